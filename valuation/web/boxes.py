"""A form's boxes, made from a model's fields, so that a new field appears on its page by itself."""

import datetime as dt
import json
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from valuation.errors import Problem, ValuationError
from valuation.service.typed_in import Quantity, read_number
from valuation.web.rendering import label

# `either` is a number, a name or a table, as TOML would have it.
Shape = Literal["choice", "flag", "date", "integer", "number", "text", "names", "pairs", "either"]

_PLAIN: dict[object, Shape] = {bool: "flag", dt.date: "date", int: "integer", float: "number", str: "text"}
_FLAGS = {"yes": True, "no": False}
# By how a key's name ends. Any other number may be typed as a percentage.
_QUANTITIES: dict[str, Quantity] = {
    "months": "months",
    "years": "number",
    "trades": "number",
    "fee": "dollars",
    "cap": "dollars",
}


@dataclass(frozen=True)
class Box:
    """One field. `name` is its name in the form, and `default` what a blank means, as it would be typed."""

    name: str
    key: str
    label: str
    hint: str
    shape: Shape
    options: tuple[str, ...]
    required: bool
    default: str

    def read(self, text: str) -> object:
        """The value of what was typed. A `ValueError` says how to write it."""
        lines = [line.strip() for line in text.splitlines() if line.strip()]
        match self.shape:
            case "flag":
                return _FLAGS.get(text, text)
            case "integer" | "number":
                return self._number(text)
            case "names":
                return [] if text == "[]" else lines
            case "pairs":
                return self._pairs(lines)
            case "either":
                with suppress(ValueError):
                    return self._number(text)
                with suppress(ValueError, RecursionError):
                    return tomllib.loads(f"value = {text}")["value"]
        return text.replace("\r\n", "\n")

    def _number(self, text: str) -> float:
        if text.isascii() and text.isdecimal():
            return int(text)
        usual: Quantity = "number" if self.shape == "integer" else "fraction"
        number = read_number(text, _QUANTITIES.get(self.key.rpartition("_")[2], usual))
        return int(number) if number.is_integer() else number

    def _pairs(self, lines: list[str]) -> dict[str, float]:
        parts = [line.rpartition("=") for line in lines]
        if not all(name.strip() for name, _, _ in parts):
            raise ValueError("a line has no name. Write each like Underwriter A = 1.05")
        pairs = {name.strip(): self._number(number.strip()) for name, _, number in parts}
        if len(pairs) < len(parts):
            raise ValueError("a name is given twice. Give each one line")
        return pairs


def boxes_of(model: type[BaseModel], prefix: str = "") -> list[Box]:
    return [_box(prefix + key, key, field) for key, field in model.model_fields.items()]


def read_boxes(boxes: Iterable[Box], sent: Mapping[str, str]) -> dict[str, object]:
    """By key, the value of each box that was filled in."""
    values, problems = {}, []
    for box in boxes:
        if text := sent.get(box.name, "").strip():
            try:
                values[box.key] = box.read(text)
            except ValueError as error:
                cause, _, remedy = str(error).rpartition(". ")
                problems.append(Problem(box.label, cause or "it cannot be read", remedy))
    if problems:
        raise ValuationError("Some of the form cannot be read.", problems)
    return values


def typed_boxes(boxes: Iterable[Box], values: Mapping[str, object]) -> dict[str, str]:
    """By name, the text that `read_boxes` turns back into these values."""
    return {box.name: as_typed(values[box.key], box.shape) for box in boxes if box.key in values}


def as_typed(value: object, shape: Shape = "text") -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return "\n".join(value) or "[]"
    if isinstance(value, Mapping) and shape == "pairs":
        return "\n".join(f"{name} = {as_typed(each)}" for name, each in value.items())
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{name} = {json.dumps(each)}" for name, each in value.items()) + " }"
    if isinstance(value, str) and shape == "either" and not value[:1].isalpha():
        return json.dumps(value)
    return "" if value is None else repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class NamedRows:
    """Tables of one model under names of the user's choosing, such as scenarios."""

    model: type[BaseModel]
    prefix: str

    def rows(self, sent: Mapping[str, str]) -> list[tuple[str, list[Box]]]:
        """For each row in use and one spare, the name of its name's box, and its other boxes."""
        numbers = [
            name.removeprefix(self.prefix).partition(".")[0]
            for name, text in sent.items()
            if name.startswith(self.prefix) and text.strip()
        ]
        count = max((int(each) + 1 for each in numbers if each.isdecimal() and len(each) < 4), default=0)
        return [
            (f"{self.prefix}{at}", boxes_of(self.model, f"{self.prefix}{at}.")) for at in range(count + 1)
        ]

    def read(self, sent: Mapping[str, str]) -> dict[str, object]:
        tables: dict[str, object] = {}
        for name_box, boxes in self.rows(sent):
            name, values = sent.get(name_box, "").strip(), read_boxes(boxes, sent)
            if name in tables or (values and not name):
                raise ValuationError("A name is missing, or is given twice. Give each its own.")
            if name:
                tables[name] = values
        return tables

    def typed(self, tables: Mapping[str, object]) -> dict[str, str]:
        sent: dict[str, str] = {}
        for at, (name, values) in enumerate(tables.items()):
            assert isinstance(values, Mapping)
            sent |= {f"{self.prefix}{at}": name} | typed_boxes(
                boxes_of(self.model, f"{self.prefix}{at}."), values
            )
        return sent


def _box(name: str, key: str, field: FieldInfo) -> Box:
    kind, *others = _members(field.annotation)
    shape: Shape = "either"
    options: tuple[str, ...] = ()
    if not others and get_origin(kind) is Literal:
        shape, options = "choice", get_args(kind)
    elif not others:
        shapes: dict[object, Shape] = {tuple: "names", dict: "pairs", **_PLAIN}
        shape = shapes.get(get_origin(kind) or kind, "either")
        options = tuple(_FLAGS) if shape == "flag" else ()
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    typed = "" if default in ((), {}) else as_typed(default, shape)
    return Box(
        name,
        key,
        field.title or label(key),
        field.description or "",
        shape,
        options,
        field.is_required(),
        typed,
    )


def _members(annotation: object) -> list[object]:
    """The types that a value may have, other than None."""
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _members(inner[0])
    if origin in (Union, UnionType):
        return [member for each in inner if each is not NoneType for member in _members(each)]
    return [annotation]
