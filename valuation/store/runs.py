"""Saving, finding, approving and rejecting runs. Each run is sealed and chained to the one before it."""

import datetime as dt
import json
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import pandas as pd
from sqlalchemy import Connection, Table, func, select, text

from valuation.arrays import total
from valuation.closing.results import Close, RunRequest
from valuation.errors import Advice, NotFoundError, ValuationError
from valuation.store.batches import batch_seal
from valuation.store.closes import EncodedClose, load_figures, load_results, to_json
from valuation.store.digests import NO_SEAL, sealed, text_digest
from valuation.store.faults import StoreError
from valuation.store.limits import allows, limit_of, require_allowed
from valuation.store.models import APPROVALS, RATES, RUNS
from valuation.store.remarks import SealedRemark, last_remark_seal, load_rejection, load_remarks, save_remark
from valuation.store.rows import Fields, fetch, fetch_fields, insert_fields, last_id, now

_AS_STORED = ("fund", "reason", "prepared_by", "software_version")
_LISTING = {
    "run_id": "int64",
    "fund": "str",
    "date": "datetime64[s]",
    "status": "str",
    "policies": "int64",
    "fair_value": "float64",
    "receivables": "float64",
    "prepared_by": "str",
    "created_at": "str",
    "approved_by": "str",
    "approved_at": "str",
    "opening_run": "Int64",
    "restates_run": "Int64",
    "reason": "str",
    "cutoff_batch": "int64",
    "synthetic": "bool",
    "software_version": "str",
    "seal": "str",
    "edition": "int64",
}


@dataclass(frozen=True)
class RunHeader:
    id: int
    request: RunRequest
    created_at: dt.datetime
    policies: int
    fair_value: float
    receivables: float
    seal: str
    previous_seal: str
    inputs_hash: str
    results_hash: str


@dataclass(frozen=True)
class Approval:
    """`superseded_by` is the restatement that was approved in this run's place."""

    run_id: int
    approved_by: str
    approved_at: dt.datetime
    seal: str
    superseded_by: int | None = None


@dataclass(frozen=True, eq=False)
class StoredRun:
    header: RunHeader
    close: Close
    approval: Approval | None
    remarks: tuple[SealedRemark, ...] = ()

    @property
    def rejection(self) -> SealedRemark | None:
        return next((each for each in self.remarks if each.kind == "rejection"), None)

    @property
    def concerns(self) -> list[SealedRemark]:
        """Those that stood when it was approved, which its report discloses."""
        return [each for each in self.remarks if each.kind in ("acknowledgement", "warning")]


def save_run(conn: Connection, request: RunRequest, close: Close) -> RunHeader:
    require_allowed(conn, request.fund)
    encoded = EncodedClose(close)
    run_id = last_id(conn, RUNS) + 1
    opening = None if request.opening_run is None else run_row(conn, request.opening_run)
    restated = None if request.restates_run is None else run_row(conn, request.restates_run)
    header = {name: getattr(request, name) for name in _AS_STORED} | {
        "id": run_id,
        "date": f"{request.date:%Y-%m-%d}",
        "cutoff_batch": int(request.cutoff_batch),
        "basis": to_json(request.basis),
        "rates_digest": _save_rates(conn, to_json(request.mortality_rates)),
        "opening_run": opening and opening["id"],
        "restates_run": restated and restated["id"],
        "synthetic": int(request.synthetic),
        "edition": request.edition if request.edition > 1 else None,
        "versions": to_json(request.versions) if request.versions else None,
        "revisions": to_json(request.revisions) if request.revisions else None,
        "trial": 1 if request.trial else None,
        "year_opening_run": request.year_opening_run,
        "year_carried": 1 if request.year_carried else None,
        "created_at": now(),
        "policies": len(close.marks),
        "fair_value_cents": round(total(close.marks["fair_value"].to_numpy()) * 100),
        "receivables_cents": round(close.figures.summary.receivables * 100),
        "contents": encoded.contents,
        "inputs_hash": batch_seal(conn, int(request.cutoff_batch)),
        "results_hash": text_digest(encoded.contents),
        "opening_seal": opening and opening["seal"],
        "approval_seal": _newest_seal(conn, APPROVALS),
        "previous_seal": _newest_seal(conn, RUNS) or NO_SEAL,
    }
    insert_fields(conn, RUNS, sealed(header))
    encoded.save(conn, run_id)
    return load_header(conn, run_id)


def load_run(
    conn: Connection, run_id: int | None = None, sections: Collection[str] | None = None
) -> StoredRun:
    """The newest by default, with all its figures or only these sections."""
    header = load_header(conn, run_id)
    marks, movements = (load_results(conn, name, header.id) for name in ("marks", "movements"))
    close = Close(marks, movements, load_figures(conn, header.id, sections))
    return StoredRun(header, close, load_approval(conn, header.id), load_remarks(conn, header.id))


def load_header(conn: Connection, run_id: int | None = None) -> RunHeader:
    row = run_row(conn, run_id)
    rates: Any = conn.scalar(select(RATES.c.content).where(RATES.c.digest == row["rates_digest"]))
    try:
        request = RunRequest(
            **{name: row[name] for name in (*_AS_STORED, "cutoff_batch", "opening_run", "restates_run")},
            date=dt.date.fromisoformat(row["date"]),
            basis=json.loads(row["basis"]),
            mortality_rates=_parsed_rates(rates),
            synthetic=bool(row["synthetic"]),
            edition=int(row["edition"] or 1),
            versions=json.loads(row["versions"] or "{}"),
            revisions=json.loads(row["revisions"] or "{}"),
            trial=bool(row["trial"]),
            year_opening_run=row["year_opening_run"],
            year_carried=bool(row["year_carried"]),
        )
        return RunHeader(
            **{name: row[name] for name in ("id", "policies", "seal", "previous_seal")},
            request=request,
            created_at=dt.datetime.fromisoformat(row["created_at"]),
            fair_value=row["fair_value_cents"] / 100,
            receivables=row["receivables_cents"] / 100,
            inputs_hash=row["inputs_hash"],
            results_hash=row["results_hash"],
        )
    except (ValueError, TypeError):
        raise StoreError(f"The header of run {row['id']} was edited or damaged. Restore a backup.") from None


@lru_cache(maxsize=4)  # a close reads a dozen headers, nearly always with the same long tables
def _parsed_rates(content: str) -> Any:
    return json.loads(content)


def run_row(conn: Connection, run_id: int | None) -> Fields:
    """The header in stored form."""
    newest = _newest_allowed(conn)
    if run_id is None and not newest:
        raise NotFoundError("There are no runs yet. Make one with `valuation run`.")
    wanted = newest if run_id is None else int(run_id)
    rows = fetch_fields(conn, RUNS, RUNS.c.id == wanted) if 1 <= wanted <= newest else []
    if not rows or not allows(conn, rows[0]["fund"]):
        raise NotFoundError(
            Advice(
                f"There is no run {run_id}. List them with `valuation runs`.",
                f"There is no run {run_id}. Choose one from the list of runs.",
                code="run",
            )
        )
    return rows[0]


def list_runs(conn: Connection, fund: str | None = None) -> pd.DataFrame:
    """Oldest first. `status` is draft, trial, rejected, approved, or superseded by a restatement."""
    where = "" if fund is None else "WHERE fund = :fund"
    rows = conn.execute(
        text(f"SELECT {', '.join(_LISTING)} FROM runs {where} ORDER BY run_id"), {"fund": fund}
    )
    allowed = [row for row in rows if allows(conn, row.fund)]
    return pd.DataFrame(allowed, columns=list(_LISTING)).astype(_LISTING)


def runs_needed(conn: Connection, run_id: int) -> list[int]:
    """All that recomputing a run reads: itself, the openings of its period and year, and theirs."""
    openings = {row[0]: row[1:] for row in fetch(conn, RUNS, ["id", "opening_run", "year_opening_run"])}
    direct = [each for each in openings.get(run_id, ()) if each in openings]
    theirs = [openings[each][0] for each in direct if openings[each][0] in openings]
    return list(dict.fromkeys([run_id, *direct, *theirs]))


def save_approval(conn: Connection, run_id: int | None, *, user: str) -> Approval:
    """Make this the fund's official run for its date. Only a restatement of the official run displaces it."""
    run = run_row(conn, run_id)
    earlier = _approvals_beside(conn, run)
    _require_not_rejected(conn, run, "Run its date again, and approve the new run")
    _require_approvable(run, earlier, user)
    fields = {
        "id": last_id(conn, APPROVALS) + 1,
        "run_id": run["id"],
        "fund": run["fund"],
        "date": run["date"],
        "edition": len(earlier) + 1,
        "approved_by": user,
        "approved_at": now(),
        "run_seal": run["seal"],
        "remark_seal": last_remark_seal(conn, run["id"]),
        "previous_seal": _newest_seal(conn, APPROVALS) or NO_SEAL,
    }
    insert_fields(conn, APPROVALS, sealed(fields))
    return _approval(sealed(fields), None)


def save_rejection(conn: Connection, run_id: int, *, reason: str, user: str) -> SealedRemark:
    run = run_row(conn, run_id)
    _require_not_rejected(conn, run, "Nothing more is needed")
    if run["trial"]:
        raise ValuationError(
            f"Run {run['id']} is a trial, which can never be approved, so it needs no rejection."
        )
    if approval := load_approval(conn, run["id"]):
        raise ValuationError(
            f"Run {run['id']} was approved by {approval.approved_by}, so it cannot be rejected. "
            "To replace it, run that date again with a reason and approve the new run."
        )
    return save_remark(conn, run, "rejection", "", reason, user)


def load_approval(conn: Connection, run_id: int) -> Approval | None:
    approvals = _approvals_beside(conn, run_row(conn, run_id))
    successors = [*(each["run_id"] for each in approvals[1:]), None]
    pairs = zip(approvals, successors, strict=False)
    return next((_approval(each, successor) for each, successor in pairs if each["run_id"] == run_id), None)


def _approval(row: Fields, superseded_by: int | None) -> Approval:
    try:
        approved_at = dt.datetime.fromisoformat(row["approved_at"])
    except (ValueError, TypeError):
        raise StoreError(f"The approval of run {row['run_id']} was edited. Restore a backup.") from None
    return Approval(row["run_id"], row["approved_by"], approved_at, row["seal"], superseded_by)


def _approvals_beside(conn: Connection, run: Fields) -> list[Fields]:
    """Those for the run's fund and date, oldest first."""
    approvals = fetch_fields(conn, APPROVALS, APPROVALS.c.fund == run["fund"])
    return [each for each in approvals if each["date"] == run["date"]]


def _require_not_rejected(conn: Connection, run: Fields, remedy: str) -> None:
    if rejection := load_rejection(conn, run["id"]):
        raise ValuationError(f"Run {run['id']} was rejected by {rejection.author}, for good. {remedy}.")


def _require_approvable(run: Fields, earlier: Collection[Fields], user: str) -> None:
    if run["trial"]:
        raise ValuationError(f"Run {run['id']} is a trial, which cannot be approved. Run it without --trial.")
    if same_person(user, run["prepared_by"]):
        raise ValuationError(
            f"Run {run['id']} was prepared by {run['prepared_by']}, who cannot also approve it. "
            "Ask a second person."
        )
    if own := next((each for each in earlier if each["run_id"] == run["id"]), None):
        raise ValuationError(f"Run {run['id']} has already been approved, by {own['approved_by']}.")
    if earlier and run["restates_run"] != (
        standing := max(earlier, key=lambda each: each["edition"])["run_id"]
    ):
        raise ValuationError(
            f"Run {standing} is the approved run of {run['fund']} at {run['date']}, and run {run['id']} does "
            "not restate it. To replace it, run that date again with a reason and approve the new run."
        )


def same_person(name: str, other: str) -> bool:
    return _person(name) == _person(other)


def _person(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _newest_allowed(conn: Connection) -> int:
    if (limit := limit_of(conn)) is None:
        return last_id(conn, RUNS)
    return conn.scalar(select(func.max(RUNS.c.id)).where(RUNS.c.fund.in_(limit.funds))) or 0


def _newest_seal(conn: Connection, table: Table) -> str | None:
    seal: str | None = conn.scalar(select(table.c.seal).order_by(table.c.id.desc()).limit(1))
    return seal


def _save_rates(conn: Connection, content: str) -> str:
    digest = text_digest(content)
    if not conn.scalar(select(func.count()).where(RATES.c.digest == digest)):
        insert_fields(conn, RATES, {"digest": digest, "content": content})
    return digest
