import pytest

from campaign.config import load_settings


@pytest.fixture
def load(tmp_path):
    def load(content, *overrides, name="study.yaml", **options):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings(path, overrides=overrides, **options)

    return load
