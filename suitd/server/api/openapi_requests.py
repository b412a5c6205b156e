"""The JSON Schemas of requests, made from the models that check them."""

from collections.abc import Collection
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from suitd.server.api.openapi_schemas import TEXT, Schema


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False  # it would only repeat the key

    def function_plain_schema(self, schema: Any) -> Schema:
        return dict(TEXT)  # ids and addresses, which have parsers of their own


def schema_of(model: type[BaseModel], without: Collection[str] = ()) -> Schema:
    """Keys that hold other models must be left out."""
    whole = model.model_json_schema(schema_generator=_Generator)
    return {
        "type": "object",
        "properties": {key: schema for key, schema in whole["properties"].items() if key not in without},
        "required": [key for key in whole.get("required", ()) if key not in without],
    }
