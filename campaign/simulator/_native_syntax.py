"""Where a template meets the language that it is written in: its braces, and its true and false."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from jinja2 import nodes

RAW_ADVICE = "put the file's own braces between {% raw %} and {% endraw %}"
FLAG_WORDS = {
    ".r": ("FALSE", "TRUE"),
    **dict.fromkeys((".json", ".toml", ".jl", ".js", ".lua"), ("false", "true")),
}
"""By a file's suffix, for languages in which Python's `True` means nothing."""

_Token = tuple[int, str, str]
"""As Jinja's lexer gives it: the line, the kind and the text."""
_LITERALS = ("integer", "float", "string")
# As in LaTeX's {#1} or Markdown's {#top}, which close at once, and Mathematica's {#, #^2}.
_NOT_A_COMMENT = re.compile(r"[^\s{}][^{}\n]*\}.|[,^]", re.DOTALL)


class NativeBraces(NamedTuple):
    line: int
    message: str
    certain: bool


def native_braces(tokens: Iterable[_Token]) -> Iterator[NativeBraces]:
    """Tags that look like the file's own text, which Jinja would drop or rewrite without a word."""
    before = ""
    tag: list[_Token] = []
    for token in tokens:
        _, kind, text = token
        if tag or kind in ("comment_begin", "variable_begin"):
            tag.append(token)
        else:
            before = text
        if kind in ("comment_end", "variable_end"):
            yield from _comment(tag, before) if kind == "comment_end" else _constants(tag)
            before, tag = "", []


def _comment(tag: list[_Token], before: str) -> Iterator[NativeBraces]:
    (line, _, opening), text = tag[0], "".join(text for _, _, text in tag[1:])
    in_shell = before.endswith("$") and not text[:1].isspace()
    if opening == "{#" and (in_shell or _NOT_A_COMMENT.match(text)):
        start = "$" * in_shell + opening + text.split()[0][:20]
        why = f"'{start}' opens a Jinja comment, which drops everything up to the next '#}}'"
        yield NativeBraces(line, f"{why}; {RAW_ADVICE}", True)


def _constants(tag: list[_Token]) -> Iterator[NativeBraces]:
    """A sum of constants is taken as meant, and so is the escape {{ '{{' }}."""
    inner = [(k, text) for _, k, text in tag[1:-1] if k != "whitespace" and text not in "+-"]
    values = [(kind, text) for kind, text in inner if text != ","]
    if not all(kind in _LITERALS or text.lower() in ("true", "false") for kind, text in values):
        return
    is_list = len(inner) > len(values)
    if is_list or (len(values) == 1 and not re.search(r"[{}%#\\]|^.\s*.$", values[0][1])):
        written = " ".join("".join(text for _, _, text in tag).split())[:60]
        why = f"'{written}' holds only constants, and Jinja would rewrite it without its braces"
        yield NativeBraces(tag[0][0], f"{why}; {RAW_ADVICE}", is_list or tag[1][1] != "whitespace")


def respell_flags(tree: nodes.Template, words: tuple[str, str]) -> None:
    """Passes each value that is written outside quotes through the filter `flag`."""
    for output in tree.find_all(nodes.Output):
        line = ""
        for index, node in enumerate(output.nodes):
            if isinstance(node, nodes.TemplateData):
                line = (line + node.data).rpartition("\n")[2]
            elif not re.search("[\"']", re.sub(r"""(["'])(?:\\.|(?!\1)[^\\])*\1""", "", line)):
                arguments: list[nodes.Expr] = [nodes.Const(word) for word in reversed(words)]
                spelt = nodes.Filter(node, "flag", arguments, [], None, None, lineno=node.lineno)
                output.nodes[index] = spelt


def flag(value: object, true: str = "TRUE", false: str = "FALSE") -> object:
    """A flag in the given words, which are R's by default. Anything else is left as it is."""
    return (true if value else false) if isinstance(value, bool) else value
