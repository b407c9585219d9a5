"""The help, and what the commands say after the usual slips."""

import subprocess

import click
import pytest
from click.testing import CliRunner

from campaign.cli._main import _MODULES, _group
from campaign.common import InputError, describe_mpi
from campaign.planning import _observed
from campaign.state import error_words
from campaign.state._status import model_in_brief
from tests.support import command


@pytest.mark.parametrize("name", sorted(_MODULES))
def test_the_help_explains_every_argument_and_flag(name):
    found = _group.get_command(context := click.Context(_group), name)
    for each in found.params:
        if isinstance(each, click.Option):
            assert each.help.endswith("."), each.name
        else:
            assert each.make_metavar(context).strip("[].") in found.help
    assert found.get_short_help_str(62) == found.help.splitlines()[0]  # one line in the list


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("chek study.yaml", "no command 'chek'; did you mean 'check'?"),
        ("check stuyd.yaml", "did you mean 'study.yaml'?"),
        ("run study.h5", "study.h5 is a store, and this command needs the configuration"),
        ("import runs.csv study.yaml", "runs.csv is a table, and the configuration comes first"),
        ("optimum study.yaml --maximize y", "name an output with --output"),
        ("optimum study.yaml", "give either --maximize or --minimize"),
        ("tradeoff study.yaml", "as in --minimize cost --maximize yield"),
    ],
)
def test_a_slip_is_answered_with_what_to_do(config, monkeypatch, line, words):
    monkeypatch.chdir(config.parent)
    result = CliRunner().invoke(_group, line.split())
    assert isinstance(result.exception, InputError) or result.exit_code == 2
    assert words in result.stderr + str(result.exception)


def test_status_gives_the_error_of_a_log_as_a_share_of_the_output(config):
    assert "% of y, or in its log " in command("status", config).stdout
    assert error_words("map", 0.0953, None, "wait") == "about 10% of wait, or in its log 0.0953"
    assert error_words("map", 0.0953, None, None) == "0.0953"


def test_status_names_only_the_leading_part_of_a_blend():
    two = "a two-part model (either a blend of 60% one (warped) and 40% another, or exactly 0)"
    blend = f"a blend of 21% a Gaussian process, 43% {two} and 36% a Gaussian process on a log"
    assert model_in_brief(blend) == "a blend of 3 models, 43% of it a two-part model"
    assert model_in_brief("a Gaussian process") == "a Gaussian process"


def test_with_no_mpi_check_names_the_extra(monkeypatch):
    monkeypatch.setattr(subprocess, "run", lambda *a, **k: subprocess.CompletedProcess(a, 1, ""))
    assert "pip install 'smeltcampaign[mpich]'" in describe_mpi()


def test_check_reads_observations_once_and_lists_the_faults_of_all(tmp_path, monkeypatch):
    (path := tmp_path / "c.yaml").write_text(
        "parameters: {x: {range: [0, 1]}}\nresponse: {output: y}\nobservations:\n"
        "  y: {file: y.csv, value: v, sd: 1}\n  z: {file: z.csv, value: v, sd: 1}\n"
    )
    (tmp_path / "y.csv").write_text("v\n1\n")
    (tmp_path / "z.csv").write_text("v\n2\n")
    read, names = _observed.read_observed, []
    monkeypatch.setattr(_observed, "read_observed", lambda n, s: names.append(n) or read(n, s))
    command("check", path)
    assert names == ["y", "z"]
    for name in names:
        (tmp_path / f"{name}.csv").write_text("v\nmany\n")
    with pytest.raises(InputError, match=r"(?s)y\.csv, line 2.*z\.csv, line 2"):
        command("check", path)
