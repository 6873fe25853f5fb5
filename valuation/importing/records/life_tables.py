"""A user's mortality tables as they will be stored, each checked as a whole."""

import numpy as np
import pandas as pd

from valuation.book.kinds import MORTALITY_TABLES
from valuation.book.records import Records
from valuation.errors import ValuationError
from valuation.importing.findings import UnreadableError
from valuation.importing.records.intake import Intake
from valuation.mortality.tables import from_rates


def table_records(parts: list[pd.DataFrame], intake: Intake) -> Records:
    findings = intake.findings
    rates = intake.without_outdated(
        MORTALITY_TABLES, pd.concat(parts, ignore_index=True), MORTALITY_TABLES.key
    )
    for name in ("name", "age", "rate"):
        findings.refuse(rates[rates[name].isna()], name, "A required cell is blank", "Fill it in")
    rates = rates.dropna(subset="name").drop_duplicates(["name", "age", "duration", "rate"])
    rows = rates.drop_duplicates("name").reset_index(drop=True)
    lines = [pd.DataFrame({"record_id": np.zeros(0, np.int64)})]
    for record_id, row in enumerate(rows.to_dict("records")):
        own = rates[rates["name"] == row["name"]]
        if own[["age", "rate"]].isna().to_numpy().any():
            continue
        try:
            table = from_rates(row["name"], own["age"], own["duration"], own["rate"])
            lines.append(table.rates().assign(record_id=record_id))
        except ValuationError as error:
            fault = UnreadableError.of(error)
            findings.errors.add(
                fault.cause, fault.remedy, findings.places[row["source_id"]](row["source_row"], "")
            )
    return Records.of(MORTALITY_TABLES, rows, pd.concat(lines))
