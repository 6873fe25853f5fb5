"""The audit log: the service's events, merged with the store's imports, bases, runs and approvals."""

from sqlalchemy import Connection, text

from valuation.service.access import Actor
from valuation.service.store.tables import EVENTS
from valuation.store.rows import Fields, now

# Times are whole seconds, so `rank` and `id` settle the order within one.
_ENTRIES = """
    SELECT at, actor, action, detail, address, CAST(NULL AS integer) AS run_id, 0 AS rank, id FROM auth_events
    UNION ALL
    SELECT created_at, created_by, CASE WHEN withdraws_batch IS NULL THEN 'import' ELSE 'withdrawal' END,
        'Batch ' || b.id || coalesce(' withdraws batch ' || withdraws_batch, '') || coalesce(': ' || (
            SELECT min(name) || CASE WHEN count(DISTINCT name) > 1
                THEN ' and ' || (count(DISTINCT name) - 1) || ' more' ELSE '' END
            FROM stored_sources s WHERE s.batch_id = b.id), '') || coalesce(' (' || note || ')', ''),
        NULL, NULL, 1, b.id
    FROM stored_batches b
    UNION ALL
    SELECT created_at, prepared_by, 'run',
        'Run ' || id || ': ' || fund || ' at ' || CAST(date AS text) || coalesce(' (' || reason || ')', ''),
        NULL, id, 2, id
    FROM stored_runs
    UNION ALL
    SELECT approved_at, approved_by, 'approval',
        'Run ' || run_id || ': ' || fund || ' at ' || CAST(date AS text), NULL, run_id, 3, id
    FROM stored_approvals
    UNION ALL
    SELECT set_at, set_by, 'basis',
        'Basis of ' || fund || ', from ' || origin || coalesce(' (' || reason || ')', ''), NULL, NULL, 1, id
    FROM stored_bases
"""
_MATCHING = f"FROM ({_ENTRIES}) entries WHERE :actor IN ('', actor) AND :action IN ('', action)"


def record(conn: Connection, by: Actor, action: str, detail: str) -> None:
    record_name(conn, by.name, action, detail, by.address)


def record_name(conn: Connection, actor: str, action: str, detail: str, address: str | None) -> None:
    """Log an event of someone who is not signed in, and so has no role."""
    EVENTS.add(conn, at=now(), actor=actor, action=action, detail=detail, address=address)


def entries(conn: Connection, actor: str, action: str, offset: int, limit: int) -> tuple[list[Fields], int]:
    """A page, newest first, and the count of all that match. An empty actor or action matches any."""
    given = {"actor": actor, "action": action, "offset": offset, "limit": limit}
    page = f"SELECT * {_MATCHING} ORDER BY at DESC, rank DESC, id DESC LIMIT :limit OFFSET :offset"
    rows = [dict(row) for row in conn.execute(text(page), given).mappings()]
    return rows, int(conn.scalar(text(f"SELECT count(*) {_MATCHING}"), given) or 0)
