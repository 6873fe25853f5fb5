"""What reviewers said of a run. Remarks only append, and each is sealed to its run and to the one before."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

from pydantic import Field, ValidationError
from sqlalchemy import ColumnElement, Connection, exists, select

from valuation.errors import Problem
from valuation.figures import Figures
from valuation.store.digests import NO_SEAL, sealed
from valuation.store.faults import StoreError
from valuation.store.models import REMARKS, RUNS
from valuation.store.rows import Fields, fetch, fetch_fields, insert_fields, now
from valuation.store.tampering import DELETED, found

RemarkKind = Literal["comment", "rejection", "acknowledgement", "warning"]

# A condition on `RUNS`.
IS_REJECTED: ColumnElement[bool] = exists().where(
    REMARKS.c.run_id == RUNS.c.id, REMARKS.c.kind == "rejection"
)


class SealedRemark(Figures):
    """A comment on a run, its rejection, or a concern that stood when it was approved."""

    id: int = Field(description="Counts the remarks on all runs.")
    run: int = Field(description="The run's id.")
    kind: RemarkKind = Field(
        description="An acknowledgement is a concern that the approver accepted; a warning, one that did not "
        "stop the approval because the fund's review is not strict."
    )
    code: str = Field(description="That of the exception or concern; empty for the run as a whole.")
    text: str = Field(description="The comment, the reason for the rejection, or the concern.")
    author: str = Field(description="Who commented, rejected or approved.")
    at: dt.datetime = Field(description="When, in UTC.")
    seal: str = Field(description="SHA-256 of the remark, its run's seal and the remark before it.")


def save_remark(
    conn: Connection, run: Fields, kind: RemarkKind, code: str, text: str, user: str
) -> SealedRemark:
    """`run` is the run's header in stored form."""
    newest = conn.execute(select(*REMARKS.c["id", "seal"]).order_by(REMARKS.c.id.desc()).limit(1)).first()
    last, previous_seal = newest or (0, NO_SEAL)
    row = sealed(
        {
            "id": last + 1,
            "run_id": run["id"],
            "number": len(_seals(conn, run["id"])) + 1,
            "kind": kind,
            "code": code,
            "text": text,
            "author": user,
            "at": now(),
            "run_seal": run["seal"],
            "previous_seal": previous_seal,
        }
    )
    insert_fields(conn, REMARKS, row)
    return _read(row)


def load_remarks(conn: Connection, run_id: int) -> tuple[SealedRemark, ...]:
    """Oldest first."""
    return tuple(map(_read, fetch_fields(conn, REMARKS, REMARKS.c.run_id == run_id)))


def load_rejection(conn: Connection, run_id: int) -> SealedRemark | None:
    rows = fetch_fields(conn, REMARKS, REMARKS.c.run_id == run_id, REMARKS.c.kind == "rejection")
    return _read(rows[0]) if rows else None


def last_remark_seal(conn: Connection, run_id: int) -> str | None:
    return next(reversed(_seals(conn, run_id)), None)


def remark_faults(
    remarks: Sequence[Fields], approvals: Sequence[Fields], run_seals: Mapping[int, str]
) -> Iterator[Problem]:
    """What their chain cannot show: a run that was replaced, or a remark gone from a pack or the end."""
    counts = Counter[int]()
    for remark in remarks:
        run_id = remark["run_id"]
        if remark["run_seal"] != run_seals.get(run_id):
            yield found(
                f"Run {run_id}, named by remark {remark['id']}", "it is not the run that was reviewed"
            )
        counts[run_id] += 1
        if remark["number"] != counts[run_id] and isinstance(remark["number"], int):
            counts[run_id] = remark["number"]
            yield found(f"Run {run_id}, the remark before remark {remark['id']}", DELETED)
    known = {None, *(remark["seal"] for remark in remarks)}
    for approval in approvals:
        if approval["remark_seal"] not in known:
            place = f"Run {approval['run_id']}, the last remark before its approval"
            yield found(place, "it was deleted or replaced")


def _seals(conn: Connection, run_id: int) -> list[str]:
    return [row[0] for row in fetch(conn, REMARKS, ["seal"], REMARKS.c.run_id == run_id)]


def _read(row: Fields) -> SealedRemark:
    try:
        return SealedRemark(
            run=row["run_id"], **{name: row[name] for name in SealedRemark.model_fields if name in row}
        )
    except ValidationError:
        raise StoreError(f"A remark on run {row['run_id']} was edited. Restore a backup.") from None
