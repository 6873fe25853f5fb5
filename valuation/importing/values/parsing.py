"""A column of cells as the values of one field."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from valuation.importing.files.sheets import as_text
from valuation.importing.findings import SOCIAL_SECURITY_NUMBER
from valuation.importing.headings import squashed
from valuation.importing.values.columns import Column, Field
from valuation.importing.values.date_columns import dates
from valuation.importing.values.quantities import quantities

_ROUNDED_ID = re.compile(r"\d[.,]\d+E\+\d+", re.IGNORECASE)


def parsed(column: Column, wanted: Field, unit: str | None = None, order: str | None = None) -> Any:
    """An array of the field's type, over the distinct values. `unit` and `order` are the publisher's."""
    column.refuse_error_cells()
    match wanted.type:
        case "date":
            schedule = wanted.name == "due_date"
            found = dates(column, wanted.era, name=wanted.name, schedule=schedule, usual_order=order)
            return found.astype("datetime64[s]")
        case "id" | "text":
            return pd.array(_texts(column, wanted), dtype="str")
        case "word":
            return pd.array(_meanings(column, wanted), dtype="str")
        case "flag":
            return pd.array([word and word == "yes" for word in _meanings(column, wanted)], dtype="boolean")
    return quantities(column, wanted, unit)


def _texts(column: Column, wanted: Field) -> NDArray[np.object_]:
    if wanted.name not in ("policy_id", "transaction_id"):
        secret = column.where(lambda value: SOCIAL_SECURITY_NUMBER.search(as_text(value)))
        cause = "A social security number, which is never stored"
        column.refuse(secret, cause, "Set the column to ignore in <mapping>")
    if wanted.type == "id":
        rounded = column.where(
            lambda value: _ROUNDED_ID.fullmatch(value) if isinstance(value, str) else abs(value) >= 1e15
        )
        cause = "A spreadsheet has rounded this id"
        column.refuse(rounded, cause, "Export it again with the column formatted as text")
    keep = column.present & ~column.refused
    return np.array(
        [as_text(value) if kept else None for value, kept in zip(column.values, keep, strict=True)], object
    )


def _meanings(column: Column, wanted: Field) -> NDArray[np.object_]:
    words = wanted.words or {}
    keys = [squashed(as_text(value)) for value in column.values]
    keys = [squashed(column.options.words.get(key, key)) for key in keys]
    meanings = np.array(
        [words.get(key or as_text(value)) for key, value in zip(keys, column.values, strict=True)], object
    )
    column.refuse(
        column.present & pd.isna(meanings),
        f"Not a known word for {wanted.name.removesuffix('2')}",
        f"Write {' or '.join(dict.fromkeys(words.values()))}, or translate it under [words] in "
        '<mapping>, where "ignore" skips its rows',
    )
    return meanings
