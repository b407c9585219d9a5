import os
from pathlib import Path

import pytest
from click.testing import CliRunner

from campaign.cli._main import _group
from campaign.models import HetGP, surrogate_of

ROOT = Path(__file__).resolve().parent.parent


def require(condition, reason):
    """Skips a test whose needs are not met, or fails it under `.ci/run`, where they must be."""
    if not condition:
        (pytest.fail if os.environ.get("SMELTCAMPAIGN_NO_SKIPS") else pytest.skip)(reason)


def fit(X, y, kernel="matern52"):
    """The model behind `HetGP.fit`, whose insides the tests compare with oracles."""
    return surrogate_of(HetGP.fit(X, y, kernel)).hetgp


def command(*arguments):
    """Runs a command in this process, which is quicker than starting one. It must succeed."""
    result = CliRunner().invoke(_group, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result
