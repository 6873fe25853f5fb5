"""The product as a user's script meets it. This runs under the frozen release as well as today's code."""

import io
import json
import lzma
import re
import shlex
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

from fastapi.testclient import TestClient

from valuation.cli.app import main
from valuation.web.app import create_app
from valuation.web.service import Service

FROZEN = Path(__file__).parent / "format-1"
PASSWORD = "four unrelated test words"


def attempt(line, db=None, typed=""):
    """The exit code, output and error output of one command line."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), mock.patch("sys.stdin", io.StringIO(typed)):
        try:
            main([*shlex.split(line), *(["--db", str(db)] if db else [])])
        except SystemExit as stop:
            return stop.code or 0, out.getvalue(), err.getvalue()
    raise AssertionError("the command did not exit")


def command(line, db=None, typed=""):
    """The output of a command line that must succeed."""
    code, out, err = attempt(line, db, typed)
    assert code == 0, f"valuation {line}\n{out}{err}"
    return out


def answer(line, db=None):
    return json.loads(command(f"{line} --format json", db))


@contextmanager
def signed_in(db, name):
    """A browser's session with the service, whose job queues are running."""

    def csrf(page):
        return re.search(r'name="csrf" value="(\w+)"', client.get(page).text)[1]

    with TestClient(create_app(Service(str(db))), follow_redirects=False) as client:
        form = {"name": name, "password": PASSWORD, "csrf": csrf("/login")}
        assert client.post("/login", data=form).status_code == 303
        client.headers["X-CSRF-Token"] = csrf("/account")
        yield client


def thawed(name, folder=FROZEN):
    return lzma.decompress((folder / f"{name}.xz").read_bytes())


def contents(db):
    """Every view's rows."""
    return {view["name"]: answer(f"query 'SELECT * FROM {view['name']}'", db) for view in views(db)}


def views(db):
    return answer("query --schema", db)
