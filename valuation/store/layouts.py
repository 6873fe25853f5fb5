"""The layouts of imported sheets, as JSON. Each is sealed and chained like a basis."""

import datetime as dt
from dataclasses import dataclass

from sqlalchemy import Connection

from valuation.store.digests import NO_SEAL, digest_without, sealed
from valuation.store.faults import StoreError
from valuation.store.limits import limit_of
from valuation.store.models import BATCHES, LAYOUTS
from valuation.store.rows import fetch, fetch_fields, insert_fields, now


@dataclass(frozen=True)
class StoredLayout:
    """A layout as one import read it, or with no `batch`, as somebody mapped it."""

    id: int
    layout: str
    batch: int | None
    set_by: str
    set_at: dt.datetime


def save_layout(conn: Connection, layout: str, *, batch: int | None, user: str) -> None:
    last, previous_seal = [(0, NO_SEAL), *fetch(conn, LAYOUTS, ["id", "seal"])][-1]
    row = {"id": last + 1, "layout": layout, "batch_id": batch, "set_by": user, "set_at": now()}
    insert_fields(conn, LAYOUTS, sealed(row | {"previous_seal": previous_seal}))


def stored_layouts(conn: Connection) -> list[StoredLayout]:
    """Every layout, oldest first, but those of withdrawn batches, and under a limit other people's."""
    withdrawn = {batch for (batch,) in fetch(conn, BATCHES, ["withdraws_batch"]) if batch}
    rows = [row for row in fetch_fields(conn, LAYOUTS) if row["batch_id"] not in withdrawn]
    if limit := limit_of(conn):
        rows = [row for row in rows if row["set_by"].casefold() == limit.user]
    if edited := [row["id"] for row in rows if row["seal"] != digest_without(row, "seal")]:
        raise StoreError(f"Stored layout {edited[0]} was edited after it was sealed. Restore a backup.")
    return [
        StoredLayout(
            row["id"], row["layout"], row["batch_id"], row["set_by"], dt.datetime.fromisoformat(row["set_at"])
        )
        for row in rows
    ]
