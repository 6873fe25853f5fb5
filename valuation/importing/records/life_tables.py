"""A user's mortality table: XTbML, a list of rates, or a select grid."""

from pathlib import PurePath

import numpy as np
import pandas as pd

from valuation.errors import ValuationError
from valuation.importing.files.limits import UnreadableError
from valuation.importing.layout.fields import Field
from valuation.importing.layout.forms import ColumnReading, Form
from valuation.importing.layout.recognition import own_name
from valuation.importing.records.intake import Intake
from valuation.mortality.tables import from_rates, from_xtbml, parse_xtbml
from valuation.portfolio.book import Records
from valuation.portfolio.kinds import MORTALITY_TABLES


def read_xtbml(file: str, text: str, source_id: int) -> pd.DataFrame:
    name = PurePath(file).stem
    try:
        rates = from_xtbml(name, text).rates()
    except ValuationError as error:
        raise UnreadableError(*_cause_and_remedy(error)) from None
    title = parse_xtbml(name, text).ContentClassification.TableName
    return rates.assign(
        name=name, description=(title or "").strip() or None, source_id=source_id, source_row=1
    )


def read_rates(form: Form) -> pd.DataFrame:
    """A row a rate. In a select grid, the ultimate column follows the last duration."""
    rates = form.frame(["name", "description", "age", "duration", "rate"])
    if "name" not in rates:
        rates["name"] = own_name(form.table.sheet)
    durations = {at: int(head.label) for at, head in form.unclaimed() if head.label.isdecimal()}
    if not durations:
        return rates.assign(duration=rates["duration"].fillna(0) if "duration" in rates else 0)
    first = min(durations.values())
    select = [
        rates.assign(duration=number - first + 1, rate=form.read_column(at, Field("rate", "number")))
        for at, number in durations.items()
    ]
    form.readings |= dict.fromkeys(
        durations, ColumnReading(f"{first} to {max(durations.values())}", "rate", "select, by duration")
    )
    ultimate = [rates.assign(age=rates["age"] + len(durations), duration=0)] if "rate" in rates else []
    return pd.concat([*select, *ultimate]).dropna(subset="rate")


def table_records(parts: list[pd.DataFrame], intake: Intake) -> Records:
    findings = intake.findings
    rates = intake.without_outdated(
        MORTALITY_TABLES, pd.concat(parts, ignore_index=True), MORTALITY_TABLES.key
    )
    for name in ("name", "age", "rate"):
        findings.errors.rows(rates[rates[name].isna()], name, "A required cell is blank", "Fill it in")
    rates = rates.dropna(subset="name").drop_duplicates(["name", "age", "duration", "rate"])
    rows = rates.drop_duplicates("name").reset_index(drop=True)
    lines = [pd.DataFrame({"record_id": np.zeros(0, np.int64)})]
    for record_id, row in enumerate(rows.to_dict("records")):
        own = rates[rates["name"] == row["name"]]
        if own[["age", "rate"]].isna().to_numpy().any():
            continue
        try:
            lines.append(
                from_rates(row["name"], own["age"], own["duration"], own["rate"])
                .rates()
                .assign(record_id=record_id)
            )
        except ValuationError as error:
            findings.errors.add(
                *_cause_and_remedy(error), findings.places[row["source_id"]](row["source_row"], "")
            )
    return Records.of(MORTALITY_TABLES, rows, pd.concat(lines))


def _cause_and_remedy(error: ValuationError) -> tuple[str, str]:
    cause, _, remedy = error.message.removesuffix(".").rpartition(". ")
    return cause, remedy
