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
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import BaseModel

from valuation.errors import Problem, ValuationError
from valuation.service.access import Actor
from valuation.service.orders import MOST_PROBLEMS, Failure
from valuation.service.store import trail
from valuation.service.store.tables import JOBS, change, changing, jobs_with_files, time_in
from valuation.service.tasks import TASKS, UPLOADS, Setting, perform
from valuation.service.worker import Worker
from valuation.store.database import DbLocation, reading
from valuation.store.rows import now

FILES_KEPT = dt.timedelta(hours=12)
_IDLE_SECONDS = 300
_PREFIX = "valuation-job-"
_LOG = logging.getLogger(__name__)


@dataclass
class LiveJob:
    """`step` is None while it waits."""

    id: int
    title: str
    owner: Actor
    setting: Setting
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
        """Jobs under way or waiting fail as interrupted."""
        for (worker, thread), line in zip(self._workers, self._lines.values(), strict=True):
            worker.kill()
            line.put(None)
            thread.join()
        self._workers.clear()
        self._drop_files(dt.timedelta(0))

    def join(self, job: LiveJob) -> None:
        self._lines[TASKS[job.setting.kind].stores].put(job)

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
                result = worker.perform(perform, (job.setting, job.order), advance)
            except ValuationError as error:
                self._finish(
                    job, status="failed", error=_failure(error, job.setting.folder).model_dump_json()
                )
            else:
                self._finish(job, status="done", result=result)
        finally:
            del self.live[job.id]

    def _finish(self, job: LiveJob, **outcome: str | None) -> None:
        failed = outcome["status"] == "failed"
        if job.setting.folder and (failed or job.setting.kind == "import"):
            shutil.rmtree(job.setting.folder, ignore_errors=True)
        with changing(self.db) as conn:
            change(conn, JOBS, job.id, finished_at=now(), **outcome)
            if failed and TASKS[job.setting.kind].stores:
                trail.record(
                    conn, job.owner.name, "job_failed", f"Job {job.id}: {job.title}", job.owner.address
                )

    def _drop_files(self, age: dt.timedelta) -> None:
        with reading(self.db) as conn:
            old = jobs_with_files(conn, time_in(-age))
        busy = {job.setting.folder for job in list(self.live.values())}
        if old := [row for row in old if folder_called(row["folder"]) not in busy]:
            for row in old:
                if folder := folder_called(row["folder"]):
                    shutil.rmtree(folder, ignore_errors=True)
            with changing(self.db) as conn:
                for row in old:
                    change(conn, JOBS, row["id"], folder=None)


def new_folder() -> Path:
    """Readable by the service's account alone."""
    return Path(tempfile.mkdtemp(prefix=_PREFIX))


def folder_called(name: str | None) -> Path | None:
    """Only ever a folder that `new_folder` could have made, whatever the database says."""
    return Path(tempfile.gettempdir(), name) if name and re.fullmatch(rf"{_PREFIX}\w+", name) else None


def _failure(error: ValuationError, folder: Path | None) -> Failure:
    def plain(text: str) -> str:
        return text.replace(str(folder / UPLOADS), "The upload") if folder else text

    kept = [replace(each, place=plain(each.place)) for each in _varied(error)]
    left = len(error.problems) - len(kept)
    message = plain(error.message) + (f" {left:,} more are not listed." if left else "")
    return Failure(code="job_failed", message=message, problems=kept)


def _varied(error: ValuationError) -> list[Problem]:
    """If there are too many, a few of each cause, so that a common one does not hide the rest."""
    if len(error.problems) <= MOST_PROBLEMS:
        return list(error.problems)
    by_cause: dict[str, list[Problem]] = {}
    for problem in error.problems:
        by_cause.setdefault(problem.cause, []).append(problem)
    each = max(1, MOST_PROBLEMS // len(by_cause))
    return [problem for alike in by_cause.values() for problem in alike[:each]][:MOST_PROBLEMS]
