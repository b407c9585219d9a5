"""Rewrites the reference, and then the output and the pictures on each page."""

import argparse
import tempfile
from pathlib import Path

from scripts.manual import ROOT
from scripts.manual.pages import PAGES, Reader, rewritten
from scripts.manual.pictures import keep_pictures
from scripts.manual.reference import generated


def main() -> None:
    pages = {page.path: page for page in PAGES}
    parser = argparse.ArgumentParser(prog="python -m scripts.manual", description=__doc__)
    parser.add_argument("pages", nargs="*", help="such as docs/start.md; by default, all")
    parser.add_argument("--reference", action="store_true", help="rewrite the reference alone")
    arguments = parser.parse_args()
    if unknown := [path for path in arguments.pages if path not in pages]:
        parser.error(f"{unknown[0]} is none of {', '.join(pages)}")
    for path, text in generated().items():
        (ROOT / path).write_text(text)
    with tempfile.TemporaryDirectory() as home:
        reader = Reader(Path(home))
        for path in () if arguments.reference else arguments.pages or pages:
            print(path, flush=True)
            page, text = pages[path], pages[path].text
            printed = reader.follow(page)
            if page.text != text:
                raise SystemExit(f"{path} was edited while its commands ran, so it is left alone")
            (ROOT / path).write_text(rewritten(text, printed))
            keep_pictures(text, reader.folder(page))


if __name__ == "__main__":
    main()
