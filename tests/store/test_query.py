import json
import subprocess
import sys

import pytest

from tests.store import ledger
from tests.store.ledger import sql
from valuation.closing.results import Close
from valuation.errors import NotFoundError, ValuationError
from valuation.workflows.query import named_query, query, schema

ENDLESS = "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT {} FROM n"


def test_both_engines_answer_alike(filled):
    found = query(
        "SELECT policy_id, face_amount, birth_date, state FROM policies ORDER BY 1; -- all", db=filled
    )
    assert found.rows[:2] == [
        {"policy_id": "P1", "face_amount": 1_000_000.01, "birth_date": "1944-02-29", "state": None},
        {"policy_id": "P2", "face_amount": 2_000_000.0, "birth_date": "1944-02-29", "state": None},
    ]
    assert query("SELECT count(*) AS n, sum(amount) AS paid FROM premiums", db=filled).rows == [
        {"n": 24, "paid": 2406}
    ]
    assert query("SELECT 1 AS a, 2 AS a, 3 AS a_2, '5% :x ?' AS b", db=filled).rows == [
        {"a": 1, "a_3": 2, "a_2": 3, "b": "5% :x ?"}
    ]
    assert query("SELECT fund FROM runs WHERE 1 = 0", db=filled).columns == ["fund"]


def test_every_listed_view_can_be_read(filled):
    views = {view.name: view.columns for view in schema(db=filled)}
    assert views["premiums"] == ["policy_id", "due_date", "amount", "as_of"]
    assert views["curves"] == ["date", "tenor_years", "zero_rate"]
    for name, columns in views.items():
        assert query(f"SELECT * FROM {name}", db=filled).columns == columns


def test_nothing_can_be_written_or_attached(filled, tmp_path):
    other = tmp_path / "other.db"
    for statement in (
        "INSERT INTO stored_rates VALUES ('a', 'b')",
        "INSERT INTO stored_rates VALUES ('a', 'b') RETURNING digest",
        "WITH w AS (INSERT INTO stored_rates VALUES ('a', 'b') RETURNING digest) SELECT * FROM w",
        "SELECT 1; COMMIT; INSERT INTO stored_rates VALUES ('a', 'b')",
        "DELETE FROM policies",
        "DROP VIEW marks",
        "CREATE TABLE made AS SELECT 1",
        "SELECT 1 INTO made",
        "COMMIT",
        "PRAGMA query_only = OFF",
        "SET TRANSACTION READ WRITE",
        f"ATTACH '{other}' AS other",
        f"VACUUM INTO '{other}'",
        f"COPY (SELECT 1) TO '{other}'",
        "SELECT lo_create(0)",
        "SELECT pg_advisory_lock(1)",
        "",
    ):
        with pytest.raises(ValuationError, match=r"SELECT statement|cannot use"):
            query(statement, db=filled)
    assert sql(filled, "SELECT count(*) FROM stored_rates") == [(1,)]
    assert len(query("SELECT * FROM marks", db=filled).rows) == 10
    assert not other.exists()


def test_login_tables_are_out_of_reach(filled):
    sql(filled, "CREATE TABLE auth_example (secret text)")
    sql(filled, "CREATE VIEW roundabout AS SELECT * FROM auth_example")
    for statement in (
        "SELECT * FROM auth_example",
        "SELECT count(*) FROM AUTH_EXAMPLE",
        "SELECT * FROM roundabout",
        "SELECT 1 FROM runs WHERE EXISTS (SELECT 1 FROM auth_example WHERE secret > 'a')",
        "WITH policies AS (SELECT * FROM auth_example) SELECT * FROM policies",
        "SELECT 1 FROM (SELECT 'guess' AS secret) AS g JOIN auth_example USING (secret)",
    ):
        with pytest.raises(ValuationError, match="cannot use"):
            query(statement, db=filled)
    assert query("SELECT 'auth_example' AS word", db=filled).rows == [{"word": "auth_example"}]


def test_files_and_the_engines_internals_are_out_of_reach(filled, tmp_path):
    own = tmp_path / "own.txt"
    statements = [f"SELECT load_extension('{own}')", "SELECT * FROM dbstat"]
    if "://" in filled:
        statements = [
            f"SELECT pg_read_file('{own}')",
            f"SELECT * FROM pg_ls_dir('{tmp_path}')",
            "SELECT query_to_xml('SELECT 1', true, true, '')",
            "SELECT table_to_xml('runs', true, true, '')",
            "SELECT set_config('statement_timeout', '0', true)",
            "SELECT * FROM pg_stats",
        ]
    for statement in statements:
        with pytest.raises(ValuationError, match=r"cannot use|can only read"):
            query(statement, db=filled)


@pytest.mark.parametrize("filled", ["postgresql"], indirect=True)
def test_an_analysts_usual_postgresql_functions_work(filled):
    statement = """SELECT to_char(date_trunc('month', date), 'YYYY') || run_id AS a,
        extract(year FROM date) AS b,
        current_date > date AS c, percentile_cont(0.5) WITHIN GROUP (ORDER BY fair_value) AS d
        FROM marks WHERE run_id = 1 AND carrier ILIKE 'carrier%' GROUP BY date, run_id"""
    assert query(statement, db=filled).rows == [
        {"a": "20241", "b": 2024, "c": True, "d": pytest.approx(250_000.15)}
    ]


def test_time_rows_and_size_are_limited(filled):
    with pytest.raises(ValuationError, match=r"limit of 0\.2 seconds"):
        query(ENDLESS.format("count(*)"), timeout_seconds=0.2, db=filled)
    with pytest.raises(ValuationError, match="over 21 MB"):
        query(ENDLESS.format(f"'{'x' * 100_000}'"), max_rows=2000, db=filled)
    endless = query(ENDLESS.format("i"), max_rows=3, db=filled)
    assert (endless.rows, endless.truncated) == ([{"i": 1}, {"i": 2}, {"i": 3}], True)
    assert not query("SELECT * FROM runs", max_rows=5, db=filled).truncated


def test_the_ready_made_queries(filled):
    made = ledger.results([100.0, 300.0, 50.0])
    marks = made.marks.assign(
        carrier=["A", "B", "A"], flags=["x;stale_le", "stale_values", None], premiums_next_year=[10, 0, 20]
    )
    flows = dict.fromkeys(("purchases", "sales", "maturities", "surrenders", "lapses"), 0)
    movements = made.movements.assign(opening=[90, 200, 500], premiums_paid=[5, 0, 0], **flows)
    ledger.run(filled, "2024-05-31", close=Close(marks, movements, made.figures))

    def answer(name, run=None):
        return [list(row.values()) for row in named_query(name, run, db=filled).rows]

    assert [row[0] for row in answer("stale-les")] == ["P1"]
    assert answer("premiums-due") == [["P3", "A", None, 20], ["P1", "A", "2024-06-30", 10]]
    assert answer("carrier-exposure") == [["A", 2, 2e6, 150, 0.666667], ["B", 1, 1e6, 300, 0.333333]]
    assert answer("carrier-exposure", 1) == [["Carrier A", 2, 2e6, 500_000.3, 1]]
    assert answer("biggest-movers") == [["P3", 500, 50, -450], ["P2", 200, 300, 100], ["P1", 90, 100, 5]]
    with pytest.raises(NotFoundError, match="no run 9"):
        answer("stale-les", 9)
    with pytest.raises(NotFoundError, match="'stale-les'"):
        answer("stale_le")


def test_the_command(cli, filled_file, monkeypatch):
    def ask(*arguments):
        return cli("query", *arguments, "--db", filled_file)

    assert json.loads(ask("SELECT count(*) AS n FROM runs", "--format", "json").out) == [{"n": 5}]
    assert ask("SELECT '=1+1' AS a", "--format", "csv").out == "a\n'=1+1\n"
    assert "Carrier A" in ask("carrier-exposure").out
    assert "zero_rate" in ask("--schema").out
    assert "biggest-movers" in ask("--list").out
    assert (ask().code, ask("SELECT 1", "--run", 1).code) == (2, 2)
    wrong = ask("SELECT colour FROM policies")
    assert (wrong.code, wrong.out) == (1, "")
    assert "no such column: colour" in wrong.err
    assert "cut at 2 rows" in ask("SELECT * FROM runs", "--max-rows", 2).err
    monkeypatch.setattr("valuation.workflows.query.MAX_ROWS", 2)
    cut = ask("SELECT * FROM runs")
    assert (cut.code, cut.out) == (1, "")


def test_a_query_creates_no_database(cli, tmp_path):
    assert "no valuation database" in cli("query", "SELECT 1").err
    assert not list(tmp_path.iterdir())


def test_a_query_loads_no_heavy_library(filled_file):
    command = [sys.executable, "-X", "importtime", "-c", "from valuation.cli.app import main; main()"]
    done = subprocess.run(
        [*command, "query", "SELECT 1", "--db", filled_file], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, loaded & {"sqlalchemy", "pandas", "numpy", "alembic"}) == (0, {"sqlalchemy"})
