"""What can be checked in the manual without running its commands."""

import functools
import json
import re
import shlex

import click
import jsonschema
import pytest
import yaml

import campaign
from campaign.config import schema_text
from scripts.manual.pages import BLOCK, PAGES
from scripts.manual.reference import commands, generated
from tests.support import ROOT

FOLDERS = ("docs", "campaign", "smeltsim", "examples", "benchmarks")
TEXTS = {
    path: path.read_text()
    for path in [ROOT / "README.md", *(p for f in FOLDERS for p in (ROOT / f).rglob("*.md"))]
}


def test_the_reference_is_current():
    stale = [path for path, text in generated().items() if (ROOT / path).read_text() != text]
    assert not stale, "run `make reference`"


def test_the_reference_names_everything_public():
    text = TEXTS[ROOT / "docs/reference/python.md"]
    model = campaign.HetGP.fit([[0.0], [0.5], [1.0]], [0.0, 1.0, 0.0])
    owners = (campaign, campaign.Study, model, model.predict([[0.2]]), campaign.Batch)
    names = {name for owner in owners for name in dir(owner) if name[0] != "_"} - {*dir(tuple)}
    assert not names - {*re.findall(r"^(?:#+ .*\.|- `)(\w+)", text, re.MULTILINE)}


@functools.cache
def anchors(path):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", path.read_text()).lower(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page, text in TEXTS.items():
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text)):
            path = page.parent / target if target else page
            if not path.exists() or (anchor and anchor not in anchors(path)):
                broken.append(f"{page.relative_to(ROOT)}: {target}#{anchor}")
    assert not broken


def test_every_command_is_one_that_the_program_takes():
    contexts, seen = commands(), set()
    for page, text in TEXTS.items():
        if page == ROOT / "docs/reference/commands.md":
            continue
        names = "|".join(contexts)
        call = rf"(?:smeltcampaign |`(?=(?:{names}) ))([a-z]+)((?: [^`|>#\n]*)?)(?=[`|>#\n])"
        for name, rest in re.findall(call, re.sub(r"\\\n| [<>]= ", " ", text)):
            if name in contexts or "--" in rest or ".yaml" in rest:  # and so is not a sentence
                context = contexts[name]
                known = {
                    flag
                    for option in context.command.get_params(context)
                    if isinstance(option, click.Option)
                    for flag in (*option.opts, *option.secondary_opts)
                }
                flags = {word for word in shlex.split(rest) if re.match(r"--?[a-z]", word)}
                assert flags <= known, (page.name, name, rest)
                seen.add(name)
    assert {"submit", "stop", "resume", "reread", "exclude"} <= seen


def test_every_piece_of_a_configuration_fits_the_schema():
    validator = jsonschema.Draft202012Validator({**json.loads(schema_text()), "required": []})
    blocks = [block for page in PAGES for block in BLOCK.finditer(page.text)]
    pieces = [b["text"] for b in blocks if b["language"] == "yaml" and not b["options"]]
    assert pieces
    for piece in pieces:
        validator.validate(yaml.safe_load(piece))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.path)
def test_the_files_on_a_page_are_those_of_its_example(page):
    for block in BLOCK.finditer(page.text):
        if title := re.search(r'title="(.+)"', block["options"]):
            assert block["text"] in (ROOT / "examples" / page.example / title[1]).read_text()


def test_the_manual_alone_has_every_line_of_the_example():
    shown = {line for page in PAGES for line in page.text.splitlines()}
    files = [*(ROOT / "examples/outbreak").glob("*.*")]
    assert files
    for file in files:
        assert {*file.read_text().splitlines()} <= shown, file.name


def test_every_page_with_a_command_to_run_is_followed():
    with_commands = {path for path, text in TEXTS.items() if "```console" in text}
    assert with_commands <= {ROOT / page.path for page in PAGES}
