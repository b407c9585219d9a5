"""What commit 00cba3f promised. It wrote the files in its folder: never rewrite them."""

import csv
import io
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from gest_api.vocs import VOCS

import campaign
from benchmarks.cluster.trial import BIN
from campaign import problems
from campaign.gest import IMSPEGenerator
from campaign.simulator._fingerprint import module_checksum

HERE = Path(__file__).with_name("00cba3f")


@pytest.fixture
def config(tmp_path):
    shutil.copy(HERE / "released.h5", tmp_path)
    return shutil.copy(HERE / "released.yaml", tmp_path)


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def assert_finished(cli, config):
    before, after = rows((HERE / "released.csv").read_text()), rows(cli("export", config).stdout)
    assert [row["status"] for row in after] == ["done"] * 32
    assert after[:26] == before[:26]
    assert [row | {"status": "pending", "y": ""} for row in after[26:28]] == before[26:]


def test_a_half_finished_store_resumes(cli, config):
    assert cli("export", config).stdout == (HERE / "released.csv").read_text()
    done = cli("resume", config, "--workers", 1)
    assert done.returncode == 0, done.stderr
    assert_finished(cli, config)


def test_a_job_that_was_queued_before_an_upgrade_runs(cli, config, tmp_path):
    script = (HERE / "queued.sh").read_text()
    script = script.replace("@BIN@", str(BIN)).replace("@FOLDER@", str(tmp_path))
    for name, answer in {"squeue": "", "sbatch": "8", "scancel": ""}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\necho {answer}\n")
        (tmp_path / name).chmod(0o755)
    job = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_NUM_NODES": "1"}
    subprocess.run(["bash", "-c", script], env=os.environ | job, check=True, capture_output=True)
    assert_finished(cli, config)


def test_the_bundled_simulators_count_as_unchanged():
    """After an edit that changes no result, enter the new checksum in `_SAME_RESULTS`."""
    assert module_checksum("campaign.problems").startswith("sha256:2ea0650126200da1")
    assert module_checksum("smeltsim").startswith("sha256:8e7861b404869116")
    for row in rows((HERE / "released.csv").read_text())[:26]:
        y = problems.toy2d(x1=float(row["x1"]), x2=float(row["x2"]), seed=int(row["seed"]))
        assert y == pytest.approx(float(row["y"]), rel=1e-12)


def test_a_program_that_analyses_a_campaign_runs(config, tmp_path):
    study = campaign.load(target=config)
    assert isinstance(study, campaign.Study)
    assert study.inputs == {"x1": (0, 1), "x2": (0, 1)}
    assert list(study.runs) == ["id", "batch", "seed", "status", "x1", "x2", "y"]
    at = {"x1": [0.2, 0.7]}
    columns = study.predict(inputs=at, level=0.9)
    assert list(columns)[:5] == ["mean", "standard_error", "noise_sd", "low", "high"]
    assert isinstance(study.surrogate, campaign.HetGP)
    assert study.surrogate.predict(study.encode(inputs=at)).mean == pytest.approx(columns["mean"])
    held = study.sensitivity(bootstrap=2, fix={"x2": None}, method="exact", workers=1)
    assert held["validation"] == study.validation()
    options = {"figures": tmp_path / "figures", "figure_format": "png", "workers": 1}
    assert study.report(path=tmp_path / "a.html", bootstrap=2, fix=["x2"], **options).is_file()
    assert (tmp_path / "figures" / "mean-main-effects.png").is_file()
    with pytest.raises(campaign.InputError) as refusal:
        study.predict({"x1": 2})
    assert isinstance(refusal.value, campaign.CampaignError)
    assert isinstance(refusal.value, ValueError)


def test_a_program_that_fits_and_designs_runs(config):
    study = campaign.load(config)
    done = study.runs["status"] == "done"
    X, y = study.encode({n: study.runs[n][done] for n in study.inputs}), study.runs["y"][done]
    for model in (
        study.surrogate,
        campaign.HetGP.fit(X=X, y=y, kernel="auto", start=study.surrogate),
    ):
        mean, variance, noise = prediction = model.predict(X=X)
        assert isinstance(prediction, campaign.Prediction)
        assert mean.shape == variance.shape == noise.shape == (model.replicates.sum(),)
        assert model.kernel in ("gaussian", "matern52", "matern32")
        assert model.hyperparameters["lengthscales"] == tuple(model.lengthscales)
        assert {"scale", "constant", "noise_lengthscales"} <= set(model.hyperparameters)
        for strategy in ("imspe", "lookahead", "maximin"):
            batch = campaign.propose_batch(
                model=model,
                size=3,
                seed=1,
                strategy=strategy,
                backtrack=True,
                min_gain=0.9,
                starts=1,
                snap=lambda Z: Z.round(2),
                pending=model.sites[:1],
                avoid=[[0.5, 0.5]],
            )
            assert isinstance(batch, campaign.Batch)
            assert batch.imspe_before == pytest.approx(model.imspe(points=model.sites[:1]))
            assert batch.imspe_after == batch.path[batch.step] < batch.imspe_before
            assert batch.points.shape == (3, 2)
            assert batch.gain_kept >= 0.9


def test_a_program_that_drives_the_generator_runs():
    vocs = VOCS(variables={"x": [0, 1]}, objectives={"y": "EXPLORE"})
    options = {"initial_sites": 6, "replicates": 2, "kernel": "matern32", "seed": 2}
    generator = IMSPEGenerator(vocs=vocs, batch_size=12, **options)
    points = enumerate(generator.suggest())
    generator.ingest(results=[p | {"y": problems.toy1d(x=p["x"], seed=i)} for i, p in points])
    assert len(generator.suggest(num_points=2)) == 2
    assert isinstance(generator.model, campaign.HetGP)
    generator.finalize()
    stocks = {f"b{k}": 5 for k in range(1, 9)}
    assert np.isfinite(problems.assemble_to_order(**stocks, seed=1, repeats=1))
    assert "ocean_oxygen" in problems.__all__
