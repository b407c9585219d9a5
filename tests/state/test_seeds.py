"""Seeds under a simulator's limit, and trials that meet it as a campaign would."""

import csv
import io
import json

import pytest

from campaign import InputError
from campaign.config import load_settings
from campaign.state import run_seed

RELEASED, PASSED_OVER = [2126266034, 12749386, 1131996384], 610980516
PICKY = """
parameters: {x: {range: [0, 1]}}
simulator:
  command:
    - sh
    - -c
    - '[ $1 -le 900000000 ] || { echo "ERROR: Invalid seed"; exit 1; }; echo $0 > y_$1'
    - '{{ x }}'
    - '{{ seed }}'
  outputs: {y: {file: 'y_{{ seed }}', column: 1}}
  retries: 0
design: {initial: {sites: 8, replicates: 1}, batches: 0}
"""


@pytest.fixture
def config(tmp_path):
    (tmp_path / "c.yaml").write_text(PICKY)
    return tmp_path / "c.yaml"


def limited(config, limit):
    return load_settings(config, overrides=[f"simulator.max_seed={limit}"])


@pytest.mark.parametrize("limit", [1, 2, 10, 30, 31, 1000])
def test_every_seed_up_to_the_limit_is_given_once(config, limit):
    settings = limited(config, limit)
    seeds = [run_seed(settings, run_id) for run_id in range(limit)]
    assert sorted(seeds) == list(range(1, limit + 1))
    assert run_seed(settings, 0, taken=set(seeds[:-1])) == seeds[-1]
    with pytest.raises(InputError, match="seeds are used"):
        run_seed(settings, limit, taken=set(seeds))


def test_a_limit_that_does_not_bind_changes_no_seed(config):
    for settings in (load_settings(config), limited(config, 2**32 - 1)):
        assert [run_seed(settings, run_id) for run_id in range(3)] == RELEASED
        assert run_seed(settings, 0, taken=RELEASED) == PASSED_OVER


@pytest.mark.long
def test_a_trial_meets_the_limit_and_a_campaign_recovers_from_it(cli, config):
    def runs():
        return list(csv.DictReader(io.StringIO(cli("export", config).stdout)))

    trial = cli("simulate", config, "--keep", config.with_name("trial"))
    assert trial.returncode == 1
    assert "saying: ERROR: Invalid seed" in trial.stderr
    assert "simulator.max_seed" in trial.stderr
    cli("run", config, "--workers", 1)
    before = runs()
    assert {run["status"] for run in before} == {"done", "failed"}

    config.write_text(PICKY.replace("retries: 0", "max_seed: 900000000"))
    assert 8.9e8 < json.loads(cli("simulate", config, "--json").stdout)["seed"] <= 9e8
    assert cli("resume", config, "--retry-failed", "--workers", 1).returncode == 0
    after = runs()
    assert all(run["status"] == "done" and run["y"] == run["x"] for run in after)
    assert len({run["seed"] for run in after}) == 8
    assert all(run in after for run in before if run["status"] == "done")
    assert "8 the same" in cli("reread", config).stderr


@pytest.mark.parametrize(
    ("script", "status", "said"),
    [
        ("echo $1", 0, "another seed did not"),
        ("echo 1", 0, "ignores its seed, and replicates would be copies"),
        ("echo $$", 1, "no run could be repeated"),
    ],
)
def test_a_trial_can_check_the_seed(cli, config, script, status, said):
    command = json.dumps(["sh", "-c", f"{script} > y_$1", "{{ x }}", "{{ seed }}"])
    result = cli("simulate", config, "--check-seed", "--set", f"simulator.command={command}")
    assert result.returncode == status
    assert said in result.stderr
