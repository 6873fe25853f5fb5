"""Carriers' illustrations: a ledger by policy year, with its terms above it or repeated beside it."""

import pandas as pd

from valuation.book.kinds import ILLUSTRATIONS, typed
from valuation.book.records import Records
from valuation.importing.findings import PLACE
from valuation.importing.records.intake import Intake, looked_up, stacked
from valuation.universal_life.ledgers import MODE_MONTHS

_KEY = list(ILLUSTRATIONS.key)


def illustration_records(parts: list[pd.DataFrame], intake: Intake) -> Records:
    """The checked ledgers. A file's `current_value` is the stored header's `account_value`."""
    headers = [
        part.drop(columns="account_value", errors="ignore").rename(columns={"current_value": "account_value"})
        for part in parts
    ]
    rows = intake.require(stacked(ILLUSTRATIONS, headers), *_KEY)
    rows = intake.with_known_policies(rows)
    rows = intake.without_outdated(ILLUSTRATIONS, rows, _KEY)
    lines = pd.concat([typed(part, ILLUSTRATIONS.lines) for part in parts], ignore_index=True)
    lines = rows[[*_KEY, *PLACE]].join(lines)
    lines = intake.require(lines, "policy_year", "premium", "death_benefit", "account_value")
    intake.require_positive(lines, "policy_year")
    intake.refuse_negative(lines, "premium", "death_benefit")
    lines = intake.one_each(lines, [*_KEY, "policy_year"], ILLUSTRATIONS.lines)
    rows = intake.merged(ILLUSTRATIONS, rows)
    intake.findings.refuse(
        rows[rows["premium_mode"].notna() & ~rows["premium_mode"].isin(MODE_MONTHS)],
        "premium_mode",
        "A ledger cannot be solved in this mode",
        f"Use {' or '.join(MODE_MONTHS)}",
    )
    rows["record_id"] = rows.index
    lines["record_id"] = looked_up(lines, rows, _KEY)["record_id"]
    return Records.of(
        ILLUSTRATIONS, rows, lines.dropna(subset="record_id").sort_values(["record_id", "policy_year"])
    )
