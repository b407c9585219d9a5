"""The pages of reference, from click's commands, pydantic's models and the public docstrings."""

import ast
import dataclasses
import inspect
import json
import re
import textwrap
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

import click
from pydantic.fields import FieldInfo

import campaign
import campaign.gest
import campaign.problems
from campaign.cli._main import _group
from campaign.config import Settings, schema_text
from campaign.config._fields import Section

_NOTICE = "<!-- `make reference` writes this page from the code. Edit {} and not this. -->"
_SHARED_OPTIONS = ("--store", "--set")


def generated() -> dict[str, str]:
    """The text of each generated file, by its path."""
    pages = {"commands": _commands(), "configuration": _configuration(), "python": _python()}
    return {"docs/configuration.schema.json": schema_text()} | {
        f"docs/reference/{name}.md": "\n\n".join(filter(None, parts)) + "\n"
        for name, parts in pages.items()
    }


def _table(headings: list[str], rows: list[list[str]]) -> str:
    cells = [[" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in rows]
    lines = [headings, ["---"] * len(headings), *cells]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if rows else ""


def commands() -> dict[str, click.Context]:
    """Each command that users may call, in a context that can parse or describe it."""
    top = click.Context(_group, info_name="smeltcampaign")
    found = ((name, _group.get_command(top, name)) for name in _group.list_commands(top))
    return {n: click.Context(c, top, info_name=n) for n, c in found if c and not c.hidden}


def _options(context: click.Context, *, shared: bool) -> str:
    options = [
        option
        for option in context.command.params
        if isinstance(option, click.Option) and (option.opts[0] in _SHARED_OPTIONS) == shared
    ]
    records = filter(None, (option.get_help_record(context) for option in options))
    return _table(["Option", "Meaning"], [[f"`{flags}`", text] for flags, text in records])


def _commands() -> Iterator[str]:
    contexts = commands()
    yield from ("# Commands", _NOTICE.format("campaign/cli"), inspect.cleandoc(_group.help or ""))
    yield (
        "[JSON and columns](json.md) lists the keys that `--json` prints. Every command that reads "
        "a configuration takes these two options."
    )
    yield _options(contexts["run"], shared=True)
    summaries = [[f"[`{n}`](#{n})", c.command.get_short_help_str(99)] for n, c in contexts.items()]
    yield _table(["Command", "What it does"], summaries)
    for name, context in contexts.items():
        usage = " ".join(context.command.collect_usage_pieces(context))
        yield from (f"## {name}", f"```text\nsmeltcampaign {name} {usage}\n```")
        yield inspect.cleandoc(context.command.help or "").replace("\b\n", "")
        yield _options(context, shared=False)


def _inner(annotation: Any, key: str) -> Iterator[tuple[str, type[Section]]]:
    """The sections that a key of this type may hold, each with its dotted key."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield key, annotation
    for argument in get_args(annotation):
        yield from _inner(argument, f"{key}.NAME" if get_origin(annotation) is dict else key)


def sections(model: type[Section] = Settings, key: str = "") -> Iterator[tuple[str, type[Section]]]:
    yield key, model
    for name, field in model.model_fields.items():
        for inner_key, inner in _inner(field.annotation, f"{key}.{name}".lstrip(".")):
            yield from sections(inner, inner_key)


def _default(field: FieldInfo) -> str:
    value = None if field.is_required() else field.get_default(call_default_factory=True)
    if isinstance(value, Section) or value in (None, "", (), {}, (None, None)):
        return ""
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def _limits(annotation: Any) -> Iterator[str]:
    if get_origin(annotation) is Literal and len(get_args(annotation)) > 1:
        yield "One of " + ", ".join(f"`{word}`" for word in get_args(annotation)) + "."
    for name, words in (("gt", "Above"), ("ge", "At least"), ("le", "At most")):
        if (bound := getattr(annotation, name, None)) is not None:
            yield f"{words} {bound:,}."
    for part in (*get_args(annotation), *getattr(annotation, "metadata", ())):
        yield from _limits(part)


def _configuration() -> Iterator[str]:
    yield from ("# Configuration keys", _NOTICE.format("campaign/config"))
    yield (
        "[Describe a study](../study.md) explains these by example. [How a configuration is read]"
        "(../../campaign/config/README.md) covers formulas, numbers, durations and `--set`."
    )
    last = None
    for key, model in sections():
        if key != last:
            yield f"## {key or 'Top level'}"
        last = key
        yield inspect.cleandoc(model.__doc__ or "")
        rows = [
            [f"`{name}`", _default(field), " ".join([field.description or "", *limits])]
            for name, field in model.model_fields.items()
            for limits in [[*_limits(field.annotation), *_limits(field)]]
        ]
        yield _table(["Key", "Default", "Meaning"], rows)


def _signature(function: Any) -> str:
    """With no annotations, since many of those name internal types."""
    bare = [
        parameter.replace(annotation=inspect.Parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return str(inspect.Signature(bare))


def _doc(thing: Any) -> str:
    """A docstring as Markdown, in which lines such as `name: meaning` become a list."""
    return re.sub(r"^ *(\w+): ", r"- `\1`: ", inspect.getdoc(thing) or "", flags=re.MULTILINE)


def _fields(owner: type) -> Iterator[list[str]]:
    """Those of a dataclass or a named tuple, each with the docstring that follows it."""
    (tree,) = ast.parse(textwrap.dedent(inspect.getsource(owner))).body
    assert isinstance(tree, ast.ClassDef)
    for node, after in zip(tree.body, [*tree.body[1:], None], strict=True):
        if isinstance(node, ast.AnnAssign):
            text = ast.literal_eval(after.value) if isinstance(after, ast.Expr) else ""
            yield [f"`{ast.unparse(node.target)}`", text]


def _described(name: str, thing: Any) -> Iterator[str]:
    made_by_users = inspect.isfunction(thing) or thing in (campaign.gest.IMSPEGenerator,)
    yield f"## {name}"
    yield f"`{name}{_signature(thing)}`" if made_by_users else ""
    yield _doc(thing)
    if inspect.isfunction(thing) or issubclass(thing, Exception):
        return
    if dataclasses.is_dataclass(thing) or issubclass(thing, tuple):
        yield "\n".join(f"- {n}: {t}" if t else f"- {n}" for n, t in _fields(thing))
        return
    for member in (member for member in vars(thing) if not member.startswith("_")):
        value = getattr(thing, member)
        yield f"### {thing.__name__}.{member}"
        yield "" if isinstance(value, property) else f"`{member}{_signature(value)}`"
        yield _doc(value)


def _python() -> Iterator[str]:
    yield from ("# Python names", _NOTICE.format("the docstrings"))
    yield (
        "These names keep working in every later release. Any other name may change, with or "
        "without an underscore. [Use Python](../python.md) shows them at work."
    )
    for module in (campaign, campaign.problems, campaign.gest):
        things = {name: getattr(module, name) for name in module.__all__}
        for name in sorted(things, key=lambda name: not inspect.isfunction(things[name])):
            yield from _described(f"{module.__name__}.{name}", things[name])
