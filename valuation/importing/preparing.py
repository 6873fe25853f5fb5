"""From what the files hold to checked records, and the book as it would stand with them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from valuation.importing.reading import Delivery
from valuation.importing.records.consistency import check_book
from valuation.importing.records.curves import curve_records
from valuation.importing.records.events import event_rows
from valuation.importing.records.illustrations import illustration_records
from valuation.importing.records.intake import Intake
from valuation.importing.records.le_reports import report_rows
from valuation.importing.records.life_tables import table_records
from valuation.importing.records.overrides import benefit_rows, override_rows
from valuation.importing.records.policies import policy_rows
from valuation.importing.records.premiums import schedule_records
from valuation.importing.records.quotes import quote_rows
from valuation.importing.records.statuses import check_roll, warn_of_future
from valuation.importing.records.trades import trade_rows
from valuation.portfolio.book import Book, Records
from valuation.portfolio.kinds import KINDS, POLICIES, Kind
from valuation.portfolio.questions.on_offer import overlaid


@dataclass(frozen=True, eq=False)
class Prepared:
    """`left` counts, by kind, what was sent and is not in `records` since it would change nothing."""

    records: Mapping[str, Records]
    book: Book
    left: Mapping[str, int]
    missing: tuple[str, ...]
    asking_prices: Mapping[str, float]


def prepare(delivery: Delivery, stored: Book, resent: Mapping[int, int] | None = None) -> Prepared:
    """Raises `RefusedError` with every problem. Warnings and notes stay in `delivery.findings`."""
    findings = delivery.findings
    intake = Intake(stored, delivery.options, findings, resent or {})
    parts = {name: found for name, found in delivery.parts.items() if any(map(len, found))}
    tape = policy_rows(parts["policies"], intake) if "policies" in parts else None
    records = {} if tape is None else {POLICIES.name: Records.of(POLICIES, tape)}
    unreported = Book(**{name: _as_on_file(getattr(stored, name)) for name in KINDS})
    policies = overlaid(unreported, records).policies.rows
    for name, kind in KINDS.items():
        if name in parts and kind is not POLICIES:
            records[name] = _records(kind, parts[name], policies, intake)
    book = overlaid(unreported, records)
    check_book(book, findings)
    warn_of_future(book, delivery.options.today, findings)
    missing: tuple[str, ...] = ()
    asking: dict[str, float] = {}
    if tape is not None:
        listed = set(tape["policy_id"]).union(*(part["policy_id"] for part in parts["policies"]))
        missing = check_roll(tape, listed, book, intake)
        asking = dict(tape[["policy_id", "asking_price"]].dropna().itertuples(index=False))
    findings.stop_if_refused()
    return Prepared(records, book, intake.left, missing, asking)


def _records(kind: Kind, parts: list[pd.DataFrame], policies: pd.DataFrame, intake: Intake) -> Records:
    match kind.name:
        case "curves":
            return curve_records(parts, intake)
        case "mortality_tables":
            return table_records(parts, intake)
        case "premiums":
            return schedule_records(parts, policies, intake)
        case "illustrations":
            return illustration_records(parts, policies, intake)
    rows_of = {
        "le_reports": report_rows,
        "transactions": trade_rows,
        "events": event_rows,
        "benefits": benefit_rows,
        "overrides": override_rows,
        "quotes": quote_rows,
    }
    return Records.of(kind, rows_of[kind.name](parts, policies, intake))


def _as_on_file(records: Records) -> Records:
    return replace(records, rows=records.rows.assign(source_id=-1))
