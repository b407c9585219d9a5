"""The package as users get it. These download its dependencies."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT, require

SMALL = ["--set", "design={initial: {sites: 6, replicates: 2}, batch_size: 4, batches: 1}"]


@pytest.mark.long
@pytest.mark.timeout(900)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_a_smelt_campaign_outside_the_checkout(tmp_path, source):
    environ = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environ["SMELTSIM_CACHE"] = str(tmp_path / "cache")
    bin_ = tmp_path / "env" / "bin"

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=environ, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    run(sys.executable, "-m", "venv", "env")
    if source == "wheel":
        run(bin_ / "pip", "wheel", "--no-deps", ROOT)
        requirements = [f"{next(tmp_path.glob('*.whl'))}[mpich]"]
    else:
        require((ROOT / ".git").exists(), "needs a git checkout")
        requirements = [f"git+{ROOT.as_uri()}", "mpich"]
    run(bin_ / "pip", "install", *requirements)
    command = bin_ / "smeltcampaign"
    run(command, "init", "study", "--example", "smelt")
    run(bin_ / "mpirun", "-n", "3", command, "run", "study/campaign.yaml", *SMALL)
    assert run(command, "export", "study/campaign.yaml").count(",done,") == 16
    page = run(command, "report", "study/campaign.yaml", "--bootstrap", "0").strip()
    assert "re-implementation" in (tmp_path / page).read_text()
