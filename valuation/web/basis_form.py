"""The basis as a form. A blank box is the key's default, so that a default follows the keys it depends on."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, get_args, get_origin

from valuation.service.bases import Basis, departures, parse_basis
from valuation.web.api.glossary import describe
from valuation.web.boxes import Box, NamedRows, boxes_of, read_boxes, typed_boxes


class Section(NamedTuple):
    """One of the basis's tables. It has `boxes`, or else `rows` under names of the fund's choosing."""

    name: str
    hint: str
    boxes: list[Box]
    rows: NamedRows | None


def sections() -> Iterator[Section]:
    for name, field in Basis.model_fields.items():
        model: Any = field.annotation
        hint = (
            field.description or describe("Basis", name) or ("" if get_origin(model) else model.__doc__ or "")
        )
        if get_origin(model):
            yield Section(name, hint, [], NamedRows(get_args(model)[1], f"{name}."))
        else:
            yield Section(name, hint, boxes_of(model, f"{name}."), None)


def showing(basis: Basis) -> list[Section]:
    """The sections, in which a key that `basis` leaves blank has the default that it takes there."""
    given, whole, shown = departures(basis), basis.to_json(), []
    for section in sections():
        taken = {key: value for key, value in whole[section.name].items() if key not in given[section.name]}
        defaults = typed_boxes(section.boxes, {key: value for key, value in taken.items() if value != []})
        boxes = [replace(box, default=defaults.get(box.name, box.default)) for box in section.boxes]
        shown.append(section._replace(boxes=boxes))
    return shown


def typed(basis: Basis) -> dict[str, str]:
    given, sent = departures(basis), dict[str, str]()
    for name, _, boxes, rows in sections():
        sent |= rows.typed(given[name]) if rows else typed_boxes(boxes, given[name])
    return sent


def read(sent: Mapping[str, str]) -> Basis:
    return parse_basis(
        {name: rows.read(sent) if rows else read_boxes(boxes, sent) for name, _, boxes, rows in sections()}
    )
