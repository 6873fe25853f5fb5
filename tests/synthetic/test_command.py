"""`valuation demo` leaves alone whatever is not its own."""

import json
from functools import cache

import pytest
from pypdf import PdfReader

from valuation.synthetic.fund import synthetic_fund
from valuation.workflows import demo as workflow
from valuation.workflows.results import runs

CURVE = "date,tenor_years,zero_rate\n2021-06-30,1,0.04\n2021-06-30,10,0.045\n"
drawn_once = cache(synthetic_fund)


@pytest.fixture(autouse=True)
def _draw_once(monkeypatch):
    monkeypatch.setattr(workflow, "synthetic_fund", drawn_once)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_it_finishes_what_is_undone_and_then_changes_nothing(cli, demo_db, tmp_path, monkeypatch):
    monkeypatch.delenv("VALUATION_DB")
    monkeypatch.chdir(tmp_path / "files")
    first = cli("demo", tmp_path, "--policies", 40, "--format", "json")
    assert first.code == 0, first.err
    result = json.loads(first.out)
    assert (result["run"], result["policies"], result["database"]) == (3, 40, str(demo_db))
    assert "SYNTHETIC" in PdfReader(result["report"]).pages[0].extract_text()
    before = contents(tmp_path)
    second = cli("demo", tmp_path, "--policies", 40)
    assert (second.code, contents(tmp_path)) == (0, before)
    for shown in (f"{result['fair_value']:,.2f}", result["report"], "SYNTHETIC"):
        assert shown in second.out


def test_an_interrupted_demo_is_taken_up_where_it_stopped(tmp_path):
    def stop_at(step):
        def progress(message):
            if message.startswith(step):
                raise KeyboardInterrupt

        return progress

    db = tmp_path / "valuation.db"
    for step in ("Closing 2025-10-31", "Verifying and approving 2025-10-31", "Verifying and approving"):
        with pytest.raises(KeyboardInterrupt):
            workflow.demo(tmp_path, 3, progress=stop_at(step), db=db)
    assert runs(db=db)[["run_id", "cutoff_batch"]].to_numpy().tolist() == [[1, 1]]


def test_it_stays_out_of_a_database_with_other_data(cli, tmp_path):
    (tmp_path / "curves.csv").write_text(CURVE)
    assert cli("import", "curves.csv").code == 0
    before = contents(tmp_path)
    outcome = cli("demo", "--policies", 40)
    assert (outcome.code, contents(tmp_path)) == (1, before)
    assert "must not be mixed" in outcome.err


def test_it_stays_out_of_the_database_of_a_demo_of_another_size(cli, demo_db, tmp_path):
    outcome = cli("demo", "other", "--policies", 3)
    assert (outcome.code, (tmp_path / "other").exists()) == (1, False)
    assert "must not be mixed" in outcome.err


@pytest.mark.parametrize("name", ["basis.toml", "files/policies.csv", "files/june tape.csv"])
def test_it_neither_overwrites_nor_joins_a_users_files(cli, tmp_path, name):
    (tmp_path / "files").mkdir()
    (tmp_path / name).write_text("mine")
    outcome = cli("demo", ".", "--policies", 40)
    assert (outcome.code, contents(tmp_path)) == (1, {tmp_path / name: b"mine"})
    assert name in outcome.err


@pytest.mark.parametrize("policies", [-1, 2, 100_001])
def test_a_size_out_of_range_is_refused(cli, policies):
    outcome = cli("demo", "--policies", policies)
    assert outcome.code == 1
    assert "from 3 to 100,000" in outcome.err


def test_a_file_is_not_a_folder(cli, tmp_path):
    (tmp_path / "taken").write_text("mine")
    outcome = cli("demo", "taken", "--policies", 40)
    assert (outcome.code, contents(tmp_path)) == (1, {tmp_path / "taken": b"mine"})
    assert "taken" in outcome.err
