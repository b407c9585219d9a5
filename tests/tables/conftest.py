import pytest
from click.testing import CliRunner

from campaign.cli._main import _group
from campaign.config import load_settings

CONFIG = """\
parameters:
  rate: {range: [0.005, 0.03]}
  stock: {range: [1, 5000], type: integer}
  twice: {expression: 2 * rate + 0.05}
  fixed: {value: 0.25}
response: {output: lambda, transform: log}
design: {initial: {sites: 6, replicates: 2}, batch_size: 4, batches: 3}
"""


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "study.yaml"
    path.write_text(CONFIG)
    return path


@pytest.fixture
def settings(config):
    return load_settings(config)


@pytest.fixture
def table(tmp_path):
    def write(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def call():
    """Runs a command in this process, and gives its standard output or raises its error."""

    def run(*args):
        result = CliRunner().invoke(_group, list(map(str, args)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return run
