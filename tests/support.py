import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def require(condition, reason):
    """Skips a test whose needs are not met, or fails it under `.ci/run`, where they must be."""
    if not condition:
        (pytest.fail if os.environ.get("SMELTCAMPAIGN_NO_SKIPS") else pytest.skip)(reason)
