"""A synthetic fund of three policies, with January closed and approved."""

import sqlite3
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import psycopg

from tests.faults.processes import command, disk_full, kill, on_steps
from tests.store.ledger import sql
from valuation.service.access import Actor, Role
from valuation.service.review import comment
from valuation.service.store.tables import USERS, changing
from valuation.store.database import reading, snapshot
from valuation.store.location import locate
from valuation.store.models import metadata
from valuation.store.rows import now
from valuation.store.seals import audit_all
from valuation.workflows.assurance import approve, verify
from valuation.workflows.closing import run
from valuation.workflows.importing import import_files
from valuation.workflows.layouts import layouts, map_columns

RUN = {"runs", "marks", "movements", "figures"}  # the tables that each adds to
BATCH = {"batches", "sources", "policies"}

POLICIES = "policy_id,sex,smoker,birth_date,face_amount,annual_premium,carrier\n"
TAPE = POLICIES.replace("\n", ",desk_score,desk_rank\n")  # not our own layout, so it is stored
REPORTS = "insured_id,underwriter,report_date,le_months\n"
FILES = {
    "book/policies.csv": TAPE
    + "".join(f"P{n},F,no,194{n}-03-01,{n}000000,{n}0000,Carrier Ä,7,{n}\n" for n in (1, 2, 3)),
    "book/le_reports.csv": REPORTS + "".join(f"P{n},U,2024-12-01,{60 + 10 * n}\n" for n in (1, 2, 3)),
    "book/transactions.csv": "policy_id,trade_date,price,market,buyer\n"
    + "".join(f"P{n},2024-12-15,{n}00000,secondary,Fund\n" for n in (1, 2, 3)),
    "book/curves.csv": "date,tenor_years,zero_rate\n"
    + "".join(
        f"{day},{tenor},0.04\n"
        for day in ("2024-12-13", "2025-01-31", "2025-02-28", "2025-03-31")
        for tenor in (1, 30)
    ),
    "news/policies.csv": POLICIES
    + "".join(f"M{n},M,no,1945-03-01,500000,9000,Carrier B\n" for n in range(300)),
    "news/le_reports.csv": REPORTS + "P1,U,2025-02-10,45\n",
    "news/premiums.csv": "policy_id,due_date,amount\n"
    + "".join(f"M1,{year}-06-30,{year}\n" for year in range(2025, 2045)),
    "correction/policies.csv": TAPE + "P1,F,no,1941-03-01,1100000,10000,Carrier Ä,7,1\n",
    "other.toml": '[discount]\nmethod = "fixed"\nrate = 0.13\n',
    "basis.toml": '[discount]\nmethod = "fixed"\nrate = 0.12\n',
}


@dataclass(frozen=True)
class Fund:
    folder: Path

    def write(self):
        for name, text in FILES.items():
            (self.folder / name).parent.mkdir(exist_ok=True)
            (self.folder / name).write_text(text, encoding="utf-8")
        return self

    def import_book(self, db):
        import_files(self.folder / "book", user="preparer", db=db)
        return db

    def close_january(self, db):
        run("Fund", "2025-01-31", self.folder / "basis.toml", user="preparer", db=db)
        approve(user="approver", db=db)
        with changing(db) as conn:
            USERS.add(conn, name="clerk", role="preparer", password_hash="", created_at=now())

    def draft_february(self, db):
        assert [command(db, *task).code for task in (self.running(), self.correcting())] == [0, 0]

    def importing(self):
        return "import", self.folder / "news", "--user", "preparer"

    def correcting(self):
        return "import", self.folder / "correction", "--correction", "--user", "preparer"

    def running(self, date="2025-02-28"):
        return "run", *self._month(date, "basis.toml")

    def trying(self):
        return *self.running(), "--trial"

    def closing(self, report, *files, date="2025-02-28", basis="basis.toml"):
        return "close", *(self.folder / name for name in files), *self._month(date, basis), "-o", report

    def storing_basis(self, name="basis.toml"):
        return "basis", "--fund", "Fund", "--set", self.folder / name

    def mapping(self, heading="desk_score"):
        def ignore(db):
            (number,) = (each.layout for each in layouts(db=db) if each.kind == "policies")
            map_columns(number, {heading: "ignore"}, db=db)

        return (ignore,)

    def limiting(self, fund="Fund"):
        return "user", "change", "clerk", "--fund", fund

    def rejecting(self):
        return "reject", 2, "--reason", "P1's face is wrong", "--user", "reviewer"

    def commenting(self, name="reviewer"):
        return (lambda db: comment(2, "", "Seen", by=Actor(name, Role.APPROVER), db=db),)

    def acknowledging(self):
        return "approve", 2, "--acknowledge", 2, "--user", "approver"

    def _month(self, date, basis):
        given = ("--basis", self.folder / basis) if basis else ()
        return "--fund", "Fund", "--date", date, *given, "--user", "preparer", "--format", "json"


_COUNTED = {name.removeprefix("stored_"): name for name in metadata.tables} | {
    "audit_log": "auth_events",
    "limited_users": "auth_users WHERE funds IS NOT NULL",
}
_COUNTS = "SELECT " + ", ".join(f"(SELECT count(*) FROM {rows})" for rows in _COUNTED.values())


def counts(db):
    """The number of rows in each of the store's tables, and in the service's that these tests change."""
    return dict(zip(_COUNTED, *sql(db, _COUNTS), strict=True))


def grown(before, after):
    return {name for name in before if before[name] != after[name]}


def stages(db, *arguments):
    """Run the command to its end. Gives the tables that grow at each step where another connection sees any.

    What that connection sees at a step is what a kill there would leave.
    """
    seen = []
    with closing(psycopg.connect(db, autocommit=True) if "://" in db else sqlite3.connect(db)) as onlooker:

        def look(*_):
            seen.append(dict(zip(_COUNTED, *onlooker.execute(_COUNTS).fetchall(), strict=True)))

        look()
        with on_steps(look):
            ended = command(db, *arguments)
        look()
    assert ended.code == 0, ended.err
    return [tables for pair in pairwise(seen) if (tables := grown(*pair))]


def assert_all_or_nothing(db, arguments, tables):
    """A full disk and a kill store nothing. The task is then repeated, and fills these tables in one step."""
    nothing = counts(db)
    with disk_full():
        command(db, *arguments).refused("disk is full", "Nothing was changed")
    assert counts(db) == nothing
    kill(db, arguments, "commit")
    assert counts(db) == nothing
    assert (seen := stages(db, *arguments)) == [tables], seen
    assert_sealed(db)


def revision(db):
    with snapshot(locate(db)) as found:
        return found and found[1]


def assert_sealed(db):
    """Every input and result is as it was stored, to the bit."""
    with reading(db) as conn:
        assert audit_all(conn) == []


def assert_every_run_verifies(db):
    assert_sealed(db)
    runs = sql(db, "SELECT run_id FROM runs")
    assert runs
    assert [verify(run_id, db=db).problems for (run_id,) in runs] == [()] * len(runs)
