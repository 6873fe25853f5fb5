"""What users stored with release 8c41b90 opens whole, verifies, renders, explains and takes a next month."""

import json
import zipfile

import openpyxl
import pandas as pd
import pytest
from pypdf import PdfReader

import valuation
from tests.released.books import BASES, CASE_STEPS
from tests.released.using import FROZEN, answer, command, signed_in, thawed

CASES = FROZEN.parents[1] / "cases" / "valuing"
FUNDS = ["fund.db", "fund.sql"]
WITH_RUNS = [*FUNDS, *(f"cases/{name}.db" for name in CASE_STEPS)]
READ = {name: json.loads(thawed(f"{name}.json")) for name in [*WITH_RUNS, "lives.db"]}
RUNS = [(name, run["run_id"]) for name in WITH_RUNS for run in READ[name]["views"]["runs"]]

# The costlier checks take these by default, and everything under `pytest -m exhaustive`.
MOVED = ("bad-news-after-purchase", "negative-rate", "zeros-in-a-short-grid")
NEWEST = dict(RUNS)
SAMPLE = [("fund.db", 4), ("fund.db", 9), *((f"cases/{n}.db", NEWEST[f"cases/{n}.db"]) for n in MOVED)]


def each(values, by_default):
    return [
        pytest.param(
            *(value if isinstance(value, tuple) else [value]),
            marks=() if value in by_default else pytest.mark.exhaustive,
        )
        for value in values
    ]


@pytest.fixture
def restored(request, tmp_path):
    """Gives a frozen database just as the release left it."""

    def restore(name):
        if name.endswith(".sql"):
            import psycopg

            url = request.getfixturevalue("postgresql").new_database()
            with psycopg.connect(url) as connection:
                connection.execute(thawed(name))
            return url
        path = tmp_path / name.rpartition("/")[2]
        path.write_bytes(thawed(name))
        return path

    return restore


@pytest.fixture
def migrated(restored):
    def migrate(name):
        command("migrate", db := restored(name))
        return db

    return migrate


def stored_marks(name, run):
    return {
        row["policy_id"]: row["fair_value"] for row in READ[name]["views"]["marks"] if row["run_id"] == run
    }


def stored_run(name, run):
    return next(row for row in READ[name]["views"]["runs"] if row["run_id"] == run)


def in_order(rows, columns):
    return sorted(json.dumps([row[column] for column in columns]) for row in rows)


@pytest.mark.parametrize("name", READ)
def test_a_database_opens_whole(name, migrated):
    db = migrated(name)
    for view, rows in READ[name]["views"].items():
        columns = list(rows[0]) if rows else []
        today = answer(f"query 'SELECT * FROM {view}'", db)
        assert in_order(today, columns) == in_order(rows, columns), view
    for run, then in READ[name]["rollforwards"].items():
        today = answer(f"rollforward {run}", db)
        for key in ("opening", "closing", "realised", "unrealised"):
            assert today[key] == then[key], (run, key)
        assert today["movements"].items() >= then["movements"].items()


@pytest.mark.parametrize(("name", "run"), each(RUNS, {r for r in RUNS if r[0] != "fund.sql" or r[1] == 10}))
def test_a_run_verifies_and_explains_its_marks(name, run, migrated):
    db, marks = migrated(name), stored_marks(name, run)
    verified = valuation.verify(run, db=db)
    assert verified.problems == ()
    assert (verified.seal, verified.fair_value) == tuple(
        stored_run(name, run)[k] for k in ("seal", "fair_value")
    )
    assert valuation.marks(run, db=db).set_index("policy_id")["fair_value"].to_dict() == marks
    for policy in sorted(marks, key=marks.get)[-1:]:
        assert valuation.explain(policy, run, db=db).fair_value == marks[policy]


@pytest.mark.parametrize(("name", "run"), each(RUNS, SAMPLE))
def test_a_run_gives_its_workbook(name, run, migrated, tmp_path):
    path = valuation.report(run, tmp_path / "run.xlsx", db=migrated(name))
    sheet = openpyxl.load_workbook(path, read_only=True, data_only=True)["Marks"]
    rows = list(sheet.iter_rows(values_only=True))
    for policy, value in stored_marks(name, run).items():
        assert any(policy in row and value in row for row in rows), policy


def test_a_run_gives_a_new_pack_with_its_report(migrated, tmp_path):
    """The restated run, so that the pack holds a withdrawal, a superseded run's date and an opening."""
    path = valuation.report(3, tmp_path / "pack.zip", db=migrated("fund.db"))
    assert valuation.verify(path).problems == ()
    with zipfile.ZipFile(path) as pack, pack.open("report.pdf") as report:
        text = "".join(page.extract_text() for page in PdfReader(report).pages[:4])
    assert f"{stored_run('fund.db', 3)['fair_value']:,.0f}" in text


def test_a_run_that_a_later_edition_corrects_is_reported_as_it_was(migrated, tmp_path):
    path = valuation.report(1, tmp_path / "report.pdf", db=migrated("cases/negative-rate.db"))
    assert "547,46" in PdfReader(path).pages[0].extract_text()  # 29,750 and 517,711, where 0 is right


def test_the_pack_verifies():
    verified = valuation.verify(FROZEN / "pack.zip")
    assert verified.problems == ()
    assert (verified.run, verified.seal) == (4, stored_run("fund.db", 4)["seal"])


@pytest.mark.parametrize("name", each(FUNDS, ["fund.db"]))
def test_the_fund_closes_its_next_month_with_no_step_of_upgrade(name, restored):
    db = restored(name)
    closed = valuation.run("Demo", "2026-01-31", FROZEN / "basis.toml", user="preparer", db=db)
    assert closed.opening_run == 4
    assert valuation.rollforward(closed.run, db=db).opening == stored_run(name, 4)["fair_value"]
    assert valuation.approve(closed.run, user="reviewer", db=db).fair_value == closed.fair_value


@pytest.mark.parametrize("case", each(CASE_STEPS, MOVED))
def test_a_case_takes_its_next_month(case, restored, tmp_path):
    name = f"cases/{case}.db"
    db, last = restored(name), max(READ[name]["views"]["runs"], key=lambda run: (run["date"], run["run_id"]))
    day = (pd.Timestamp(last["date"]) + pd.offsets.MonthEnd()).date()
    news = {"curves.csv": f"date,tenor_years,zero_rate\n{day},1,0.04\n{day},10,0.04\n{day},30,0.04\n"}
    if case == "zeros-in-a-short-grid":  # HOL's grid of zeros does not say what it costs after them
        news["premiums.csv"] = "policy_id,due_date,amount\nHOL,2026-08-01,36000\nHOL,2027-08-01,36000\n"
    for file, text in news.items():
        (tmp_path / file).write_text(text)
    valuation.import_files([tmp_path / file for file in news], db=db)
    closed = valuation.run("F", day, CASES / case / "basis1.toml", user="a", db=db)
    moved = valuation.rollforward(closed.run, db=db)
    assert moved.opening == stored_run(name, closed.opening_run)["fair_value"]
    assert moved.opening + sum(moved.movements.values()) == pytest.approx(closed.fair_value, abs=0.005)


@pytest.mark.parametrize("name", FUNDS)
def test_users_sign_in_and_find_their_work(name, migrated):
    db = migrated(name)
    users = {user["name"]: (user["role"], bool(user["disabled_at"])) for user in answer("user list", db)}
    assert users == {
        "admin": ("admin", False),
        "leaver": ("viewer", True),
        "preparer": ("preparer", False),
        "reviewer": ("approver", False),
    }
    assert [token["label"] for token in answer("token list", db)] == ["Example"]
    with signed_in(db, "reviewer") as client:
        assert "Agreed to the bid" in client.get("/api/runs/4/comments").text
        assert [client.get(f"/api/jobs/{job}").json()["status"] for job in (1, 2, 3)] == ["done"] * 3
        for page in (*(f"/runs/{run}" for run in range(1, 11)), "/runs/4/policies", "/runs/4/calibration"):
            assert client.get(page).status_code == 200, page


def test_the_basis_files_are_read(migrated, tmp_path):
    """The pack's own basis spells out every key that has a value."""
    db = migrated("fund.db")
    with zipfile.ZipFile(FROZEN / "pack.zip") as pack:
        whole = pack.extract("basis.toml", tmp_path)
    files = [whole, *(FROZEN / f"{name}.toml" for name in BASES)]
    methods = [valuation.calibrate("2025-12-31", file, db=db).figures["method"] for file in files]
    assert methods == ["hedonic", "hedonic", "fixed", "published", "hedonic", "hedonic", "hedonic"]


def test_the_mapping_file_is_read(tmp_path):
    db = tmp_path / "new.db"
    valuation.import_files([FROZEN / "bestand.csv"], mapping=FROZEN / "mapping.toml", db=db)
    assert answer("query 'SELECT policy_id, sex, birth_date, face_amount FROM policies'", db) == [
        {"policy_id": "00600", "sex": "F", "birth_date": "1939-11-24", "face_amount": 750_500}
    ]
