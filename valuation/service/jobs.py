"""Starting long work, and following it."""

import json
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, and_

from valuation.errors import NotFoundError, ValuationError
from valuation.service import (
    accounting,
    bases,
    browsing,
    entries,
    forecasts,
    mapping,
    orders,
    records,
    tapes,
    uploads,
)
from valuation.service.access import Actor, BusyError, ForbiddenError, Permission
from valuation.service.failures import Failure
from valuation.service.paging import Page, Window
from valuation.service.queues import LiveJob, Queues, folder_called, new_folder
from valuation.service.review import record
from valuation.service.scope import covered, covers, stored_funds
from valuation.service.store import trail
from valuation.service.store.tables import JOBS, JobRow, changing
from valuation.service.tasks import TASKS, UPLOADS, JobContext, Result
from valuation.service.worker import INTERRUPTED
from valuation.store.database import reading
from valuation.store.rows import Fields as Fields
from valuation.store.rows import now
from valuation.workflows.inputs import as_date, load_basis

RunJob = Literal["verification", orders.DocumentKind]
Status = Literal["queued", "running", "done", "failed"]
Asked = TypeVar("Asked", bound=orders.Order)

_MOST_WAITING = 5  # for one user
_TITLES = {
    "verification": "Verification",
    "pdf": "PDF report",
    "note_pdf": "Note as a PDF",
    "note_docx": "Note for Word",
    "workbook": "Workbook",
    "audit_pack": "Audit pack",
    "simulation": "Simulation",
    "stress": "Stress",
    "rollforward": "Roll-forward",
    "journal": "Journal",
}
_GONE = "Files are kept for 12 hours, or until the service restarts"


class Job(BaseModel):
    id: int
    kind: orders.JobKind
    title: str
    owner: str
    status: Status
    step: str | None = Field(description="What a running job is doing.")
    created_at: str
    finished_at: str | None
    result: Result | None
    error: Failure | None


class JobFilter(Window):
    kind: orders.JobKind | Literal[""] = Field(default="", description="Only those of this kind.")
    status: Status | Literal[""] = Field(default="", description="Only those that have got this far.")
    owner: str = Field(default="", description="Only this user's.")


class Jobs:
    def __init__(self, queues: Queues) -> None:
        self._queues, self._db = queues, queues.db

    def preview(self, files: Sequence[uploads.Upload], options: orders.ImportOptions, by: Actor) -> Job:
        """Keep the files, and see how they read and what they would change."""
        by.require(Permission.PREPARE)
        with _own_folder() as folder:
            order = orders.UploadOrder(options=options, files=uploads.keep(files, folder / UPLOADS))
            return self._submit("preview", f"Preview of {_listed(order.files)}", order, by, folder)

    def enter(self, entry: entries.Entry, by: Actor) -> Job:
        """Preview one record, as a file of one row."""
        if isinstance(entry, entries.Sale):
            by.require_fund(entry.fund)
        options = orders.ImportOptions(kind=entry.records, decimal="point")
        with _own_folder() as folder:
            files = uploads.keep([entry.as_file()], folder / UPLOADS)
            order = orders.UploadOrder(options=options, files=files, entry=entry.model_dump(mode="json"))
            return self._submit("preview", f"Preview of {entry.model_config['title']}", order, by, folder)

    def columns(self, preview: int, by: Actor) -> list[mapping.SheetPreview]:
        """The columns of a preview's files, whether or not it succeeded."""
        order = self.order_of(preview, "preview", orders.UploadOrder, by)
        return mapping.kept_columns(_uploaded(self._row(preview, by)) / UPLOADS, order.options)

    def preview_again(self, preview: int, options: orders.ImportOptions, by: Actor) -> Job:
        """Preview the same files with other options."""
        order = self.order_of(preview, "preview", orders.UploadOrder, by)
        order = orders.UploadOrder(options=options, files=order.files)
        folder = _uploaded(self._row(preview, by))
        return self._submit("preview", f"Preview of {_listed(order.files)}", order, by, folder)

    def commit(self, preview: int, by: Actor) -> Job:
        """Import the very bytes that were previewed, with the same options."""
        row = self._row(preview, by)
        if (row.kind, row.status) != ("preview", "done"):
            raise ValuationError(f"Job {preview} is not a preview that succeeded. Upload the files first.")
        folder, order = _uploaded(row), orders.UploadOrder.model_validate_json(row.request)
        order.after_batch = orders.Imported.model_validate_json(row.result or "").after_batch
        return self._submit("import", f"Import of {_listed(order.files)}", order, by, folder)

    def override(self, order: entries.Override, by: Actor) -> Job:
        return self._submit("override", f"Override of {order.policy_id} at {order.date}", order, by)

    def withdraw(self, order: records.WithdrawalOrder, by: Actor) -> Job:
        title = f"{'Preview of the withdrawal' if order.dry_run else 'Withdrawal'} of {order.subject[:200]}"
        return self._submit("withdrawal", title, order, by)

    def try_basis(self, order: bases.TrialOrder, by: Actor) -> Job:
        return self._submit("basis_trial", f"Trial of a basis for {order.fund}", order, by)

    def run(self, order: orders.RunOrder, by: Actor) -> Job:
        load_basis(order.basis)  # so that a mistake in it is told at once
        return self._submit("run", f"Run of {order.fund} at {as_date(order.date)}", order, by)

    def approve(self, order: orders.ApprovalOrder, by: Actor) -> Job:
        run = browsing.find_run(order.run, browsing.all_runs(db=by.view_of(self._db)))
        if run.prepared_by.casefold() == by.name:
            raise ForbiddenError(
                f"You prepared run {run.run}, so you cannot approve it. Ask a second person."
            )
        return self._submit("approval", f"Approval of run {run.run}", order, by)

    def about_run(self, kind: RunJob, run_id: int, by: Actor) -> Job:
        return self._about_run(kind, run_id, orders.AboutRun(run=run_id), by)

    def about_period(
        self, kind: Literal["rollforward", "journal"], run_id: int, period: accounting.Period, by: Actor
    ) -> Job:
        return self._about_run(kind, run_id, accounting.PeriodOrder(run=run_id, **dict(period)), by)

    def simulate(self, run_id: int, settings: forecasts.SimulationOptions, by: Actor) -> Job:
        return self._about_run(
            "simulation", run_id, forecasts.SimulationOrder(run=run_id, **dict(settings)), by
        )

    def stress(self, run_id: int, scenarios: forecasts.Scenarios, by: Actor) -> Job:
        scenarios.tables()  # so that a mistake in them is told at once
        return self._about_run("stress", run_id, forecasts.StressOrder(run=run_id, **dict(scenarios)), by)

    def backtest(self, order: forecasts.BacktestOrder, by: Actor) -> Job:
        return self._submit("backtest", f"Backtest from {order.start} to {order.end}", order, by)

    def price_tape(self, files: Sequence[uploads.Upload], terms: tapes.TapeTerms, by: Actor) -> Job:
        with _own_folder() as folder:
            order = tapes.TapeOrder(files=list(uploads.keep(files, folder / UPLOADS)), **dict(terms))
            return self._submit("tape", f"Prices of {_listed(order.files)}", order, by, folder)

    def _about_run(self, kind: orders.JobKind, run_id: int, order: BaseModel, by: Actor) -> Job:
        browsing.find_run(run_id, browsing.all_runs(db=by.view_of(self._db)))
        title = f"{_TITLES[kind]} of run {run_id}"
        if not issubclass(TASKS[kind].result, orders.File):
            return self._submit(kind, title, order, by)
        with _own_folder() as folder:
            return self._submit(kind, title, order, by, folder)

    def price(self, order: orders.PriceOrder, by: Actor) -> Job:
        what = order.policy[:100] if isinstance(order.policy, str) else "a described policy"
        return self._submit("price", f"Price of {what}", order, by)

    def what_if(self, order: orders.WhatIfOrder, by: Actor) -> Job:
        if not (order.buy or order.sell):
            raise ValuationError("There are no trades. Name a policy to buy or to sell.")
        return self._submit("what_if", f"What if: buy {len(order.buy)}, sell {len(order.sell)}", order, by)

    def job(self, job_id: int, by: Actor) -> Job:
        before = dict(self._queues.live)
        return self._described(self._row(job_id, by), before, by)

    def jobs(self, window: Window, by: Actor) -> Page[Job]:
        """A page of jobs, newest first. A viewer sees only their own."""
        before = dict(self._queues.live)
        own = (JOBS.c.owner == by.name, JOBS.c.kind.in_(_open_kinds(by)))
        with reading(self._db) as conn:
            within = and_(covered(conn, by, JOBS.c.funds), *_matching(window, before))
            rows, total = JOBS.newest(conn, window, within, *(() if by.may(Permission.INSPECT) else own))
        return Page[Job].of([self._described(row, before, by) for row in rows], window, total)

    def request(self, job_id: int, by: Actor) -> Fields:
        """What the job was asked."""
        return dict(json.loads(self._row(job_id, by).request))

    def order_of(self, job_id: int, kind: orders.JobKind, model: type[Asked], by: Actor) -> Asked:
        """What a job of this kind was asked."""
        if (row := self._row(job_id, by)).kind != kind:
            raise NotFoundError(f"Job {job_id} is not a {kind.replace('_', ' ')}. Check the list of jobs.")
        return model.model_validate_json(row.request)

    def download(self, job_id: int, by: Actor) -> Path:
        row = self._row(job_id, by)
        if row.status != "done" or not issubclass(TASKS[row.kind].result, orders.File):
            raise NotFoundError(f"Job {job_id} has made no file. Wait for it, or ask for the document again.")
        name = Path(orders.File.model_validate_json(row.result or "").name).name
        if not (folder := folder_called(row.folder)) or not (folder / name).is_file():
            raise NotFoundError(f"The file of job {job_id} has expired. {_GONE}. Ask for it again.")
        record("download", f"{row.title} ({name})", by=by, db=self._db)
        return folder / name

    def _submit(
        self, kind: orders.JobKind, title: str, order: BaseModel, by: Actor, folder: Path | None = None
    ) -> Job:
        by.require(TASKS[kind].permission)
        if fund := getattr(order, "fund", None):
            by.require_fund(fund)
        live, job, context = self._queues.live, None, JobContext(kind, by.name, folder, by.view_of(self._db))
        try:
            with changing(self._db) as conn:
                own = [each for each in list(live.values()) if each.owner.name == by.name]
                twin = next((each for each in own if (each.context.kind, each.order) == (kind, order)), None)
                if twin and TASKS[kind].stores:  # a double click
                    return self.job(twin.id, by)
                if len(own) >= _MOST_WAITING:
                    raise BusyError(f"You have {len(own)} jobs under way. Wait for one to finish.")
                row = JOBS.add(
                    conn,
                    kind=kind,
                    title=title,
                    owner=by.name,
                    status="queued",
                    request=order.model_dump_json(),
                    created_at=now(),
                    address=by.address,
                    folder=folder and folder.name,
                    funds=stored_funds(by.funds),
                )
                if isinstance(order, orders.UploadOrder) and kind == "preview":
                    trail.record(conn, by, "upload", f"Job {row.id}: {', '.join(order.files)}")
                # Live before its row can be seen, or it would show as interrupted.
                job = live[row.id] = LiveJob(row.id, title, by, context, order)
        except BaseException:
            if job:
                del live[job.id]
            raise
        self._queues.join(job)
        return self._described(row, {job.id: job}, by)

    def _row(self, job_id: int, by: Actor) -> JobRow:
        with reading(self._db) as conn:
            row = JOBS.one(conn, id=job_id)
        if row and covers(by, row.funds):
            own = row.owner == by.name and row.kind in _open_kinds(by)
            if own or by.may(Permission.INSPECT):
                return row
        raise NotFoundError(f"There is no job {job_id} that you can see. Check the list of jobs.")

    def _described(self, row: JobRow, before: dict[int, LiveJob], by: Actor) -> Job:
        """The job as this user sees it. `before` was live before the row was read, and may have ended."""
        live = before.get(row.id) or self._queues.live.get(row.id)
        status, step, result, error = row.status, None, None, None
        if status == "done":
            result = TASKS[row.kind].result.model_validate_json(row.result or "")
            if isinstance(result, orders.Quote | orders.TradeEffect | forecasts.Backtest):
                result.notes = list(map(by.shown, result.notes))
        elif status == "failed":
            error = Failure.model_validate_json(row.error or "").shown_to(by)
        elif live is None:
            status, error = "failed", Failure(code="job_failed", message=INTERRUPTED)
        elif step := live.step:
            status = "running"
        outcome = {"status": status, "step": step, "result": result, "error": error}
        return Job.model_validate(row._asdict() | outcome)


@contextmanager
def _own_folder() -> Iterator[Path]:
    """A new folder for a job's files, removed again unless the block ends well."""
    folder = new_folder()
    try:
        yield folder
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _matching(wanted: Window, live: dict[int, LiveJob]) -> Iterator[ColumnElement[bool]]:
    """A job is stored as queued until it ends. One that is in no queue by then was interrupted."""
    if not isinstance(wanted, JobFilter):
        return
    yield from (JOBS.c[name] == value for name in ("kind", "owner") if (value := getattr(wanted, name)))
    if wanted.status in ("queued", "running"):
        running = wanted.status == "running"
        yield JOBS.c.id.in_([job.id for job in live.values() if bool(job.step) == running])
        yield JOBS.c.status == "queued"
    elif wanted.status == "failed":
        yield (JOBS.c.status == "failed") | ((JOBS.c.status == "queued") & JOBS.c.id.not_in(list(live)))
    elif wanted.status:
        yield JOBS.c.status == wanted.status


def _uploaded(preview: JobRow) -> Path:
    if not (folder := folder_called(preview.folder)) or not folder.is_dir():
        raise NotFoundError(f"The files of job {preview.id} have been imported or have expired. {_GONE}.")
    return folder


def _open_kinds(by: Actor) -> list[str]:
    return [kind for kind, task in TASKS.items() if by.may(task.permission)]


def _listed(names: Iterable[str]) -> str:
    first, *others = names
    return f"{first} and {len(others)} more" if others else first
