"""The `outputs` key: any output gets what the response does."""

import csv
import io

import numpy as np
import pytest

from campaign import InputError, Study, load
from campaign.planning import emulator_of, enter_plan, next_plan
from campaign.simulator import Outcome, checked_response
from campaign.state import open_target
from campaign.store._format import decode, encode
from tests.planning.campaigns import new_campaign
from tests.stores import holds, import_runs
from tests.support import command

STAFF = """
parameters: {nurses: {range: [1, 9], type: integer}, load: {range: [0, 1]}, rate: {value: 40}}
response: {output: cost}
outputs:
  stay: {transform: log, failure_values: -9999}
  late:
  wages: {expression: "max(rate * nurses, 100)"}
  cost: {expression: wages + 100 * late}
  odds: {expression: log(late - 0.5)}
"""


@pytest.fixture(scope="module")
def staff(tmp_path_factory):
    rng = np.random.default_rng(0)
    nurses, busy = np.tile([rng.integers(1, 10, 24), rng.random(24)], 2)
    stay = np.exp(rng.normal(4 * busy, 0.1))
    stay[5] = -9999
    late = rng.normal(busy, 0.01)
    return import_runs(
        tmp_path_factory.mktemp("staff"), STAFF, nurses=nurses, load=busy, stay=stay, late=late
    )


def test_another_output_has_its_own_log_and_failure_values(staff):
    study = load(staff)
    assert np.flatnonzero(study.runs["status"] == "failed").tolist() == [5]
    found = study.predict({"load": 0.5}, output="stay")
    assert found["natural_median"] == pytest.approx(np.exp(2), rel=0.15)
    assert holds(study.threshold(np.exp(1), output="stay")["share_above"], 0.75, 0.05)


def test_an_expression_of_the_parameters_is_exact_and_one_of_outputs_is_modelled(staff):
    study = load(staff.with_name("study.h5"))
    wages = study.predict({"nurses": [1, 2, 3, 9]}, output="wages")
    assert wages["mean"].tolist() == [100, 100, 120, 360]
    assert not wages["standard_error"].any()
    assert study.optimum(maximize=True, output="wages")["mean"]["low"] == 360
    assert study.sensitivity(output="wages", bootstrap=2)["mean"]["total"]["load"]["high"] == 0
    assert study.predict({"nurses": 5, "load": 0.5})["mean"] == pytest.approx(250, abs=3)
    assert "finished runs have no value of odds" in " ".join(
        study.validation(output="odds")["warnings"]
    )


def test_computed_outputs_are_exported_and_pass_through_an_import(staff, tmp_path):
    (table := tmp_path / "all.csv").write_text(text := command("export", staff).stdout)
    row = next(csv.DictReader(io.StringIO(text)))
    assert float(row["cost"]) == max(40 * int(row["nurses"]), 100) + 100 * float(row["late"])
    other = "--store", tmp_path / "other.h5"
    command("import", staff, table, *other)
    assert command("export", staff, *other).stdout == text


def test_stored_runs_beyond_new_bounds_are_named_and_spoil_no_other_output(staff):
    study = Study(open_target(staff, overrides=["outputs.stay.bounds=[0, 20]"]))
    with pytest.raises(InputError, match=r"outputs.stay: \d+ stored runs.*outside its `bounds`"):
        study.predict({}, output="stay")
    assert study.predict({"load": 0.3}, output="late")["mean"] == pytest.approx(0.3, abs=0.02)


def test_calibration_warns_of_the_observed_output_whose_codes_can_be_declared_later(tmp_path):
    x, rng = np.repeat((np.arange(20) + 0.5) / 20, 2), np.random.default_rng(0)
    z = np.where(np.isin(np.arange(40), [5, 30]), -9999, rng.normal(10 * x, 0.1))
    config = "parameters: {x: {range: [0, 1]}}\nresponse: {output: y}\n"
    config += "observations: {z: {value: 5, sd: 0.1}}"
    path = import_runs(tmp_path, config, x=x, y=0 * x, z=z)
    warnings = " ".join(load(path).calibrate()["warnings"])
    assert "2 runs gave z = -9999" in warnings
    assert "same y" not in warnings
    found = Study(open_target(path, overrides=["outputs.z.failure_values=-9999"])).calibrate()
    assert [found["inputs"]["x"][end] for end in ("low", "high")] == pytest.approx(
        [0.472, 0.528], abs=0.008
    )
    assert "2 of the 40 finished runs have no value of z" in " ".join(found["warnings"])


def test_runs_that_stopped_early_are_counted_and_after_end_brings_them_back(tmp_path):
    """Each of five animals leaves two young with the chance p. The mean at step 6 is 5 (2p)^6."""
    rng, p = np.random.default_rng(1), np.repeat(np.linspace(0.3, 0.6, 12), 12)
    n = [np.full(len(p), 5.0)]
    for _ in range(6):
        n.append(np.where(n[-1] > 0, 2 * rng.binomial(np.nan_to_num(n[-1]).astype(int), p), np.nan))
    config = "parameters: {p: {range: [0.3, 0.6]}}\nresponse: {output: y}"
    path, ended = import_runs(tmp_path, config, p=p, y=p, n=np.transpose(n)), np.isnan(n[6]).sum()
    (points := tmp_path / "points.csv").write_text("p\n0.35\n")
    for asked in (("predict", path, points), ("threshold", path, 2)):
        said = command(*asked, "--output", "n[6]")
        assert f"{ended} of the 144 finished runs have no value of n[6]" in said.stderr
        assert "outputs.n.after_end" in said.stderr
    assert load(path).predict({"p": 0.35}, output="n[6]")["chance_missing"] > 0.5
    study = Study(open_target(path, overrides=["outputs.n.after_end=0"]))
    step, whole = (study.predict({"p": 0.35}, output=name) for name in ("n[6]", "n"))
    assert [step["mean"][0], whole["mean"][0, 6]] == pytest.approx([5 * 0.7**6] * 2, abs=0.6)
    assert whole["low"].min() == 0
    assert "chance_missing" not in step


def test_a_series_can_have_a_log(tmp_path):
    x, rng = np.linspace(0, 1, 24), np.random.default_rng(0)
    config = (
        "parameters: {x: {range: [0, 1]}}\nresponse: {output: y}\noutputs: {n: {transform: log}}"
    )
    n = np.exp(rng.normal(np.outer(x, [1, 4, 8]), 0.02))
    found = load(import_runs(tmp_path, config, x=x, y=x, n=n)).predict({"x": 0.5}, output="n")
    assert found["natural_median"][0] == pytest.approx(np.exp([0.5, 2, 4]), rel=0.03)


def test_every_followed_output_has_stored_forecasts_and_a_warm_start(tmp_path):
    campaign = new_campaign(
        tmp_path, "simulator.outputs=[y, z]", "response.output=y", "outputs.z.transform=log"
    )
    for _ in range(3):
        enter_plan(campaign.ledger, plan := next_plan(campaign))
        for run in plan.runs:
            luck = run.seed % 100 / 500
            run.status, run.outputs = "done", {"y": luck, "z": run.inputs["rate"] * np.exp(luck)}
    reopened = type(campaign)(campaign.settings, decode(encode(campaign.ledger)))
    forecasts = Study(reopened).validation(output="z")["forecasts"]
    assert forecasts["runs"] == 10
    assert forecasts["rmse"] < 0.3
    starts = {k.removeprefix("z|") for k in reopened.ledger.warm_start if k.startswith("z|")}
    assert starts == set(emulator_of(reopened).output("z").warm_start) != set()


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("outputs.z.transform=log", "no such output"),
        ("outputs.y.expression=2 * rate", "takes no `expression`"),
        ("outputs.w.expression=2 * rat", "'rat' is neither.*did you mean 'rate'"),
        ("outputs={a: {expression: b}, b: {expression: a}}", "circular"),
        ("outputs.w.expression=y + 'high'", "a word is not a number"),
        ("outputs.rate.expression=y", "names another column"),
        ("outputs.y.bounds=[1, 0]", "from low to high"),
        ("outputs.y.bounds=0", "with null for no bound"),
        ("outputs.y.after_end=0", "only with a series"),
        ("outputs.y={zeros: -3}", "differs from outputs.y.zeros"),
        ("design.fix={rat: 1}", "design.fix: cannot fix 'rat'"),
        ("design.fix={rate: 11}", "ran it from 0.001 to 10"),
    ],
)
def test_a_meaning_that_makes_no_sense_is_refused(tmp_path, override, words):
    with pytest.raises(InputError, match=words):
        new_campaign(tmp_path, "response.zeros=-9", override)


@pytest.mark.parametrize(
    ("outputs", "series", "cause"),
    [
        ({"z": 1.0000001}, [0], ""),
        ({"z": 1.1}, [0], "bad-output"),
        ({"z": 0}, [0, -1], "bad-output"),
    ],
)
def test_a_run_fails_for_a_code_or_an_impossible_value_in_any_output(
    tmp_path, outputs, series, cause
):
    rules = "simulator.outputs={y: {key: y}, z: {key: z}, n: {series: true}}", "response.output=y"
    settings = new_campaign(
        tmp_path, *rules, "outputs={z: {bounds: [0, 1]}, n: {failure_values: -1}}"
    ).settings
    outcome = Outcome({"y": 1.0} | outputs, series={"n": np.array(series, float)})
    assert checked_response(outcome, settings).cause == cause
