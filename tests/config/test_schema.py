import json

import jsonschema
import pytest
import yaml

from campaign.config import Settings, load_settings
from campaign.config._messages import _sections
from tests.support import ROOT

PUBLISHED = ROOT / "docs" / "configuration.schema.json"
SCHEMA = json.loads(PUBLISHED.read_text())


def test_the_published_schema_is_current(cli):
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    assert json.loads(cli("schema").stdout) == SCHEMA, "run `make reference`"


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.yaml")), ids=lambda path: path.name)
def test_the_schema_and_the_loader_accept_our_configurations(path):
    jsonschema.validate(yaml.safe_load(path.read_text()), SCHEMA)
    assert load_settings(path).space.varied


@pytest.mark.parametrize(
    "added", ["desing: {}", "design: {batch_size: 0}", "seed: one", "surrogate: {kernel: cubic}"]
)
def test_the_schema_catches_faults(added):
    sound = "parameters: {x: {range: [1e-6, 1.0D+00]}}\n"
    jsonschema.validate(yaml.safe_load(sound), SCHEMA)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(sound + added), SCHEMA)


def test_every_key_has_a_description():
    fields = [item for _, model in _sections(Settings, ()) for item in model.model_fields.items()]
    assert not [name for name, field in fields if not field.description]
