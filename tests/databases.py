"""The `db` fixture: an empty database on each engine. PostgreSQL is a real server, thrown away at the end."""

import itertools
import os
import pwd
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from valuation.store.database import writing


def missing_tool(what):
    """Skip, except where VALUATION_REQUIRE_TOOLS says that every tool must be there."""
    stop = pytest.fail if os.environ.get("VALUATION_REQUIRE_TOOLS") == "1" else pytest.skip
    stop(f"{what} is not installed")


class Server:
    """A cluster that listens only on a socket in its own folder. Its one user is a superuser."""

    def __init__(self, programs, folder):
        self.programs, self.folder = programs, folder
        self._numbers = itertools.count(1)
        self._account = {}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            nobody = pwd.getpwnam("nobody")
            self._account = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            os.chown(folder, nobody.pw_uid, nobody.pw_gid)

    def create(self):
        self._call("initdb", "-U", "tester", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")

    def start(self):
        options = f"-c listen_addresses='' -k {self.folder} -c fsync=off -c shared_buffers=32MB"
        self._call("pg_ctl", "start", "-w", "-l", "log", "-o", options)

    def stop(self):
        self._call("pg_ctl", "stop", "-w", "-m", "immediate")

    def url(self, name, user="tester"):
        return f"postgresql://{user}@/{name}?host={self.folder}"

    def new_database(self, like=None, name=None):
        """The URL of a new database: empty, or a copy of the one at the URL `like`. A `name` is reused."""
        if name:
            self.execute(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")
        name = name or f"test_{next(self._numbers)}"
        template = like.partition("?")[0].rpartition("/")[2] if like else "template1"
        self.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return self.url(name)

    def execute(self, statement):
        import psycopg

        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def _call(self, program, *arguments):
        command = [self.programs / program, "-D", self.folder / "data", *arguments]
        environment = {"PATH": os.defpath, "LC_ALL": "C"}
        done = subprocess.run(
            command, cwd=self.folder, env=environment, capture_output=True, text=True, **self._account
        )
        assert done.returncode == 0, done.stdout + done.stderr


def _programs():
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    initdb = debian[-1] if debian else shutil.which("initdb")
    return Path(initdb).resolve().parent if initdb else missing_tool("PostgreSQL")


@contextmanager
def running_server():
    programs = _programs()
    # Not under pytest's own folder, which another account cannot enter and whose path is long for a socket.
    with tempfile.TemporaryDirectory(prefix="valuation-pg-") as folder:
        server = Server(programs, Path(folder))
        server.create()
        server.start()
        try:
            yield server
        finally:
            server.stop()


@pytest.fixture(scope="session")
def postgresql():
    with running_server() as server:
        yield server


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    """A SQLite file in today's schema. Copying it is far quicker than migrating another."""
    path = tmp_path_factory.mktemp("empty") / "valuation.db"
    with writing(path):
        pass
    return path


@pytest.fixture(params=["sqlite", "postgresql"])
def db(request, tmp_path):
    """What to pass as `db=` or `--db`: a file that does not exist yet, then the URL of an empty database."""
    if request.param == "sqlite":
        return os.fspath(tmp_path / "valuation.db")
    return request.getfixturevalue("postgresql").new_database()
