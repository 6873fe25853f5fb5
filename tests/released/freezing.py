"""Writes the fixtures with whichever release is on the path. `make.py` starts it in an empty folder."""

import json
import lzma
import re
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import chdir, closing
from pathlib import Path

from tests.databases import running_server
from tests.released import books, surface
from tests.released.using import PASSWORD, answer, attempt, command, contents, signed_in

CASES = Path(__file__).parents[1] / "cases" / "valuing"
_PLAIN = (
    "mapping.toml",
    "bestand.csv",
    "tape.csv",
    "scenarios.toml",
    *(f"{name}.toml" for name in books.BASES),
)


def freeze(target):
    books.write_fund()
    books.write_lives()
    for name in _PLAIN:
        shutil.copy(name, target)
    _fill("fund.db")
    _keep_sqlite("fund.db", target)
    command("report 4 -o pack.zip", "fund.db")
    shutil.copy("pack.zip", target)
    command("import lives", "lives.db")
    _keep_sqlite("lives.db", target)
    _keep_postgresql(target)
    for name, steps in books.CASE_STEPS.items():
        with chdir(shutil.copytree(CASES / name, name)):
            for step in steps.split("; "):
                code, _, err = attempt(books.case_line(step.lstrip("!")), f"{name}.db")
                assert code == step.startswith("!"), f"{name}, {step}: {err}"
            _keep_sqlite(f"{name}.db", target / "cases")
    with chdir(surface.lay_out(Path("surface").resolve(), target)):
        (target / "surface.json").write_text(json.dumps(_surface(), indent=0) + "\n")


def _fill(db):
    for line in books.FUND_STEPS:
        command(line, db)
    for name, role in (("preparer", "preparer"), ("reviewer", "approver"), ("admin", "admin")):
        command(f"user add {name} --role {role}", db, PASSWORD)
    command("user add leaver --role viewer", db, PASSWORD)
    command("user change leaver --disable", db)
    command("token create preparer --label Example --days 1", db)
    with signed_in(db, "admin") as client:
        assert client.post("/api/runs/4/comments", json={"text": "Agreed to the bid"}).status_code == 201
        for path, order in (
            ("runs/4/verification", None),
            ("prices", {"policy": "P0004", "fund": "Demo"}),
            ("what-ifs", {"fund": "Demo", "sell": {"P0005": None}}),
        ):
            job = client.post(f"/api/{path}", json=order).json()
            while job["status"] not in ("done", "failed"):
                time.sleep(0.5)
                job = client.get(f"/api/jobs/{job['id']}").json()
            assert job["status"] == "done", job


def _keep_sqlite(name, target):
    _keep_readings(name, name, target)
    with closing(sqlite3.connect(name)) as conn:
        conn.execute("VACUUM")
        conn.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        _keep(Path(name).read_bytes(), target / name)


def _keep_postgresql(target):
    with running_server() as server:
        url = server.new_database()
        _fill(url)
        _keep_readings(url, "fund.sql", target)
        dump = [server.programs / "pg_dump", "--no-owner", "--rows-per-insert=1000", url]
        text = subprocess.run(dump, capture_output=True, check=True).stdout
    _keep(re.sub(rb"(?m)^\\(un)?restrict .*\n", b"", text), target / "fund.sql")  # only psql reads those


def _keep_readings(db, name, target):
    """What the release itself read from the database."""
    views = contents(db)
    rolled = {run["run_id"]: answer(f"rollforward {run['run_id']}", db) for run in views["runs"]}
    _keep(json.dumps({"views": views, "rollforwards": rolled}).encode(), target / f"{name}.json")


def _keep(data, path):
    for private in (Path.home(), Path.cwd(), Path(sys.prefix)):
        assert f"{private}/".encode() not in data, f"{path.name} holds the path {private}"
    path.parent.mkdir(exist_ok=True)
    path.with_name(f"{path.name}.xz").write_bytes(lzma.compress(data, preset=9))


def _surface():
    found = {
        "functions": surface.functions(),
        "results": surface.results(shutil.copy("fund.db", "used.db")),
        "commands": surface.commands(),
        "views": surface.view_columns(),
    }
    with signed_in("used.db", "admin") as client:
        found["basis"] = set(surface.basis_defaults(client))
        found["routes"] = set(surface.routes(client))
    for db, lines in surface.CALLS.items():
        found |= {f"valuation {line}": surface.printed(line, db) for line in lines}
    with chdir("../demo"):
        found["valuation demo"] = surface.printed("demo . --policies 12", "valuation.db")
    return {name: sorted(set(lines)) for name, lines in found.items()}


if __name__ == "__main__":
    freeze(Path(sys.argv[1]))
