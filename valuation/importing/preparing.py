"""From what the files hold to checked records, and the book as it would stand with them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from valuation.book.kinds import KINDS, POLICIES, Kind
from valuation.book.records import Book, Records
from valuation.deals.on_offer import overlaid
from valuation.importing.reading import Delivery
from valuation.importing.records.accounts import check_claims, check_opening_values, opening_value_rows
from valuation.importing.records.consistency import check_book
from valuation.importing.records.curves import curve_records
from valuation.importing.records.events import event_rows
from valuation.importing.records.illustrations import illustration_records
from valuation.importing.records.intake import Intake
from valuation.importing.records.le_reports import report_rows
from valuation.importing.records.life_tables import table_records
from valuation.importing.records.outliers import warn_of_outliers
from valuation.importing.records.overrides import benefit_rows, check_overrides, override_rows
from valuation.importing.records.policies import policy_rows
from valuation.importing.records.premiums import schedule_records
from valuation.importing.records.quotes import quote_rows
from valuation.importing.records.scales import scale_records
from valuation.importing.records.shadow_accounts import shadow_records
from valuation.importing.records.statuses import check_statuses, dated_endings, warn_of_future
from valuation.importing.records.summaries import with_summaries
from valuation.importing.records.trades import trade_rows
from valuation.importing.values.words import DATED_STATUSES

# Each kind's rows from every sheet to its checked rows, or to its records if it has lines.
_CHECKED: Mapping[str, Callable[[list[pd.DataFrame], Intake], pd.DataFrame | Records]] = {
    "le_reports": report_rows,
    "premiums": schedule_records,
    "transactions": trade_rows,
    "events": event_rows,
    "curves": curve_records,
    "benefits": benefit_rows,
    "illustrations": illustration_records,
    "mortality_tables": table_records,
    "overrides": override_rows,
    "quotes": quote_rows,
    "opening_values": opening_value_rows,
    "shadow_accounts": shadow_records,
    "improvement_scales": scale_records,
}


@dataclass(frozen=True, eq=False)
class Prepared:
    """Checked records by kind, and the book with them. `left` counts what would change nothing."""

    records: Mapping[str, Records]
    book: Book
    left: Mapping[str, int]
    missing: tuple[str, ...]
    asking_prices: Mapping[str, float]


def prepare(delivery: Delivery, stored: Book, resent: Mapping[int, int] | None = None) -> Prepared:
    """Check a delivery against the book on file, and raise `RefusedError` with every problem.

    Warnings and notes stay in `delivery.findings`.
    """
    findings = delivery.findings
    held = {name: getattr(stored, name) for name in KINDS}
    on_file = Book(
        **{name: replace(each, rows=each.rows.assign(source_id=-1)) for name, each in held.items()}
    )
    intake = Intake(stored, delivery.options, findings, resent or {}, on_file.policies.rows)
    parts = {name: found for name, found in delivery.parts.items() if any(map(len, found))}
    tape = None
    if "policies" in parts:
        tape, schedules = with_summaries(policy_rows(parts, intake), parts, intake)
        parts |= {"premiums": [*parts.get("premiums", ()), *schedules]} if schedules else {}
    records = {} if tape is None else {POLICIES.name: Records.of(POLICIES, tape)}
    intake.policies = overlaid(on_file, records).policies.rows
    for name, kind in KINDS.items():
        if name in parts and kind is not POLICIES:
            made = _CHECKED[name](parts[name], intake)
            records[name] = made if isinstance(made, Records) else Records.of(kind, made)
    book = overlaid(on_file, records)
    if DATED_STATUSES in parts:
        for name, rows in dated_endings(parts[DATED_STATUSES], book, intake):
            records[name] = _with_more(KINDS[name], records.get(name), _CHECKED[name]([rows], intake))
        book = overlaid(on_file, records)
    check_book(book, findings)
    warn_of_outliers(records, book, stored, findings)
    warn_of_future(book, delivery.options.today, findings)
    missing: tuple[str, ...] = ()
    asking: dict[str, float] = {}
    if tape is not None:
        listed = set(tape["policy_id"]).union(*(part["policy_id"] for part in parts["policies"]))
        missing = check_statuses(tape, listed, book, intake)
        asking = dict(tape[["policy_id", "asking_price"]].dropna().itertuples(index=False))
    findings.stop_if_refused()
    check_claims(book, findings)  # these value the book, which must first be sound
    check_opening_values(book, findings)
    check_overrides(book, findings)
    findings.stop_if_refused()
    return Prepared(records, book, intake.left, missing, asking)


def _with_more(kind: Kind, records: Records | None, more: pd.DataFrame | Records) -> Records:
    rows = [each.rows if isinstance(each, Records) else each for each in (records, more) if each is not None]
    return Records.of(kind, pd.concat(rows).drop(columns=["record_id", "batch_id"], errors="ignore"))
