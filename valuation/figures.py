"""The base of every declared result, and the units of its fields."""

import json
import math
from collections.abc import Iterable
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from valuation.dates import days

# JSON has no NaN, so one is stored as null and must read back.
Number = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]
Dollars = Annotated[Number, Field(description="US dollars")]
Rate = Annotated[Number, Field(description="Effective annual: 0.12 is 12%")]
Ratio = Annotated[Number, Field(description="A fraction: 0.25 is 25%")]
Months = Annotated[Number, Field(description="Months")]
Years = Annotated[Number, Field(description="Years")]


class Figures(BaseModel):
    """A result whose fields are the keys of its JSON. Indexing by a key gives that part of the JSON.

    A field that was never given is left out of the JSON, so a stored result reads back as it was written.
    A field added after a release needs a default, since older runs lack it.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", populate_by_name=True, protected_namespaces=(), defer_build=True
    )

    @classmethod
    def each_row(cls, frame: pd.DataFrame, *further: str) -> list[Self]:
        """One for each row, from the columns that are declared and any `further` ones."""
        declared = [name for name in frame.columns if name in cls.model_fields or name in further]
        return [cls(**row) for row in records(frame, declared)]

    @classmethod
    def taken_from(cls, *others: "Figures", **more: Any) -> Self:
        """With those of the others' fields that this declares too."""
        given = {name: getattr(other, name) for other in others for name in other.given}
        return cls(**{name: value for name, value in given.items() if name in cls.model_fields} | more)

    @property
    def given(self) -> list[str]:
        """The names of the fields that are in the JSON."""
        return [name for name in type(self).model_fields if name in self.model_fields_set]

    def replace(self, **changes: Any) -> Self:
        return self.taken_from(self, **changes)

    def to_json(self, only: set[str] | None = None) -> dict[str, Any]:
        """Plain data, with dates as ISO text and NaN as None."""
        return dict(json.loads(self.model_dump_json(include=only, by_alias=True, exclude_unset=True)))

    def __getitem__(self, key: str) -> Any:
        return self.to_json({self._field(key)})[key]

    def __contains__(self, key: str) -> bool:
        return self._field(key) in self.model_fields_set

    @classmethod
    def _field(cls, key: str) -> str:
        return next((name for name, field in cls.model_fields.items() if field.validation_alias == key), key)


# The JSON's `from`, which is a reserved word in Python and Jinja.
FROM = Field(validation_alias="from", serialization_alias="from")


def records(frame: pd.DataFrame, only: list[str] | None = None) -> list[dict[str, Any]]:
    """A frame's rows as plain JSON: dates become ISO text, and unknowns None."""
    names = list(frame.columns) if only is None else only
    keys, columns = list(map(str, names)), [plain_column(frame[name]) for name in names if len(frame)]
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]


def frame_of(rows: Iterable[Figures] | pd.DataFrame) -> pd.DataFrame:
    """A row for each record and a column for each field."""
    if isinstance(rows, pd.DataFrame):
        return rows
    frame = pd.DataFrame(map(dict, rows))
    dated = [name for name in frame if pd.api.types.infer_dtype(frame[name]) == "date"]
    return frame.astype(dict.fromkeys(dated, "datetime64[s]"))


def plain_column(column: "pd.Series[Any]") -> list[Any]:
    values = days(column).astype(str) if column.dtype.kind == "M" else column
    plain: list[Any] = values.tolist()
    for row in np.flatnonzero(pd.isna(column.array)).tolist():
        plain[row] = None
    return plain


def weighted_mean(values: Any, weights: Any) -> float | None:
    return float(np.average(values, weights=weights)) if np.sum(weights) > 0 else None


def fraction(part: float, whole: float) -> float | None:
    return part / whole if whole else None
