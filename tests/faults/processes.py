"""Running the `valuation` command so that it can be watched or stopped at any step of its work.

One that is killed, held or limited is a real process, forked so that it need not import the libraries again.
A step is a statement sent to the database, either side of a commit, or either side of a file's rename.
"""

import gc
import io
import itertools
import multiprocessing
import os
import pwd
import resource
import signal
import sys
import tempfile
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from sqlalchemy import Connection
from sqlalchemy.pool.base import _ConnectionFairy

from valuation.cli.app import main
from valuation.errors import ValuationError

FORK = multiprocessing.get_context("fork")
PATIENCE_SECONDS = 60


@dataclass
class Ended:
    code: int
    out: str
    err: str

    def refused(self, *words):
        """It stopped with a plain message that holds these words."""
        assert (self.code, "Traceback" in self.err) == (1, False), self.err
        assert all(word in self.err for word in words), self.err


class Command:
    """Starts at once. `prepare` is called in the new process first."""

    def __init__(self, db, *arguments, prepare=None):
        self._folder = tempfile.TemporaryDirectory()
        self._streams = [Path(self._folder.name, name) for name in ("out", "err")]
        self._process = FORK.Process(target=self._main, args=(db, arguments, prepare), daemon=True)
        self._process.start()

    def _main(self, db, arguments, prepare):
        gc.disable()  # collecting would copy every page that it shares with the parent
        sys.stdout, sys.stderr = (path.open("w", buffering=1, encoding="utf-8") for path in self._streams)
        if prepare:
            prepare()
        sys.exit(_exit_code(db, arguments))

    def kill(self):
        self._process.kill()
        return self.wait()

    def wait(self):
        self._process.join(PATIENCE_SECONDS)
        with self._folder:
            assert self._process.exitcode is not None, "the command hangs"
            return Ended(self._process.exitcode, *(path.read_text("utf-8") for path in self._streams))


def command(db, *arguments, prepare=None):
    """Run it to its end; in this process, if there is nothing to prepare."""
    if prepare:
        return Command(db, *arguments, prepare=prepare).wait()
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        return Ended(_exit_code(db, arguments), out.getvalue(), err.getvalue())


def _exit_code(db, arguments):
    """Work that only the service offers is given as a function of `db`."""
    try:
        if callable(arguments[0]):
            arguments[0](db=db)
        else:
            main([*map(str, arguments), "--db", db])
    except SystemExit as stop:
        return stop.code or 0
    except ValuationError as error:
        print(error, file=sys.stderr)
        return 1
    return 0


def on_steps(act):
    """Call `act(number, name)` at every step from now on, or until the end of the block."""
    numbers, patches = itertools.count(), ExitStack()

    def watch(owner, name, *, after):
        original = getattr(owner, name)

        def watched(*arguments, **options):
            act(next(numbers), name)
            result = original(*arguments, **options)
            if after:
                act(next(numbers), f"after {name}")
            return result

        patches.enter_context(mock.patch.object(owner, name, watched))

    watch(_ConnectionFairy, "cursor", after=False)
    watch(Connection, "commit", after=True)
    watch(Path, "replace", after=True)
    return patches


def steps_of(db, *arguments):
    """Run the command to its end, and return the names of its steps."""
    names = []
    with on_steps(lambda _, name: names.append(name)):
        ended = command(db, *arguments)
    assert ended.code == 0, ended.err
    return names


def kill(db, arguments, step):
    """Kill the command at the step of this number, or at the first of this name."""

    def act(*reached):
        if step in reached:
            os.kill(os.getpid(), signal.SIGKILL)

    ended = command(db, *arguments, prepare=lambda: on_steps(act))
    assert ended.code == -signal.SIGKILL, ended.err


def disk_full(*, after_commits=0):
    """Within the block, commits find no room. SQLite meets a real limit; PostgreSQL raises its own code."""
    commit, numbers = Connection.commit, itertools.count()

    def without_room(conn):
        if next(numbers) < after_commits:
            return commit(conn)
        if conn.dialect.name == "postgresql":
            conn.exec_driver_sql("DO $$ BEGIN RAISE disk_full; END $$")
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
        try:
            return commit(conn)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    return mock.patch.object(Connection, "commit", without_room)


def files_limited_to(size, *, fatal=False):
    """A write past this size fails, as on a full disk; or, if `fatal`, kills the process in mid-write."""

    def prepare():
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL if fatal else signal.SIG_IGN)

    return prepare


def without_privileges():
    """Root ignores a file's permissions."""
    if os.geteuid() == 0:
        os.setuid(pwd.getpwnam("nobody").pw_uid)


class Pause:
    """Holds processes just before they first call `owner.name`, until `release`."""

    def __init__(self, owner, name):
        self._target = owner, name
        self._arrived, self._released = FORK.Semaphore(0), FORK.Event()

    def __call__(self):
        original = getattr(*self._target)

        def held(*arguments, **options):
            self._arrived.release()
            self._released.wait(PATIENCE_SECONDS)
            return original(*arguments, **options)

        setattr(*self._target, held)

    def await_arrival(self, processes=1):
        assert all(self._arrived.acquire(timeout=PATIENCE_SECONDS) for _ in range(processes))

    def release(self):
        self._released.set()


def overtaken(db, arguments, before, other, *, call=1):
    """Run a command, and the other to its end just ahead of that `call` of `before`, an owner and a name."""
    original, calls = getattr(*before), itertools.count(1)

    def late(*given, **options):
        if next(calls) == call:
            setattr(*before, original)
            ended = command(db, *other)
            assert ended.code == 0, ended.err
        return original(*given, **options)

    with mock.patch.object(*before, late):
        ended = command(db, *arguments)
        assert getattr(*before) is original, ended.err
    return ended


def together(db, pause, *tasks):
    """Run commands in processes of their own, all released from `pause` at once."""
    started = [Command(db, *arguments, prepare=pause) for arguments in tasks]
    pause.await_arrival(len(tasks))
    pause.release()
    return [each.wait() for each in started]
