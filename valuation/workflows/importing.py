"""Import a fund's files, all or nothing."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path, PurePath

import pandas as pd
from sqlalchemy import Connection

from valuation.book.changes import RecordChange, import_changes
from valuation.book.history import PRICED_TERMS
from valuation.book.records import Records
from valuation.errors import Advice
from valuation.importing.files.paths import Files
from valuation.importing.findings import Finding, RefusedError
from valuation.importing.layout.forms import ColumnReading
from valuation.importing.layout.known import Layout
from valuation.importing.layout.mappings import MappingSource, options_from
from valuation.importing.layout.premiums import FROM_NAME
from valuation.importing.layout.trades import IF_MARKET_TRADES
from valuation.importing.preparing import prepare
from valuation.importing.reading import Delivery, Progress, SheetReading, read_files
from valuation.importing.records.statuses import warn_of_missing
from valuation.reports.authorship import is_own_document
from valuation.store.batches import append_batch, compare
from valuation.store.books import read_book, read_records, read_sources
from valuation.store.database import DbLocation, reading, writing
from valuation.store.limits import Limited
from valuation.store.location import locate
from valuation.store.withholding import shown_book
from valuation.workflows.display import Result
from valuation.workflows.identity import acting_user
from valuation.workflows.layouts import known_layouts, remember_layouts

__all__ = [
    "ColumnReading",
    "Finding",
    "ImportResult",
    "KindCount",
    "RefusedError",
    "SheetReading",
    "import_files",
]


@dataclass(frozen=True)
class KindCount:
    """Records, not rows: a policy's premium schedule is one, and so is a day's curve."""

    kind: str
    added: int
    changed: int
    unchanged: int
    changed_columns: Mapping[str, int]


@dataclass(frozen=True)
class ImportResult(Result):
    """What was read. `batch` is None if nothing was stored. `missing` are policies that a tape omits.

    A dry run lists in `changes` each value on file that would change, old beside new, the largest first.
    """

    batch: int | None
    dry_run: bool
    synthetic: bool
    counts: tuple[KindCount, ...]
    sheets: tuple[SheetReading, ...]
    missing: tuple[str, ...]
    warnings: tuple[Finding, ...]
    notes: tuple[str, ...]
    changes: tuple[RecordChange, ...] = ()


def import_files(
    paths: Files,
    *,
    kind: str | None = None,
    dry_run: bool = False,
    correction: bool = False,
    fund: str | None = None,
    fund_is_a_guess: bool = False,
    mapping: MappingSource = None,
    date_order: str | None = None,
    decimal: str | None = None,
    units: Mapping[str, str] | None = None,
    encoding: str | None = None,
    note: str | None = None,
    progress: Progress | None = None,
    user: str | None = None,
    db: DbLocation = None,
) -> ImportResult:
    """Store what is new or changed in these files, folders or pandas DataFrames as one batch.

    Frames come alone, with `kind` if their headings do not say, or as a mapping of kind to frame. Each is
    read as the CSV file that it would make, with its header as row 1, and is checked like one.

    A changed term with no later values date is news: it moves marks from now on, and past purchases and
    trades keep the terms that they were made on. `correction` says that the old value was never true.

    Bad input raises `RefusedError`, which lists every problem, and nothing is stored. With
    `fund_is_a_guess`, a sheet of trades that could as well be the market's is refused, not given to `fund`.
    """
    options = options_from(
        kind=kind,
        fund=fund,
        mapping=mapping,
        date_order=date_order,
        decimal=decimal,
        units=units,
        encoding=encoding,
    )
    acting, report = acting_user(user), progress or (lambda _: None)

    def read(layouts: list[Layout]) -> Delivery:
        found = read_files(paths, options, progress, lambda path: is_own_output(path, db), layouts)
        if not found.sources:
            found.findings.stop_if_refused()
        return found

    delivery = read(known := known_layouts(db))
    # A limit is checked on the batch as stored, so under one a dry run stores it and takes it back.
    stores = not dry_run or isinstance(db, Limited)
    with writing(db) if stores else reading(db, missing_ok=True) as conn:
        if stores and (newer := known_layouts(db)) != known:  # or a mapping made meanwhile would be undone
            delivery = read(newer)
        report("Checking")
        stored = shown_book(conn, read_book(conn))
        if fund_is_a_guess:
            _refuse_trades_of_unknown_buyer(conn, delivery)
        resent = _resent(conn, delivery)
        prepared = prepare(delivery, stored, resent)
        counts, fresh = [], {}
        for name, records in prepared.records.items():
            outcome = _outcome(conn, name, records, getattr(stored, name))
            counts.append(_count(name, outcome, prepared.left.get(name, 0)))
            fresh[name] = records.where(outcome["status"] != "unchanged")
        batch = None
        if stores:
            report("Storing")
            batch = append_batch(
                conn,
                delivery.sources,
                fresh,
                user=acting,
                note=note,
                synthetic=delivery.synthetic,
                correction=correction,
            )
        if dry_run:
            conn.rollback()
            batch = None
        else:
            remember_layouts(conn, delivery, prepared.book, batch or max(resent.values(), default=0), acting)
    findings = delivery.findings
    if taken_as := _taken_as(counts, correction):
        findings.note(taken_as)
    warn_of_missing(prepared.missing, findings)
    return ImportResult(
        batch,
        dry_run,
        delivery.synthetic,
        tuple(counts),
        tuple(delivery.sheets),
        prepared.missing,
        findings.warnings.grouped(),
        tuple(findings.notes),
        tuple(import_changes(stored, fresh, prepared.book)) if dry_run else (),
    )


def _taken_as(counts: list[KindCount], correction: bool) -> str | None:
    """Whether the changed terms were taken as news or as a correction, which moves marks differently."""
    changed = []
    for count in counts:
        if count.kind == "policies":
            changed += [name for name in count.changed_columns if name in PRICED_TERMS]
        elif count.kind in ("premiums", "benefits", "le_reports") and count.changed:
            changed.append(count.kind)
    if not changed:
        return None
    if correction:
        return f"Taken as a correction ({', '.join(changed)}): the old values were never true."
    return Advice(
        f"Taken as news ({', '.join(changed)}): past purchases and trades keep the terms that they were made "
        "on. If the old values were never true, import the change with --correction instead.",
        f"Taken as news ({', '.join(changed)}): past purchases and trades keep the terms that they were made "
        "on. If the old values were never true, mark it as a correction under Options.",
        code="correction",
    )


def is_own_output(path: Path, db: DbLocation) -> bool:
    """Whether a file is the database, one of its journals or backups, or a document that we wrote."""
    database = locate(db).path
    if database and path.resolve().parent == database.parent:
        beside = rf"{re.escape(database.name)}(-wal|-shm|-journal|\.\d+\.bak)?"
        if re.fullmatch(beside, path.name):
            return True
    return is_own_document(path)


def _refuse_trades_of_unknown_buyer(conn: Connection, delivery: Delivery) -> None:
    """A sheet without buyers must be the fund's if no other gives trades. Otherwise nobody can tell."""
    findings = delivery.findings
    unnamed = [
        case for each in findings.warnings.grouped() if each.remedy == IF_MARKET_TRADES for case in each.cases
    ]
    if not unnamed:
        return
    buyers = read_records(conn, "transactions").rows["buyer"]
    if len(delivery.parts["transactions"]) > 1 or not buyers.isin([delivery.options.fund]).all():
        findings.errors.add(
            f"The sheet names no buyer, so its trades could be {delivery.options.fund}'s or the market's",
            "Add a buyer column, left blank for others' trades, or put 'market' in the sheet's name",
            unnamed,
            len(unnamed),
        )


def _resent(conn: Connection, delivery: Delivery) -> dict[int, int]:
    """The newest batch in force that had each source, under any name unless its name gives its policy."""
    known = read_sources(conn).fillna({"sheet": ""})
    earlier = defaultdict(list)
    for row in known[~known["withdrawn"]].to_dict("records"):
        earlier[row["sha256"], row["sheet"]].append((PurePath(row["name"]).name, row["batch_id"]))
    resent = {}
    for at, (source, sheet) in enumerate(zip(delivery.sources, delivery.sheets, strict=True)):
        by_name = any(column.heading == FROM_NAME for column in sheet.columns)
        for name, batch in earlier[source.sha256, source.sheet or ""]:
            if not by_name or name == PurePath(source.name).name:
                resent[at] = batch
    return resent


def _outcome(conn: Connection, kind: str, records: Records, stored: Records) -> pd.DataFrame:
    if stored.rows.empty:
        return pd.DataFrame({"status": "added", "changed": [()] * len(records.rows)})
    outcome = compare(conn, kind, records)
    if kind == "premiums":  # to the store a later edition is another record
        outcome["status"] = outcome["status"].mask(records.rows["edition"] > 1, "changed")
    return outcome


def _count(kind: str, outcome: pd.DataFrame, left: int) -> KindCount:
    statuses, columns = Counter(outcome["status"]), Counter(chain.from_iterable(outcome["changed"]))
    del columns["lines"]
    return KindCount(
        kind, statuses["added"], statuses["changed"], statuses["unchanged"] + left, dict(columns)
    )
