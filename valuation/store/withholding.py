"""What a reader of some funds is shown of records, files, figures and messages that tell of other funds."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import pandas as pd
from sqlalchemy import Connection, Table, select

from valuation.book.kinds import KINDS
from valuation.book.records import Book, Records
from valuation.closing.aliases import Aliases
from valuation.closing.figures import Sections
from valuation.store.books import read_sources
from valuation.store.limits import limit_of
from valuation.store.models import BATCHES, RECORDS
from valuation.store.ownership import LIVES, Condition, Ownership
from valuation.store.rows import among, fetch_fields, fetch_ids
from valuation.store.tampering import contents_of

WITHHELD = "(withheld)"

_WORD = re.compile(r"[^\W_]+")
_TRADES, _POLICIES = RECORDS["transactions"], RECORDS["policies"]


def hidden_records(conn: Connection, kind: str, record_ids: Iterable[int]) -> list[int]:
    """Those of these records that this connection's limit hides."""
    if (limit := limit_of(conn)) is None:
        return []
    table = RECORDS[kind]
    return fetch_ids(conn, table, among(table.c.id, record_ids), Ownership(limit.funds).others(table))


def shown_records(conn: Connection, kind: str, records: Records) -> Records:
    ids = records.rows["record_id"]
    hidden = hidden_records(conn, kind, ids)
    return replace(records.where(~ids.isin(hidden)), superseded=None) if hidden else records


def shown_book(conn: Connection, book: Book) -> Book:
    return Book(**{kind: shown_records(conn, kind, getattr(book, kind)) for kind in KINDS})


def shown_sources(conn: Connection, cutoff: int | None = None) -> pd.DataFrame:
    """As `read_sources`, without other funds' files."""
    sources = read_sources(conn, cutoff)
    if (limit := limit_of(conn)) is None:
        return sources
    return sources[~sources["source_id"].isin(others_sources(conn, Ownership(limit.funds)))].reset_index(
        drop=True
    )


def others_sources(conn: Connection, owners: Ownership) -> set[int]:
    """The sources whose file has another fund's name in its own, or has others' records and none of ours."""
    names = owners.other_names(conn)
    hidden: set[int] = set()
    for _, file in read_sources(conn, owners.cutoff).groupby("sha256"):
        named = mentions(" ".join([*file["name"], *file["sheet"].dropna()]), names, owners.funds)
        if named or (not _has(conn, file, owners.ours) and _has(conn, file, owners.others)):
            hidden.update(file["source_id"])
    return hidden


def others_batches(conn: Connection, owners: Ownership, their_sources: set[int] | None = None) -> set[int]:
    """Those with any record, file or mention of another fund, and the withdrawals of such batches."""
    if their_sources is None:
        their_sources = others_sources(conn, owners)
    names, hidden = owners.other_names(conn), set[int]()
    for table in RECORDS.values():
        theirs = select(table.c.record_key).where(owners.others(table))  # by key, as a tombstone has no more
        hidden.update(conn.scalars(select(table.c.batch_id).where(table.c.record_key.in_(theirs)).distinct()))
    sources = read_sources(conn)
    hidden.update(sources["batch_id"][sources["source_id"].isin(their_sources)])
    for batch in conn.execute(select(*BATCHES.c["id", "note", "withdraws_batch"]).order_by(BATCHES.c.id)):
        if batch.withdraws_batch in hidden or mentions(batch.note or "", names, owners.funds):
            hidden.add(batch.id)
    return hidden


def hidden_batches(conn: Connection) -> set[int]:
    """Those that this connection's limit hides."""
    return others_batches(conn, Ownership(limit.funds)) if (limit := limit_of(conn)) else set()


def mentions(text: str, names: Iterable[str], ours: Iterable[str] = ()) -> bool:
    """Whether the text has one of the names as words, in any case, other than within one of `ours`."""

    def words(phrase: str) -> str:
        return f" {' '.join(_WORD.findall(phrase.casefold()))} "

    spelt, own = words(text), [words(each) for each in ours]
    return any(
        name.strip() and spelt.count(name) > sum(spelt.count(each) for each in own if name in each)
        for name in map(words, names)
    )


def others_ids(conn: Connection, owners: Ownership) -> dict[str, set[str]]:
    """By column: the ids of other funds' trades, policies and lives, and under `fund` their names."""

    def listed(column: str, where: Condition) -> set[str]:
        table = _TRADES if column == "transaction_id" else _POLICIES
        return set(conn.scalars(select(table.c[column]).where(where).distinct()))

    return {
        "transaction_id": listed("transaction_id", owners.others(_TRADES)),
        "policy_id": listed("policy_id", owners.others(_POLICIES)),
        "insured_id": set().union(*(listed(life, owners.others_life(_POLICIES.c[life])) for life in LIVES)),
        "fund": owners.other_names(conn),
    }


def withheld(conn: Connection) -> Aliases:
    """One word in place of every name and id that this connection's limit hides."""
    if (limit := limit_of(conn)) is None:
        return Aliases({})
    hidden = others_ids(conn, Ownership(limit.funds))
    return Aliases({column: dict.fromkeys(ids, WITHHELD) for column, ids in hidden.items()}, limit.funds)


def shown_figures(conn: Connection, figures: Sections) -> Sections:
    """Other funds' trades stay among the evidence for the rate, with no id and no price."""
    if (limit := limit_of(conn)) is None:
        return figures
    if "calibration" in figures:
        return withheld(conn).in_figures(figures, prices=False)
    named = {name for each in getattr(figures, "exceptions", ()) for name in each.largest}
    theirs = _POLICIES.c.policy_id.in_(named), Ownership(limit.funds).others(_POLICIES)
    hidden = conn.scalars(select(_POLICIES.c.policy_id).where(*theirs)) if named else ()
    return Aliases({"policy_id": dict.fromkeys(hidden, WITHHELD)}).in_figures(figures)


def _has(conn: Connection, sources: pd.DataFrame, whose: Callable[[Table], Condition]) -> bool:
    """Whether any record from these sources meets the condition."""
    batches = fetch_fields(conn, BATCHES, among(BATCHES.c.id, sources["batch_id"]))
    kinds = {kind for batch in batches for kind in contents_of(batch) or ()}
    for table in (table for kind, table in RECORDS.items() if kind in kinds):
        own = among(table.c.batch_id, sources["batch_id"]), among(table.c.source_id, sources["source_id"])
        if conn.scalar(select(table.c.id).where(*own, whose(table)).limit(1)):
            return True
    return False
