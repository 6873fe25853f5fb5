"""A user's mortality table: XTbML, a list of rates, or a select grid."""

from pathlib import PurePath

import pandas as pd

from valuation.errors import ValuationError
from valuation.importing.findings import UnreadableError
from valuation.importing.layout.forms import ColumnReading, Form
from valuation.importing.layout.spellings import duration_of
from valuation.importing.values.columns import Field
from valuation.mortality.tables import from_xtbml, parse_xtbml


def read_xtbml(file: str, text: str, source_id: int) -> pd.DataFrame:
    name = PurePath(file).stem
    try:
        document = parse_xtbml(name, text)
        rates = from_xtbml(name, document).rates()
    except ValuationError as error:
        raise UnreadableError.of(error) from None
    return rates.assign(name=name, description=document.title or None, source_id=source_id, source_row=1)


def read_rates(form: Form) -> pd.DataFrame:
    """A row a rate. In a select grid, the ultimate column follows the last duration."""
    rates = form.frame(["name", "description", "age", "duration", "rate"])
    if "name" not in rates:
        rates["name"] = form.sheet.own_name
    durations = {at: number for at, head in form.unmapped() if (number := duration_of(head)) is not None}
    if not durations:
        return rates.assign(duration=rates["duration"].fillna(0) if "duration" in rates else 0)
    first, before = min(durations.values()), min(durations) - 1
    if first > 1 and before >= 0 and before not in form.readings and form.table.codes(before).any():
        cause = f"The durations begin at {first}, after a column that is not headed as one"
        form.refuse(cause, "Head each select column with its duration, from 1")
    select = [
        rates.assign(duration=number - first + 1, rate=form.read_column(at, Field("rate", "number")))
        for at, number in durations.items()
    ]
    form.readings |= dict.fromkeys(
        durations, ColumnReading(f"{first} to {max(durations.values())}", "rate", "select, by duration")
    )
    ultimate = [rates.assign(age=rates["age"] + len(durations), duration=0)] if "rate" in rates else []
    return pd.concat([*select, *ultimate]).dropna(subset="rate")
