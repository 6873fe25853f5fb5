"""The records that changed between two batches, as far as they bear on a fund at a date."""

import datetime as dt
from collections.abc import Iterator

import pandas as pd
from pydantic import Field
from sqlalchemy import Connection

from valuation.book.changes import (
    Exposure,
    RecordChange,
    changed_values,
    largest_first,
    unpaired,
    whole_records,
)
from valuation.book.kinds import KINDS, POLICIES, PREMIUMS, Columns, Kind
from valuation.book.records import DATED_BY, Records
from valuation.dates import days
from valuation.figures import Figures
from valuation.store.books import is_current, read_frame, read_where
from valuation.store.models import RECORDS, stored_names
from valuation.store.ownership import Ownership
from valuation.store.rows import among, fetch_ids
from valuation.store.withholding import shown_records

MOST_LISTED = 100


class RecordCount(Figures):
    """How many records of one kind were added, changed and withdrawn."""

    kind: str = Field(description="The kind of record, such as policies.")
    added: int = Field(description="Records with a new key.")
    changed: int = Field(description="Records that a later version replaced.")
    withdrawn: int = Field(description="Records that were withdrawn, alone or with their batch.")


class ChangedRecords(Figures):
    """What differs between two cut-offs. Records dated after the valuation are left out."""

    counts: list[RecordCount] = Field(description="By kind, the market's records among them.")
    largest: list[RecordChange] = Field(
        description="Changed values, and the fund's own added and withdrawn records, largest first."
    )
    unlisted: int = Field(description="How many more of those there are.")


def changed_records(conn: Connection, fund: str, date: dt.date, since: int, until: int) -> ChangedRecords:
    """From the book after batch `since` to the book after batch `until`."""
    counts, parts, exposure = [], [], None
    for kind in KINDS.values() if since != until else ():
        old, new = (_only_at(conn, kind, date, *cutoffs) for cutoffs in ((since, until), (until, since)))
        if old.rows.empty and new.rows.empty:
            continue
        exposure = exposure or _exposure(conn, until)
        added, withdrawn = unpaired(kind, new, old), unpaired(kind, old, new)
        sizes = {"added": len(added.rows), "withdrawn": len(withdrawn.rows)}
        counts.append(RecordCount(kind=kind.name, changed=len(new.rows) - len(added.rows), **sizes))
        if kind is PREMIUMS:  # a new schedule takes over from one that stays on file
            old = _schedules_of(conn, new, since)
        parts += [
            *changed_values(kind, old, new, exposure),
            *_own(conn, fund, kind, added, withdrawn, exposure),
        ]
    largest, count = largest_first(parts, MOST_LISTED)
    return ChangedRecords(counts=counts, largest=largest, unlisted=count - len(largest))


def _only_at(conn: Connection, kind: Kind, date: dt.date, cutoff: int, other: int) -> Records:
    """The versions that are current at one cut-off and not at the other."""
    table = RECORDS[kind.name]
    records = read_where(conn, kind, is_current(table, cutoff), ~is_current(table, other))
    if dated_by := DATED_BY.get(kind.name):
        records = records.where(~(days(records.rows[dated_by]) > days(date)))
    return shown_records(conn, kind.name, records) if len(records.rows) else records


def _exposure(conn: Connection, cutoff: int) -> Exposure:
    table = RECORDS[POLICIES.name]
    columns: Columns = {
        name: POLICIES.columns[name] for name in ("policy_id", "insured_id", "insured2_id", "face_amount")
    }
    return Exposure(read_frame(conn, table, stored_names(columns), columns, is_current(table, cutoff)))


def _schedules_of(conn: Connection, new: Records, cutoff: int) -> Records:
    """The schedules that the same policies had at the cut-off."""
    table = RECORDS[PREMIUMS.name]
    later = table.alias()
    policies = (
        later.select().with_only_columns(later.c.policy_id).where(among(later.c.id, new.rows["record_id"]))
    )
    return read_where(conn, PREMIUMS, is_current(table, cutoff), table.c.policy_id.in_(policies))


def _own(
    conn: Connection, fund: str, kind: Kind, added: Records, withdrawn: Records, exposure: Exposure
) -> Iterator[pd.DataFrame]:
    table = RECORDS[kind.name]
    for records in (added, withdrawn):
        ids = records.rows["record_id"]
        if own := fetch_ids(conn, table, among(table.c.id, ids), Ownership([fund]).ours(table)):
            yield whole_records(kind, records.rows[ids.isin(own)], exposure, added=records is added)
