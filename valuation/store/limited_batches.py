"""What someone limited to some funds may import or withdraw: nothing that is another fund's or user's."""

from collections.abc import Iterator

from sqlalchemy import Connection, Table, exists, false, func, or_, select

from valuation.errors import ForbiddenError, Problem
from valuation.store.books import is_current, latest_batch
from valuation.store.limits import Limited, limit_of
from valuation.store.models import BATCHES, RECORDS, SOURCES
from valuation.store.ownership import LIVES, Condition, Ownership, valued_funds

_MOST_LISTED = 200
_ASK = "Leave it out, or ask a user who is not limited"
_OTHERS = "it is, or would change, a record of a fund that is not yours"
_SHARED = "it would change a record that every fund shares, and that someone else imported"
_LIVES = (("insured_id", "sex", "birth_date"), ("insured2_id", "sex2", "birth_date2"))


def require_within_limit(conn: Connection, batch_id: int, before: int | None = None) -> None:
    """Refuse a batch just stored, or about to be withdrawn, that reaches beyond the connection's limit.

    Whose a record is goes by the trades up to batch `before`, so that a batch cannot make a policy its own.
    """
    if (limit := limit_of(conn)) is None:
        return
    owners = Ownership(limit.funds, latest_batch(conn) if before is None else before)
    problems = [each for name in RECORDS for each in _faults(conn, limit, owners, name, batch_id)]
    if problems:
        names = ", ".join(sorted(limit.funds))
        if before is None:  # the files of a batch on file may be another fund's
            problems = list(dict.fromkeys(Problem(f"Batch {batch_id}", p.cause, p.remedy) for p in problems))
        raise ForbiddenError(f"Nothing was changed: you are limited to {names}.", problems[:_MOST_LISTED])


def _faults(
    conn: Connection, limit: Limited, owners: Ownership, kind: str, batch_id: int
) -> Iterator[Problem]:
    table = RECORDS[kind]
    new = table.alias()
    if not conn.scalar(select(exists().where(new.c.batch_id == batch_id))):
        return
    colleagues = select(BATCHES.c.id).where(func.lower(BATCHES.c.created_by) != limit.user)
    others = _of_others(owners, table, valued_funds(conn) - limit.funds)
    shared = ~table.c.tombstone & ~owners.ours(table) & ~others & table.c.batch_id.in_(colleagues)
    if kind == "transactions":
        shared |= ~table.c.tombstone & ~owners.is_party(table) & ~others & table.c.batch_id.in_(colleagues)
    for cause, barred in ((_OTHERS, others), (_SHARED, shared)):
        # Every version counts: a record is as much changed by what replaces it as by what it says.
        touched = exists().where(table.c.record_key == new.c.record_key, barred).correlate_except(table)
        found = select(SOURCES.c.name, new.c.source_row).select_from(new.outerjoin(SOURCES))
        found = found.where(new.c.batch_id == batch_id, touched).order_by(new.c.id).limit(_MOST_LISTED)
        for file, row in conn.execute(found):
            yield Problem(f"{file}, row {row}" if file else f"A record of {kind}", cause, _ASK)


def _of_others(owners: Ownership, table: Table, valued: set[str]) -> Condition:
    """Beyond what is hidden: all that would move the holdings or the marks of another valued fund."""
    if table is RECORDS["transactions"]:
        theirs = or_(*(func.coalesce(table.c[side], "").in_(valued) for side in ("buyer", "seller")))
        return owners.others(table) | owners.others_policy(table.c.policy_id) | theirs
    if "fund" in table.c or "policy_id" not in table.c:
        return owners.others(table)
    barred = owners.others(table) | owners.passed_on(table.c.policy_id, valued)
    return barred | (_lives_of_others(owners, table) if table is RECORDS["policies"] else false())


def _lives_of_others(owners: Ownership, policies: Table) -> Condition:
    """A policy on a life that only others insure, or that now contradicts theirs about a life they share."""
    other = policies.alias()
    contradicts = (
        exists()
        .where(
            other.c[theirs] == policies.c[ours],
            (other.c[their_sex] != policies.c[sex]) | (other.c[their_birth] != policies.c[birth]),
            is_current(other),
            owners.others_policy(other.c.policy_id),
        )
        .correlate_except(other)
        for ours, sex, birth in _LIVES
        for theirs, their_sex, their_birth in _LIVES
    )
    strangers = or_(*(owners.others_life(policies.c[life]) for life in LIVES))
    return strangers | (is_current(policies) & or_(*contradicts))
