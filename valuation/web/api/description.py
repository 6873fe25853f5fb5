"""The OpenAPI description: FastAPI's, with the basis and the records typed and every field described."""

import datetime as dt
import json
import re
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, Field, create_model

from valuation.figures import Dollars, Months, Rate, Ratio, Years
from valuation.service.shapes import RECORD_COLUMNS, Basis
from valuation.web.api.glossary import describe

Schema = dict[str, Any]  # JSON Schema, which has no fixed shape

_REF = "#/components/schemas/"
_BARE_UNITS = {get_args(unit)[-1].description for unit in (Dollars, Months, Rate, Ratio, Years)}
_TYPES = {"text": str, "date": dt.date, "money": float, "number": float, "integer": float, "flag": bool}
_WARNINGS = {
    "type": "array",
    "items": {"type": "string"},
    "description": "Each parameter that was not known, and so was ignored.",
}


def completed(generated: Schema) -> Schema:
    """The description to publish, from the one that FastAPI made."""
    # Two models of one name are told apart by their modules' paths, which is no name for a client's class.
    text = re.sub(r"valuation__([a-z]+)__(?:[a-z_]+__)*", lambda path: path[1].title(), json.dumps(generated))
    api: Schema = json.loads(text) | {"security": [{"token": []}]}
    api["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    models = api["components"]["schemas"]
    _type_open_parts(api, models)
    for name, model in models.items():
        model["title"] = name
        for field, schema in model.get("properties", {}).items():
            _describe(schema, name, field, models)
    for operation in (each for methods in api["paths"].values() for each in methods.values()):
        for parameter in operation.get("parameters", ()):
            _describe(parameter, "", parameter["name"], models)
        for reply in _replies(operation):
            if reply != "Basis" and "properties" in models[reply]:
                models[reply]["properties"].setdefault("warnings", _WARNINGS)
    for part in _parts(models):
        if part.get("contentMediaType") == "application/octet-stream":
            part["format"] = "binary"  # which is how generators of clients know a file
    return api


def _type_open_parts(api: Schema, models: Schema) -> None:
    """The routes take and give these as plain mappings, so that an older run's are passed on as stored."""
    for model in (Basis, _records_model()):
        schema = model.model_json_schema(ref_template=_REF + "{model}")
        added = {**schema.pop("$defs"), model.__name__: schema}
        for field in (field for each in added.values() for field in each.get("properties", {}).values()):
            # A generated client would send a default, and some depend on the other keys.
            default = field.pop("default", None)
            if "description" in field and default is not None and not isinstance(default, dict):
                field["description"] += f" By default {json.dumps(default)}."
        models.update(added)
    for model in models.values():
        for name, typed in (("basis", "Basis"), ("records", "Records")):
            field = model.get("properties", {}).get(name, {})
            for option in (each for each in field.get("anyOf", [field]) if _is_open(each)):
                described = {key: option[key] for key in option.keys() & {"description"}}
                option.clear()
                option.update({"$ref": _REF + typed, **described})
    reply = api["paths"]["/api/runs/{run}/basis"]["get"]["responses"]["200"]
    reply["content"]["application/json"]["schema"] = {"$ref": _REF + "Basis"}


def _is_open(schema: Schema) -> bool:
    return schema.get("type") == "object" and "properties" not in schema


def _records_model() -> type[BaseModel]:
    kinds: dict[str, Any] = {}
    for kind, columns in RECORD_COLUMNS.items():
        fields: dict[str, Any] = {name: (_TYPES[type_] | None, ...) for name, type_ in columns.items()}
        record: Any = create_model(f"{kind.title().replace('_', '')}Record", **fields)
        kinds[kind] = (list[record], Field(description=f"The rows of {kind}, in which null is unknown."))
    return create_model("Records", __doc__="A policy's records, as imported.", **kinds)


def _describe(schema: Schema, model: str, field: str, models: Schema) -> None:
    """A field that only holds a section of the basis is described by that section."""
    own = schema.pop("description", "")
    described = describe(model, field, "" if own in _BARE_UNITS else own)
    if not described and model == "Basis":
        described = models.get(schema.get("$ref", "").removeprefix(_REF), {}).get("description", "")
    if described:
        schema["description"] = described


def _replies(operation: Schema) -> Iterator[str]:
    """The names of the models with which it answers in success."""
    for status, reply in operation["responses"].items():
        schema = reply.get("content", {}).get("application/json", {}).get("schema", {})
        if status.startswith("2") and "$ref" in schema:
            yield schema["$ref"].removeprefix(_REF)


def _parts(value: object) -> Iterator[Schema]:
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for each in list(value.values() if isinstance(value, dict) else value):
            yield from _parts(each)
