"""The audit log: the service's events, merged with the store's imports, bases, runs and approvals."""

from sqlalchemy import ColumnElement, Connection, Integer, Text, column, func, select, text

from valuation.service.access import Actor
from valuation.service.paging import Window
from valuation.service.scope import covered, stored_funds
from valuation.service.store.tables import EVENTS
from valuation.store.ownership import Ownership
from valuation.store.rows import Fields, among, now
from valuation.store.withholding import others_batches

# Times are whole seconds, so `rank` and `id` settle the order within one.
_ENTRIES = """
    SELECT at, actor, action, detail, address, CAST(NULL AS integer) AS run_id, 0 AS rank, id,
        CAST(NULL AS text) AS fund
    FROM auth_events
    UNION ALL
    SELECT created_at, created_by, CASE WHEN withdraws_batch IS NULL THEN 'import' ELSE 'withdrawal' END,
        'Batch ' || b.id || coalesce(' withdraws batch ' || withdraws_batch, '') || coalesce(': ' || (
            SELECT min(name) || CASE WHEN count(DISTINCT name) > 1
                THEN ' and ' || (count(DISTINCT name) - 1) || ' more' ELSE '' END
            FROM stored_sources s WHERE s.batch_id = b.id), '') || coalesce(' (' || note || ')', ''),
        NULL, NULL, 1, b.id, NULL
    FROM stored_batches b
    UNION ALL
    SELECT created_at, prepared_by, 'run',
        'Run ' || id || ': ' || fund || ' at ' || CAST(date AS text) || coalesce(' (' || reason || ')', ''),
        NULL, id, 2, id, fund
    FROM stored_runs
    UNION ALL
    SELECT approved_at, approved_by, 'approval',
        'Run ' || run_id || ': ' || fund || ' at ' || CAST(date AS text), NULL, run_id, 3, id, fund
    FROM stored_approvals
    UNION ALL
    SELECT n.at, n.author, n.kind, 'Run ' || n.run_id || ': ' || n.text, NULL, n.run_id, 3, 0, r.fund
    FROM stored_remarks n JOIN stored_runs r ON r.id = n.run_id WHERE n.kind <> 'comment'
    UNION ALL
    SELECT set_at, set_by, 'basis',
        'Basis of ' || fund || ', from ' || origin || coalesce(' (' || reason || ')', ''),
        NULL, NULL, 1, id, fund
    FROM stored_bases
"""
_LOG = (
    text(_ENTRIES)
    .columns(
        *(column(name, Text) for name in ("at", "actor", "action", "detail", "address")),
        *(column(name, Integer) for name in ("run_id", "rank", "id")),
        column("fund", Text),
    )
    .subquery("entries")
)


def record(conn: Connection, by: Actor, action: str, detail: str) -> None:
    funds = stored_funds(by.funds)
    EVENTS.add(conn, at=now(), actor=by.name, action=action, detail=detail, address=by.address, funds=funds)


def record_name(conn: Connection, actor: str, action: str, detail: str, address: str | None) -> None:
    """Log an event of someone who is not signed in, and so has no role."""
    EVENTS.add(conn, at=now(), actor=actor, action=action, detail=detail, address=address)


def entries(
    conn: Connection, reader: Actor, window: Window, since: str = "", until: str = "", **equal: object
) -> tuple[list[Fields], int]:
    """A page, newest first, and the count of all that match. A filter that is empty matches any."""
    where = [_LOG.c[name] == value for name, value in equal.items() if value]
    where += [_LOG.c.at >= since] if since else []
    where += [func.substr(_LOG.c.at, 1, len(until)) <= until] if until else []
    if reader.funds is not None:
        where.append(_within(conn, reader, reader.funds))
    page = select(_LOG).where(*where).order_by(*(_LOG.c[name].desc() for name in ("at", "rank", "id")))
    rows = [dict(row) for row in conn.execute(page.offset(window.offset).limit(window.limit)).mappings()]
    return rows, int(conn.scalar(select(func.count()).select_from(_LOG).where(*where)) or 0)


def _within(conn: Connection, reader: Actor, funds: frozenset[str]) -> ColumnElement[bool]:
    """The funds' runs, approvals and bases, the batches with nothing of another's, and colleagues' events."""
    batches: ColumnElement[bool] = _LOG.c.action.in_(["import", "withdrawal"])
    if hidden := others_batches(conn, Ownership(funds)):
        batches &= ~among(_LOG.c.id, hidden)
    events = _LOG.c.id.in_(select(EVENTS.c.id).where(covered(conn, reader, EVENTS.c.funds)))
    return _LOG.c.fund.in_(funds) | batches | ((_LOG.c.rank == 0) & events)
