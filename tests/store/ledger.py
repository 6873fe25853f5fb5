"""A small synthetic book and made-up results, and a way to edit them behind the store's back."""

import datetime as dt
import sqlite3
from contextlib import closing

import pandas as pd
import psycopg
from sqlalchemy import MetaData, inspect

from valuation.book.kinds import KINDS, typed
from valuation.book.records import Records
from valuation.closing.figures import Sections, Summary
from valuation.closing.results import MARK_COLUMNS, MOVEMENT_COLUMNS, MOVEMENT_LINES, Close, RunRequest
from valuation.store.batches import Source, append_batch
from valuation.store.books import latest_batch
from valuation.store.database import snapshot, writing
from valuation.store.location import locate
from valuation.store.migrating import apply_migrations, migration, table_names
from valuation.store.official import opening_run
from valuation.store.rows import fetch_fields, insert
from valuation.store.runs import save_approval, save_run


def records(kind, rows, lines=None):
    frame = pd.DataFrame(rows).assign(source_row=range(2, len(rows) + 2))
    return Records.of(KINDS[kind], frame, None if lines is None else pd.DataFrame(lines))


def policy(policy_id, face_amount=1_000_000.01, **others):
    known = {"insured_id": f"L{policy_id}", "sex": "F", "birth_date": "1944-02-29", "carrier": "Carrier A"}
    return {"policy_id": policy_id, "face_amount": face_amount} | known | others


def schedule(policy_id, first_month, payments, amount, *, as_of=None, edition=0, day=31, step=1):
    """One run of equal payments from `first_month`, written YYYY-MM."""
    first = pd.Period(first_month, "M")
    row = {"policy_id": policy_id, "as_of": as_of, "edition": edition, "interval_months": step}
    row["span_start"] = (first - 1).end_time.normalize()
    row["span_end"] = (first + step * (payments - 1)).end_time.normalize()
    line = {"first_month": first.ordinal, "day": day, "step_months": step, "payments": payments}
    return records("premiums", [row], [line | {"record_id": 0, "amount": amount}])


def book():
    report = {"insured_id": "LP1", "underwriter": "U", "report_date": "2022-06-30", "le_months": 0.1 + 80.2}
    trade = {"transaction_id": "T1", "policy_id": "P1", "trade_date": "2024-01-15", "price": 250_000.1}
    points = [{"record_id": 0, "tenor_years": tenor, "zero_rate": 0.04 + tenor / 3e3} for tenor in (1, 10)]
    return {
        "policies": records("policies", [policy("P1", smoker=False), policy("P2", carrier="=1+1 'Ünï\\")]),
        "le_reports": records("le_reports", [report]),
        "premiums": schedule("P1", "2024-01", 24, 100.25),
        "transactions": records("transactions", [trade | {"buyer": "Fund", "market": "tertiary"}]),
        "events": records("events", [{"policy_id": "P1", "date": "2024-01-31", "kind": "premium_paid"}]),
        "curves": records("curves", [{"date": "2024-01-31"}], points),
    }


def store(db, name="book.xlsx", **kinds):
    with writing(db) as conn:
        return append_batch(conn, [Source(name, None, "policies", name * 2, 2)], kinds, user="preparer")


def results(values=(300_000.1, 200_000.2)):
    ids = [f"P{number}" for number in range(1, len(values) + 1)]
    marks = pd.DataFrame({"policy_id": ids, "fair_value": values, "spread": 1 / 7, "le_date": "2022-06-30"})
    marks = marks.assign(carrier="Carrier A", face_amount=1e6, share=0.5)
    movements = pd.DataFrame({"period": "month", "policy_id": ids, "opening": 250_000, "closing": values})
    # Only the first revision's lines, so that these runs can be copied into its schema.
    movements = movements.assign(**{line: 0.0 for line in MOVEMENT_LINES if line != "method"})
    summary = dict.fromkeys(Summary.model_fields, 0) | {
        "fund": "Fund",
        "curve_origin": None,
        "receivables": 12.34,
    }
    fixed = {"method": "fixed", "coefficients": {}, "errors": {}, "regressors": [], "prior": None}
    figures = Sections.some(summary=summary, calibration=fixed)
    return Close(typed(marks, MARK_COLUMNS), typed(movements, MOVEMENT_COLUMNS), figures)


def run(db, date="2024-01-31", fund="Fund", close=None, restates=None):
    date = dt.date.fromisoformat(date)
    with writing(db) as conn:
        request = RunRequest(
            fund=fund,
            date=date,
            cutoff_batch=latest_batch(conn),
            basis={"discount": {"method": "fixed", "rate": 0.12}},
            mortality_rates={"q": [0.1, 0.2]},
            opening_run=opening_run(conn, fund, date),
            restates_run=restates,
            reason="Corrected" if restates else None,
            prepared_by="preparer",
            software_version="0",
            synthetic=True,
        )
        return save_run(conn, request, close or results()).id


def approve(db, run_id, user="approver"):
    with writing(db) as conn:
        return save_approval(conn, run_id, user=user)


def sql(db, statement):
    """Run a statement through the bare driver, as the database's owner could."""
    connection = psycopg.connect(db) if "://" in db else sqlite3.connect(db)
    with closing(connection):
        cursor = connection.execute(statement)
        rows = cursor.fetchall() if cursor.description else None
        connection.commit()
        return rows


def tamper(db, *statements):
    """Edit with the triggers and foreign keys out of the way."""
    if "://" in db:
        sql(db, ";".join(["SET session_replication_role = replica", *statements]))
        return
    with closing(sqlite3.connect(db)) as connection:
        triggers = connection.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall()
        connection.executescript(
            ";".join(["BEGIN", *(f"DROP TRIGGER {n}" for (n,) in triggers), *statements, "COMMIT"])
        )


def contents(db):
    """Every row of every table, in a form that is the same on both engines."""
    with snapshot(locate(db)) as (conn, _):
        tables = MetaData()
        tables.reflect(conn, only=sorted(table_names(conn) - {"alembic_version"}))
        return {name: fetch_fields(conn, table) for name, table in tables.tables.items()}


def structure(db):
    """The views, triggers, constraints and indexes, as (kind, table, name)."""
    with snapshot(locate(db)) as (conn, _):
        seen = inspect(conn)
        found = {("view", name, name) for name in seen.get_view_names()}
        for table in table_names(conn) - {"alembic_version"}:
            listings = (
                seen.get_foreign_keys,
                seen.get_unique_constraints,
                seen.get_check_constraints,
                seen.get_indexes,
            )
            constraints = [
                seen.get_pk_constraint(table),
                *(each for listing in listings for each in listing(table)),
            ]
            found |= {("constraint", table, each["name"]) for each in constraints}
    triggers = "SELECT 'trigger', tbl_name, name FROM sqlite_master WHERE type = 'trigger'"
    if "://" in db:
        triggers = "SELECT 'trigger', tgrelid::regclass::text, tgname FROM pg_trigger WHERE NOT tgisinternal"
    return found | set(sql(db, triggers))


def at_first_revision(source, db):
    """Give `db` the first schema, and the rows of `source`."""
    rows = contents(source)
    with migration(locate(db), "0001") as (conn, _):
        apply_migrations(conn, "0001")
        tables = MetaData()
        tables.reflect(conn, only=lambda name, _: name.startswith("stored_"))
        for table in tables.sorted_tables:
            names = table.c.keys()
            insert(conn, table, names, ([row[name] for name in names] for row in rows[table.name]))
