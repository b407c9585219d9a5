"""Reading text files that people, editors and spreadsheets wrote."""

import codecs
import re
from pathlib import Path

from campaign.common._errors import InputError
from campaign.common._wording import nearest

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = {
    b"PK\x03\x04": "a spreadsheet or zip archive; save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"\x89HDF": "an HDF5 file, such as a store",
    b"\x1f\x8b": "compressed; unpack it first",
}


def read_text(path: Path, *, max_bytes: int = 2**26, legacy: bool = False) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with no byte-order mark and with `\\n` line ends.

    A file in a legacy code page does not say which, so it is refused, unless `legacy` says that
    only its ASCII matters: other bytes then become U+FFFD.
    """
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        hint = _neighbour(path) if isinstance(error, FileNotFoundError) else ""
        raise InputError(f"{path}: cannot be read: {error.strerror}{hint}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes // 1024:,} KiB")
    for magic, kind in _BINARY.items():
        if data.startswith(magic):
            raise InputError(f"{path}: is not text but {kind}")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "replace" if legacy and encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        line = _unix(data[: error.start].decode(encoding, "replace")).count("\n") + 1
        raise InputError(
            f"{path}, line {line}: byte 0x{data[error.start]:02X} is not {encoding.upper()} text; "
            "save the file as UTF-8"
        ) from None
    # Ctrl-Z ends the files of some DOS programs.
    text = _unix(text).lstrip("\ufeff").removesuffix("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: holds a NUL byte, so it is damaged or not text")
    return text


def _neighbour(path: Path) -> str:
    """A hint at the file that was meant, if one of its kind has nearly its name."""
    stems = [other.stem for other in path.parent.glob("*") if other.suffix == path.suffix]
    near = nearest(path.stem, sorted(set(stems) - {path.stem}))
    return f"; did you mean '{near}{path.suffix}'?" if near else ""


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as ASCII characters that alternate with zeros.
    if re.match(rb"(?:[^\0]\0){2}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[^\0]){2}", data) else "utf-8"


def _unix(text: str) -> str:
    return re.sub(r"(?<!\r)\r+\n|\r", "\n", text)
