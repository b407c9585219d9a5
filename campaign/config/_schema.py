"""The JSON Schema of a configuration, for editors."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from campaign.config._settings import Settings

_KEYWORDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum"}


class _SchemaGenerator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema_text() -> str:
    schema = _standard(Settings.model_json_schema(schema_generator=_SchemaGenerator))
    schema["title"] = "smeltcampaign configuration"
    schema["required"] = ["parameters"]  # the file's name stands in for `name` and `store`
    return json.dumps({"$schema": _SchemaGenerator.schema_dialect, **schema}, indent=2) + "\n"


def _standard(schema: Any) -> Any:
    """Pydantic keeps its own names for bounds on a type that has a validator."""
    if isinstance(schema, list):
        return [_standard(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        schema.pop("default", None)  # each key of the section gives its own
    return dict(sorted((_KEYWORDS.get(k, k), _standard(item)) for k, item in schema.items()))
