import csv
import io
import math

import numpy as np
import pytest
from scipy.stats import norm

from campaign import InputError
from campaign.planning import emulator_of
from campaign.state import edit_campaign, open_campaign


def parse(text):
    return list(csv.DictReader(io.StringIO(text)))


def truth(row):
    return 1 - 100 * float(row["rate"]) + float(row["stock"]) / 5000


def run_by_hand(suggested):
    """As R would save it: semicolons, decimal commas and 15 digits."""
    lines = [";".join([*suggested[0], "lambda"])]
    for row in suggested:
        y = math.exp(truth(row) + np.random.default_rng(int(row["seed"])).normal(0, 0.05))
        lines.append(";".join(f"{float(x):.15g}".replace(".", ",") for x in (*row.values(), y)))
    return "\n".join(lines)


@pytest.fixture
def study(call, config, table):
    call("import", config, table(run_by_hand(parse(call("suggest", config)))))
    return config


def test_suggest_and_import_make_a_loop(call, config, table):
    sizes, seeds = [], []
    for batch in range(3):
        text = call("suggest", config)
        assert call("suggest", config) == text
        assert config.with_suffix(".h5").exists() == (batch > 0)
        rows = parse(text)
        assert {row["batch"] for row in rows} == {str(batch)}
        sizes.append(len(rows))
        seeds += [(row["id"], row["batch"], row["seed"]) for row in rows]
        call("import", config, table(run_by_hand(rows)))
    assert sizes == [12, 4, 4]
    assert [(r["id"], r["batch"], r["seed"]) for r in parse(call("export", config))] == seeds


@pytest.mark.parametrize("size", [1, 5, 15])
def test_suggest_gives_as_many_runs_as_asked(call, config, size):
    rows = parse(call("suggest", config, "-n", size))
    assert len({row["seed"] for row in rows}) == len(rows) == size
    for row in rows:
        assert 0.005 <= float(row["rate"]) <= 0.03
        assert 1 <= int(row["stock"]) <= 5000
        assert float(row["twice"]) == 2 * float(row["rate"]) + 0.05


def test_predictions_are_the_surrogates_and_near_the_truth(call, study, table, settings):
    (row,) = parse(call("predict", study, table("STOCK rate\n2500 0.0175\n"), "--level", 0.8))
    got = {name: float(value) for name, value in row.items()}
    mean, variance, noise = (
        emulator_of(open_campaign(settings)).output().model.predict([[0.5, 2499 / 4999]])
    )
    low, high = norm.interval(0.8, mean[0], math.sqrt(variance[0] + noise[0]))
    assert got == pytest.approx(
        {
            "rate": 0.0175,
            "stock": 2500,
            "mean": mean[0],
            "standard_error": math.sqrt(variance[0]),
            "noise_sd": math.sqrt(noise[0]),
            "low": low,
            "high": high,
            "natural_median": math.exp(mean[0]),
            "natural_low": math.exp(low),
            "natural_high": math.exp(high),
        }
    )
    assert got["mean"] == pytest.approx(truth(row), abs=0.15)


def test_a_level_must_be_a_probability(call, study, table):
    with pytest.raises(InputError, match=r"such as 0\.95, not 95"):
        call("predict", study, table("rate,stock\n0.01,1\n"), "--level", 95)


def test_a_parameter_may_be_called_mean(call, config, table):
    config.write_text("parameters: {mean: {range: [0, 1]}}\nresponse: {output: y}\n")
    path = table("mean,y\n0,1\n0.5,2\n1,2.5\n")
    call("import", config, path)
    assert call("predict", config, path).startswith("mean,predicted_mean,predicted_standard_error")


@pytest.mark.parametrize("name", ["=1+1", "+y", "-y", "@SUM(A1)", 'a,"b"', "y;=2", "größe"])
def test_users_text_stays_text_and_comes_back(call, config, table, name):
    config.write_text(f"parameters: {{x: {{range: [0, 1]}}}}\nresponse: {{output: '{name}'}}\n")
    call("import", config, table('x,"{}"\n0.5,-2\n'.format(name.replace('"', '""'))))
    export = call("export", config)
    heading = next(csv.reader([export.splitlines()[0]]))[-1]
    assert heading == ("'" + name if name[0] in "=+-@" else name)
    assert export.endswith(",-2.0\n")
    call("import", config, table(export), "--store", config.with_name("copy.h5"))
    assert call("export", config.with_name("copy.h5")) == export


@pytest.mark.parametrize(
    "name", ["study.h5", "study.yaml", "link.csv", "hard.csv", "study.h5.work/x", ".", "no/such"]
)
@pytest.mark.parametrize("target", ["study.yaml", "study.h5"])
def test_export_never_overwrites_the_campaign(call, config, table, name, target):
    folder = config.parent
    call("import", config, table("rate,stock,lambda\n0.01,1,1\n"))
    (folder / "link.csv").symlink_to(config)
    (folder / "hard.csv").hardlink_to(folder / "study.h5")
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    with pytest.raises(InputError, match=r"choose another file|there is no folder"):
        call("export", folder / target, "-o", folder / name)
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before


def test_predict_never_overwrites_its_table(call, study, table):
    path = table("rate,stock\n0.01,1\n")
    with pytest.raises(InputError, match="the table being read"):
        call("predict", study, path, "-o", path)


def test_a_locked_campaign_can_be_exported_but_not_imported_into(cli, call, study, settings):
    expected, out = call("export", study), study.with_name("out.csv")
    with edit_campaign(settings):
        assert cli("export", study, "-o", out).returncode == 0
        refused = cli("import", study, out)
    assert out.read_text() == expected
    assert refused.returncode == 2
    assert "Traceback" not in refused.stderr
