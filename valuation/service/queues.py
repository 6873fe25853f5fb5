"""Jobs in line for a worker, and the folders that hold their files.

Progress is kept in memory, because a job may hold the database's write lock. The database has each job's
request and its outcome; one with no outcome that is in no queue was therefore interrupted.
"""

import datetime as dt
import logging
import queue
import re
import shutil
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel

from valuation.errors import ValuationError
from valuation.service.access import Actor
from valuation.service.failures import Failure
from valuation.service.store import trail
from valuation.service.store.tables import JOBS, changing
from valuation.service.tasks import TASKS, UPLOADS, JobContext, perform
from valuation.service.worker import Worker
from valuation.store.database import DbLocation, reading
from valuation.store.rows import now, time_in

FILES_KEPT = dt.timedelta(hours=12)
_IDLE_SECONDS = 300
_PREFIX = "valuation-job-"
_LOG = logging.getLogger(__name__)


@dataclass
class LiveJob:
    """A job in a queue or under way. `step` is None while it waits."""

    id: int
    title: str
    owner: Actor
    context: JobContext
    order: BaseModel
    step: str | None = None


class Queues:
    """One queue for the jobs that store something, and one for the rest."""

    def __init__(self, db: DbLocation) -> None:
        self.db = db
        self.live: dict[int, LiveJob] = {}
        self._lines = {stores: queue.SimpleQueue[LiveJob | None]() for stores in (True, False)}
        self._workers: list[tuple[Worker, threading.Thread]] = []

    def start(self) -> None:
        self._drop_files(dt.timedelta(0))
        for line in self._lines.values():
            worker = Worker()
            thread = threading.Thread(target=self._work_through, args=(line, worker), daemon=True)
            self._workers.append((worker, thread))
            thread.start()

    def stop(self) -> None:
        """End the workers. Jobs under way or waiting fail as interrupted."""
        for (worker, thread), line in zip(self._workers, self._lines.values(), strict=True):
            worker.kill()
            line.put(None)
            thread.join()
        self._workers.clear()
        self._drop_files(dt.timedelta(0))

    def join(self, job: LiveJob) -> None:
        self._lines[TASKS[job.context.kind].stores].put(job)

    def _work_through(self, line: "queue.SimpleQueue[LiveJob | None]", worker: Worker) -> None:
        while True:
            try:
                try:
                    job = line.get(timeout=_IDLE_SECONDS)
                except queue.Empty:
                    worker.rest()
                    self._drop_files(FILES_KEPT)
                    continue
                if job is None:
                    return worker.rest()
                self._do(job, worker)
            except Exception:  # the database is away, say; later jobs must still get their turn
                _LOG.exception("The job queue met a fault")

    def _do(self, job: LiveJob, worker: Worker) -> None:
        def advance(step: str) -> None:
            job.step = step

        try:
            advance("Starting")
            try:
                result = worker.perform(perform, (job.context, job.order), advance)
            except ValuationError as error:
                failure = _failure(error, job.context.folder)
                self._finish(job, status="failed", error=failure.model_dump_json())
            else:
                self._finish(job, status="done", result=result)
        finally:
            del self.live[job.id]

    def _finish(self, job: LiveJob, **outcome: str | None) -> None:
        failed = outcome["status"] == "failed"
        # A refused preview keeps its files, for their columns to be mapped.
        if job.context.folder and job.context.kind != "preview" and (failed or job.context.kind == "import"):
            shutil.rmtree(job.context.folder, ignore_errors=True)
        with changing(self.db) as conn:
            JOBS.change(conn, job.id, finished_at=now(), **outcome)
            if failed and TASKS[job.context.kind].stores:
                trail.record(conn, job.owner, "job_failed", f"Job {job.id}: {job.title}")

    def _drop_files(self, age: dt.timedelta) -> None:
        with reading(self.db) as conn:
            old = JOBS.every(conn, JOBS.c.folder.is_not(None), JOBS.c.created_at <= time_in(-age))
        busy = {job.context.folder for job in list(self.live.values())}
        if old := [row for row in old if folder_called(row.folder) not in busy]:
            for row in old:
                if folder := folder_called(row.folder):
                    shutil.rmtree(folder, ignore_errors=True)
            with changing(self.db) as conn:
                for row in old:
                    JOBS.change(conn, row.id, folder=None)


def new_folder() -> Path:
    """A folder for one job's files, readable by the service's account alone."""
    return Path(tempfile.mkdtemp(prefix=_PREFIX))


def folder_called(name: str | None) -> Path | None:
    """A job's folder: only ever one that `new_folder` could have made, whatever the database says."""
    return Path(tempfile.gettempdir(), name) if name and re.fullmatch(rf"{_PREFIX}\w+", name) else None


def _failure(error: ValuationError, folder: Path | None) -> Failure:
    def plain(text: str) -> str:
        return text.replace(str(folder / UPLOADS), "The upload") if folder else text

    return Failure.of("job_failed", error.message, error.problems).worded(plain)
