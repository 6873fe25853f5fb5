"""The tables. Every one is append-only, and is named `stored_...` to leave the plain names to the views.

Ids are given out under the write lock and not by a sequence: they have no gaps, and they survive a copy.
Times are ISO 8601 text in UTC, so that they hash the same on both engines.
"""

import datetime as dt
from collections.abc import Mapping
from typing import Any, ClassVar, cast

from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from valuation.book.kinds import KINDS, Columns, ColumnType, Kind
from valuation.closing.results import MARK_COLUMNS, MOVEMENT_COLUMNS

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
    }
)


class Base(DeclarativeBase):
    metadata = metadata
    type_annotation_map: ClassVar[dict[type, Any]] = {str: Text}


class Batch(Base):
    """One import or withdrawal. `contents` gives, by kind, its records' first id, count and digest."""

    __tablename__ = "stored_batches"
    __table_args__ = (CheckConstraint("withdraws_batch < id", name="withdraws_earlier"),)

    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    created_at: Mapped[str]
    created_by: Mapped[str]
    note: Mapped[str | None]
    synthetic: Mapped[bool]
    withdraws_batch: Mapped[int | None] = mapped_column(ForeignKey("stored_batches.id"), unique=True)
    contents: Mapped[str]
    previous_seal: Mapped[str] = mapped_column(unique=True)
    seal: Mapped[str]
    correction: Mapped[bool | None]  # what it superseded was never true


class SourceFile(Base):
    """A file, or one sheet of it, that a batch read."""

    __tablename__ = "stored_sources"

    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    batch_id: Mapped[int] = mapped_column(ForeignKey(Batch.id), index=True)
    name: Mapped[str]
    sheet: Mapped[str | None]
    kind: Mapped[str]
    sha256: Mapped[str]
    rows: Mapped[int]
    digest: Mapped[str]


class Rates(Base):
    """The mortality rates that runs used, as JSON, stored once however many runs share them."""

    __tablename__ = "stored_rates"

    digest: Mapped[str] = mapped_column(primary_key=True)
    content: Mapped[str]


class Run(Base):
    """`previous_seal` is unique, so the chain cannot fork.

    `contents` gives the count and digest of the marks and movements, and the digest of each section of
    figures. `opening_seal` and `approval_seal` bind the opening run and the newest approval at the time.
    References to other runs are not foreign keys, because an audit pack holds only the runs that it needs.
    """

    __tablename__ = "stored_runs"
    __table_args__ = (Index(None, "fund", "date"),)

    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    fund: Mapped[str]
    date: Mapped[dt.date]
    cutoff_batch: Mapped[int]
    basis: Mapped[str]
    rates_digest: Mapped[str] = mapped_column(ForeignKey(Rates.digest))
    opening_run: Mapped[int | None]
    restates_run: Mapped[int | None]
    reason: Mapped[str | None]
    prepared_by: Mapped[str]
    software_version: Mapped[str]
    synthetic: Mapped[bool]
    created_at: Mapped[str]
    policies: Mapped[int]
    fair_value_cents: Mapped[int] = mapped_column(BigInteger)
    receivables_cents: Mapped[int] = mapped_column(BigInteger)
    contents: Mapped[str]
    inputs_hash: Mapped[str]
    results_hash: Mapped[str]
    opening_seal: Mapped[str | None]
    approval_seal: Mapped[str | None]
    previous_seal: Mapped[str] = mapped_column(unique=True)
    seal: Mapped[str]
    edition: Mapped[int | None]  # of the method; null is the first
    versions: Mapped[str | None]
    revisions: Mapped[str | None]
    trial: Mapped[bool | None]
    year_opening_run: Mapped[int | None]
    year_carried: Mapped[bool | None]


class Figure(Base):
    """One section of a run's figures, as JSON."""

    __tablename__ = "stored_figures"

    run_id: Mapped[int] = mapped_column(ForeignKey(Run.id), primary_key=True)
    section: Mapped[str] = mapped_column(primary_key=True)
    content: Mapped[str]


class SignOff(Base):
    """`edition` counts the approvals of one fund and date; being unique, it lets one of two racers win."""

    __tablename__ = "stored_approvals"
    __table_args__ = (UniqueConstraint("fund", "date", "edition"),)

    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    run_id: Mapped[int] = mapped_column(ForeignKey(Run.id), unique=True)
    fund: Mapped[str]
    date: Mapped[dt.date]
    edition: Mapped[int]
    approved_by: Mapped[str]
    approved_at: Mapped[str]
    run_seal: Mapped[str]
    previous_seal: Mapped[str] = mapped_column(unique=True)
    seal: Mapped[str]
    remark_seal: Mapped[str | None]  # of the run's last remark by then


class RunRemark(Base):
    """A comment, rejection, acknowledgement or warning. `number` counts those on its run."""

    __tablename__ = "stored_remarks"
    __table_args__ = (UniqueConstraint("run_id", "number"),)

    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    run_id: Mapped[int] = mapped_column(ForeignKey(Run.id))
    number: Mapped[int]
    kind: Mapped[str]
    code: Mapped[str]
    text: Mapped[str]
    author: Mapped[str]
    at: Mapped[str]
    run_seal: Mapped[str]
    previous_seal: Mapped[str] = mapped_column(unique=True)
    seal: Mapped[str]


class FundBasis(Base):
    """A basis stored for a fund, as JSON. The fund's newest is in force."""

    __tablename__ = "stored_bases"

    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    fund: Mapped[str]
    basis: Mapped[str]
    origin: Mapped[str]
    set_by_close: Mapped[bool]
    set_by: Mapped[str]
    set_at: Mapped[str]
    previous_seal: Mapped[str] = mapped_column(unique=True)
    seal: Mapped[str]
    reason: Mapped[str | None]


class SheetLayout(Base):
    """A sheet's layout as JSON. `batch_id` is blank if it was set by hand, 0 if its file added nothing."""

    __tablename__ = "stored_layouts"

    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    layout: Mapped[str]
    set_by: Mapped[str]
    set_at: Mapped[str]
    previous_seal: Mapped[str] = mapped_column(unique=True)
    seal: Mapped[str]
    batch_id: Mapped[int | None]


_SQL_TYPES: Mapping[ColumnType, Any] = {
    "text": Text,
    "date": Date,
    "money": BigInteger,
    "number": Double,
    "integer": Integer,
    "flag": Boolean,
}


def stored_names(columns: Columns) -> list[str]:
    return [f"{name}_cents" if kind == "money" else name for name, kind in columns.items()]


def _columns(columns: Columns) -> list[Column[Any]]:
    pairs = zip(stored_names(columns), columns.values(), strict=True)
    return [Column(name, _SQL_TYPES[kind]) for name, kind in pairs]


def _record_table(kind: Kind) -> Table:
    return Table(
        f"stored_{kind.name}",
        metadata,
        Column("id", Integer, primary_key=True, autoincrement=False),
        Column("batch_id", ForeignKey(Batch.id), nullable=False, index=True),
        Column("source_id", ForeignKey(SourceFile.id)),
        Column("source_row", Integer),
        Column("record_key", Text, nullable=False),
        Column("tombstone", Boolean, nullable=False),
        Column("digest", Text, nullable=False),
        *_columns(kind.columns),
        UniqueConstraint("record_key", "batch_id"),
        *(Index(None, name) for name in ("policy_id", "insured_id", "insured2_id") if name in kind.columns),
    )


def _line_table(kind: Kind) -> Table:
    return Table(
        f"stored_{kind.name}_lines",
        metadata,
        Column("record_id", ForeignKey(f"stored_{kind.name}.id"), primary_key=True),
        Column("line", Integer, primary_key=True),
        *_columns(kind.lines),
        sqlite_with_rowid=False,
    )


def _result_table(name: str, columns: Columns) -> Table:
    # Every index starts with the run, so that saving one touches no page of the runs before it.
    return Table(
        f"stored_{name}",
        metadata,
        Column("run_id", ForeignKey(Run.id), primary_key=True),
        Column("line", Integer, primary_key=True),
        Column("digest", Text, nullable=False),
        *_columns(columns),
        Index(None, "run_id", "policy_id"),
    )


BATCHES, SOURCES, RATES, RUNS, FIGURES, APPROVALS = (
    cast(Table, model.__table__) for model in (Batch, SourceFile, Rates, Run, Figure, SignOff)
)
REMARKS = cast(Table, RunRemark.__table__)
BASES = cast(Table, FundBasis.__table__)
LAYOUTS = cast(Table, SheetLayout.__table__)
RECORDS = {name: _record_table(kind) for name, kind in KINDS.items()}
LINES = {name: _line_table(kind) for name, kind in KINDS.items() if kind.lines}
RESULT_COLUMNS = {"marks": MARK_COLUMNS, "movements": MOVEMENT_COLUMNS}
RESULTS = {name: _result_table(name, columns) for name, columns in RESULT_COLUMNS.items()}
