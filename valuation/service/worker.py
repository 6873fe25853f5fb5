"""A child process for long work, so that it neither holds the server's interpreter lock nor its memory."""

import gc
import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from valuation.errors import Problem, ValuationError

INTERRUPTED = (
    "The job was interrupted. Work is stored whole or not at all, so nothing is half done. "
    "Unless the audit log shows that it got through, start it again."
)
_FAULT = "The job met a fault in the software, and the server's log has the details. Nothing is half done."
_NICENESS = 2  # enough to put readers first; much more, and a busy machine starves the job

Progress = Callable[[str], None]


class Worker:
    """A child process, started on first use. One thread gives it work; any may `kill` it."""

    def __init__(self) -> None:
        self._child: tuple[BaseProcess, Connection] | None = None
        self._lock, self._killed = threading.Lock(), False

    def perform(self, task: Callable[..., Any], arguments: tuple[Any, ...], progress: Progress) -> Any:
        """What `task(*arguments, progress)` returns."""
        try:
            pipe = self._pipe()
            pipe.send((task, arguments))
            while (message := pipe.recv())[0] == "progress":
                progress(message[1])
        except (EOFError, OSError):
            self.rest()
            raise ValuationError(INTERRUPTED) from None
        if message[0] == "failed":
            raise ValuationError(*message[1])
        return message[1]

    def rest(self) -> None:
        """End the process, which gives its memory back. The next job starts another."""
        with self._lock:
            if self._child:
                process, pipe = self._child
                process.kill()
                process.join()
                pipe.close()
            self._child = None

    def kill(self) -> None:
        """End the process, and refuse all later work."""
        with self._lock:
            self._killed = True
            if self._child:
                self._child[0].kill()

    def _pipe(self) -> Connection:
        if self._child and not self._child[0].is_alive():
            self.rest()
        with self._lock:
            if self._killed:
                raise EOFError
            if self._child is None:
                context = multiprocessing.get_context("spawn")
                ours, theirs = context.Pipe()
                process = context.Process(target=_serve, args=(theirs,), daemon=True)
                process.start()
                theirs.close()
                self._child = process, ours
            return self._child[1]


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to handle
    gc.set_threshold(50_000)  # as the command does
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        while True:
            task, arguments = pipe.recv()
            pipe.send(_outcome(task, arguments, lambda step: pipe.send(("progress", step))))
    except (EOFError, OSError):
        return


def _outcome(task: Callable[..., Any], arguments: tuple[Any, ...], progress: Progress) -> tuple[str, Any]:
    problems: tuple[Problem, ...] = ()
    try:
        return "done", task(*arguments, progress)
    except ValuationError as error:
        message, problems = error.message, error.problems
    except OSError as error:
        message = f"The server could not use a file: {error.strerror}. Check its free space, and try again."
    except Exception:
        traceback.print_exc()
        message = _FAULT
    return "failed", (message, problems)


def _end_with_parent() -> None:
    """Exit with the service, so that a job it calls interrupted cannot go on to store anything."""
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        os._exit(1)
