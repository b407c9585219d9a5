"""What becomes of stored runs, and of figures derived from them, when a user changes something."""

import csv
import io
import json

import numpy as np
import pytest

from campaign import InputError, load
from campaign.config import load_settings
from campaign.planning import suggest_runs
from campaign.state import Derived, edit_campaign, open_campaign, runs_left, why_finished
from campaign.tables import import_table, runs_csv
from tests.stores import make_store

LINE = "parameters: {x: {range: [0, 1]}}\nresponse: {output: y}\n"
ECHO = """
parameters: {x: {range: [0, 1]}}
simulator:
  command: [echo, "y = {{ x }} z = {{ seed }}"]
  outputs: {y: {pattern: 'y = (\\S+)'}}
design: {initial: {sites: 6, replicates: 1}, batch_size: 2, batches: 1}
"""


@pytest.fixture
def config(tmp_path):
    (tmp_path / "c.yaml").write_text(LINE)
    return tmp_path / "c.yaml"


def take(config, text):
    config.with_name("t.csv").write_text(text)
    import_table(load_settings(config), config.with_name("t.csv"))
    return open_campaign(load_settings(config)).ledger.runs


@pytest.mark.long
def test_a_log_refuses_stored_negatives_by_name_until_they_are_excluded(cli, config):
    take(config, "x,y\n0,-2\n0.1,-1\n0.3,1\n0.5,2\n0.7,-3\n0.9,4\n1,5\n")
    config.write_text(LINE.replace("y}", "y, transform: log}"))
    for command in ("check", "sensitivity", "suggest -n 1 --set design.initial.sites=2"):
        refused = cli(*command.split(), config)
        assert refused.returncode == 2
        assert "exclude CONFIG 0-1 4" in refused.stderr
    assert cli("exclude", config, "0-1", 4).returncode == 0
    assert load(config).surrogate.replicates.sum() == 4
    cli("exclude", config, "--undo", 4)
    with pytest.raises(InputError, match="In run 4, y is -3"):
        load(config).predict({"x": 0.5})


@pytest.mark.parametrize(
    ("change", "fit_holds", "forecasts_hold"),
    [
        ("design.batch_size=3", True, True),
        ("surrogate.kernel=gaussian", False, True),
        ("response.transform=log", False, False),
    ],
)
def test_figures_lapse_with_the_settings_that_they_came_from(
    tmp_path, change, fit_holds, forecasts_hold
):
    space = {"x": {"range": [0, 1]}}
    config = make_store(tmp_path, space, lambda rng, x: rng.normal(2 + x, 0.1), batches=1)
    target = ["design.batches=null", "budget.error=1"]
    with edit_campaign(load_settings(config, overrides=target)) as campaign:
        campaign.ledger.settled_imspe = 0.01
    campaign = open_campaign(load_settings(config, overrides=[*target, change]))
    assert bool(why_finished(campaign)) == bool(campaign.ledger.warm_start) == fit_holds
    assert (runs_left(campaign) is not None) == fit_holds
    assert bool(campaign.batches_with_valid(Derived.FORECASTS)) == forecasts_hold


def test_a_met_error_target_lapses_with_the_output(cli, config):
    config.write_text(ECHO.replace("}}\ndesign", "}, z: {pattern: 'z = (.*)'}}\ndesign"))
    y, z = ([f"--set=response.output={name}", "--set=budget.error=0.05"] for name in "yz")
    assert "meets the target" in cli("run", config, "--workers=1", *y).stderr
    status = json.loads(cli("status", config, "--json", *z).stdout)
    assert (status["state"], status["error"]) == ("stopped", None)
    assert "every batch is done" in cli("run", config, "--workers=1", *z).stderr


@pytest.mark.long
def test_undo_restores_the_status_that_each_run_had(cli, config):
    take(config, "x,y,status\n0.1,1.1,done\n0.5,-999,failed\n0.6,,failed\n0.9,,pending\n")
    before = cli("export", config).stdout
    cli("exclude", config, "0-3")
    assert cli("export", config).stdout.count("excluded") == 4
    cli("exclude", config, "--undo", "0-3")
    assert cli("export", config).stdout == before


@pytest.mark.parametrize("way", ["resume --workers=1", "reread"])
def test_a_user_can_vouch_for_runs_whose_files_are_gone(cli, config, way):
    config.write_text(ECHO)
    kept, changed = "--set=simulator.keep=failed", "--set=simulator.failure=ERROR"
    cli("run", config, "--workers=1", "--batches=0", kept)
    refused = cli(*way.split(), config, kept, changed)
    assert (refused.returncode, "--accept-changes" in refused.stderr) == (2, True)
    assert cli(*way.split(), config, kept, changed, "--accept-changes").returncode == 0
    assert "8 runs done" in cli("resume", config, "--workers=1", kept, changed).stderr


@pytest.mark.long
def test_nobody_can_vouch_against_the_kept_files(cli, config):
    config.write_text(ECHO)
    cli("run", config, "--workers=1", "--batches=0")
    before = cli("export", config).stdout
    other = "--set=simulator.outputs.y.pattern=z = (.*)"
    refused = cli("resume", config, "--workers=1", "--accept-changes", other)
    assert (refused.returncode, "6 runs (0-5)" in refused.stderr) == (2, True)
    assert cli("export", config).stdout == before


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_a_small_grid_goes_on_to_batches_even_if_a_site_fails(config, scale):
    config.write_text(
        f"parameters: {{a: {{range: [1, 4], type: integer, scale: {scale}}}, "
        "b: {range: [1, 5], type: integer}}\nresponse: {output: y}"
    )
    rng, settings = np.random.default_rng(0), load_settings(config)
    for batch in range(3):
        runs = suggest_runs(open_campaign(settings, missing_ok=True))
        assert {run.batch for run in runs} == {batch}
        for run in runs:
            a, b = run.inputs.values()
            run.status = "failed" if (a, b) == (1, 1) else "done"
            run.outputs = {"y": a * b + rng.random()}
        take(config, runs_csv(runs, settings.space, {"y": [r.outputs["y"] for r in runs]}))


def test_suggest_refuses_too_many_and_builds_only_what_is_asked(cli, config):
    refused = cli("suggest", config, "-n", 100_000)
    assert (refused.returncode, "at most 2,000" in refused.stderr) == (2, True)
    huge = "--set=design.initial={sites: 2000, replicates: 1000}"
    assert len(list(csv.DictReader(io.StringIO(cli("suggest", config, "-n", 1, huge).stdout)))) == 1
    assert "makes 2,000,000 runs" in cli("suggest", config, huge).stderr


@pytest.mark.parametrize("results", [(1.25, 2.5, 3.75), (0, 0, 7)])
@pytest.mark.parametrize("order", [1, -1])
def test_the_same_runs_with_and_without_seeds_are_matched(config, results, order):
    rows = list(zip((0.1, 0.1, 0.9), results, (11, 12, 13), strict=True))
    bare = "x,y\n" + "".join(f"{x},{y}\n" for x, y, _ in rows)
    seeded = "x,y,seed\n" + "".join(f"{x},{y},{seed}\n" for x, y, seed in rows)
    for table in (bare, seeded)[::order]:
        runs = take(config, table)
    assert [run.seed for run in runs] == [11, 12, 13]


def test_a_second_extinction_with_a_seed_of_its_own_is_a_new_run(config):
    take(config, "x,y\n0.1,0\n0.9,3.5\n")
    assert len(take(config, "x,y,seed\n0.1,0,77\n")) == 3
