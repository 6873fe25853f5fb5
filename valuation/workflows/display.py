"""How a result shows at a prompt and in a notebook. Nothing here loads pandas, which `query` does without."""

import dataclasses
import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from typing import Any, ClassVar

from valuation.errors import Problem

_ROWS, _LETTERS = 6, 300


class Result:
    """The base of every dataclass that the Python API returns."""

    _headline: ClassVar[tuple[str, ...]] = ()  # properties to show before the fields

    def __init_subclass__(cls) -> None:
        # `dataclass` writes a repr of whole frames, unless the class has one of its own.
        cls.__repr__ = Result.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        parts = (f"{name}={_size(value) or _quoted(value)}" for name, value in self._parts())
        return f"{type(self).__name__}({', '.join(parts)})"

    def _repr_html_(self) -> str:
        rows = ((f"<b>{name}</b>", _html(value)) for name, value in self._parts() if value is not None)
        # The classes keep MathJax from setting the text between two dollar signs as a formula.
        title = f'<div class="tex2jax_ignore mathjax_ignore"><b>{type(self).__name__}</b>'
        return f"{title}{_table(rows)}</div>"

    def _parts(self) -> Iterator[tuple[str, object]]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        for name in (*self._headline, *(field.name for field in fields if field.repr)):
            yield name, getattr(self, name)


def _entries(value: object) -> Mapping[str, object] | None:
    """The named parts of a mapping or a record."""
    if hasattr(value, "model_dump") or (dataclasses.is_dataclass(value) and not isinstance(value, Problem)):
        return vars(value)
    return value if isinstance(value, Mapping) else None


def _is_frame(value: object) -> bool:
    return hasattr(value, "to_html")


def _size(value: Any) -> str | None:
    """What stands for a value that has parts."""
    if _is_frame(value):
        return f"<{len(value):,} x {len(value.columns)} DataFrame>"
    if isinstance(value, list | tuple | Mapping):
        return f"<{len(value):,} item{'s' * (len(value) != 1)}>"
    return None if _entries(value) is None else f"<{type(value).__name__}>"


def _quoted(value: object) -> str:
    return repr(_text(value)) if isinstance(value, str) else str(value)


def _text(value: object) -> str:
    if isinstance(value, float):
        return "" if value != value else format(value, ",.2f" if abs(value) >= 100 else ".6g")
    if isinstance(value, list | tuple) and not any(map(_size, value)):
        value = ", ".join(map(_text, value))
    text = "" if value is None else _size(value) or str(value)
    if isinstance(value, dt.date):
        return text.removesuffix(" 00:00:00")
    return text if len(text) <= _LETTERS else f"{text[:_LETTERS]}…"


def _html(value: Any) -> str:
    """A list or frame is cut to its first rows, and says so. Anything deeper is only counted."""
    if _is_frame(value):
        return _first_rows(value.head(_ROWS).to_dict("records"), len(value))
    if isinstance(value, list | tuple):
        return _first_rows(value[:_ROWS], len(value))
    if (entries := _entries(value)) is None:
        return _cell(value)
    return _table((_cell(name), _cell(each)) for name, each in entries.items() if each is not None)


def _first_rows(rows: Sequence[object], count: int) -> str:
    records = [entries for row in rows if (entries := _entries(row)) is not None]
    if records:
        names = list(records[0])
        shown = _table(
            [[f"<b>{_cell(name)}</b>" for name in names], *(_cells(row, names) for row in records)]
        )
    else:
        shown = "".join(f"<div>{_cell(row)}</div>" for row in rows) or "none"
    return shown + f"<i>and {count - len(rows):,} more</i>" * (count > len(rows))


def _cells(record: Mapping[str, object], names: Iterable[str]) -> list[str]:
    return [_cell(record.get(name)) for name in names]


def _cell(value: object) -> str:
    return escape(_text(value))


def _table(rows: Iterable[Iterable[str]]) -> str:
    cell = '<td style="text-align: left; vertical-align: top; padding: 0.2em 0.6em">{}</td>'
    return "<table>" + "".join(f"<tr>{''.join(map(cell.format, row))}</tr>" for row in rows) + "</table>"
