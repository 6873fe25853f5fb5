"""Python work on another core, in a forked copy of this process.

A worker only saves time. If there can be none, or it fails or is killed, the work is done here instead, with
the same result or the same error. It must therefore change nothing, and it ends when its parent does.
"""

import gc
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import NoReturn, TypeVar

from valuation.threads import thread_count

Outcome = TypeVar("Outcome")

_WATCH_SECONDS = 0.05
_TIDYING_SECONDS = 1.0
_allowed = False


def allow_workers() -> None:
    """For a process of our own. Another program's may hold locks and connections that a copy must not."""
    global _allowed
    _allowed = sys.platform == "linux"


@contextmanager
def beside(work: Callable[[], Outcome]) -> Iterator[Callable[[], Outcome]]:
    """Start the work, and give a function that waits for its result. Enter it with no database open."""
    if not (_allowed and threading.active_count() == 1 and thread_count() > 1 and (started := _start(work))):
        yield cache(work)
        return
    worker, pipe = started

    @cache
    def result() -> Outcome:
        try:
            outcome: Outcome = pickle.loads(answer.read())
        except (EOFError, pickle.UnpicklingError):
            return work()
        return outcome

    try:
        with os.fdopen(pipe, "rb") as answer:
            yield result
    finally:
        os.kill(worker, signal.SIGTERM)
        os.waitpid(worker, 0)


def _start(work: Callable[[], object]) -> tuple[int, int] | None:
    """The worker's process id and the pipe that it answers on; None if the system has no room for it."""
    if signal.getsignal(signal.SIGCHLD) == signal.SIG_IGN:  # its id could be reused before we stop it
        return None
    parent, (reading, writing) = os.getpid(), os.pipe()
    try:
        worker = os.fork()
    except OSError:
        worker = -1
    if worker == 0:
        os.close(reading)
        _serve(work, writing, parent)
    os.close(writing)
    if worker < 0:
        os.close(reading)
        return None
    return worker, reading


def _serve(work: Callable[[], object], pipe: int, parent: int) -> NoReturn:
    try:
        gc.freeze()  # or a collection would touch, and so copy, all of the parent's memory
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that its scratch files are removed
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
        with os.fdopen(pipe, "wb") as answer:
            pickle.dump(work(), answer)
    finally:
        os._exit(0)  # the parent's buffers, files and exit handlers are not ours to finish


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_WATCH_SECONDS)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_TIDYING_SECONDS)
    os._exit(1)
