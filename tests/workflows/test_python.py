"""Every job from Python: plain values in, and results that a notebook can show."""

import datetime as dt
import pkgutil
import subprocess
import sys
from dataclasses import dataclass
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

import valuation
from valuation.workflows.display import Result

DAY = "2025-12-31"
DESCRIBED = {"sex": "female", "age": 80, "face_amount": 1_000_000, "annual_premium": 30_000}


@pytest.fixture
def in_demo(demo_db, monkeypatch):
    monkeypatch.chdir(demo_db.parent)
    monkeypatch.setenv("VALUATION_DB", str(demo_db))


def test_the_package_is_light_and_typed_and_no_name_is_hidden_by_a_module():
    program = "import sys, valuation.cli.app; print(*{'numpy', 'pandas', 'sqlalchemy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == ""
    assert (files("valuation") / "py.typed").is_file()
    assert {each.name for each in pkgutil.iter_modules(valuation.__path__)}.isdisjoint(valuation.__all__)
    assert dir(valuation) == sorted(valuation.__all__)


def test_a_result_shows_briefly_and_users_text_stays_text():
    @dataclass(frozen=True)
    class Example(Result):
        fund: str
        date: dt.date
        fair_value: float
        rows: pd.DataFrame
        by_name: dict
        problems: tuple

    tag = "<b onclick=x>"
    rows = pd.DataFrame({tag: [tag] * 1000, "rate": 0.125})
    shown = Example(tag, dt.date(2025, 1, 31), 1234.5, rows, {tag: tag}, (valuation.Problem(tag, "a", "B"),))
    assert repr(shown) == (
        "Example(fund='<b onclick=x>', date=2025-01-31, fair_value=1234.5, rows=<1,000 x 2 DataFrame>, "
        "by_name=<1 item>, problems=<1 item>)"
    )
    page = shown._repr_html_()
    assert tag not in page
    assert page.count("&lt;b onclick=x&gt;") == 1 + (1 + 6) + 2 + 1
    assert "1,234.50" in page
    assert "and 994 more" in page


def test_what_one_function_gives_another_takes(in_demo):
    listed = valuation.runs("Demo")
    earlier, run = listed["run_id"].iloc[-2:].to_numpy()  # NumPy's integers
    date, marks = listed["date"].iloc[-1], valuation.marks(run).set_index("policy_id")
    sold = marks["fair_value"].loc[["P0005", "P0006"]]
    tape = pd.read_csv("what-if/tape.csv", skiprows=1, dtype=str)
    results = {
        "verify": valuation.verify(earlier),
        "compare": valuation.compare(earlier, run),
        "rollforward": valuation.rollforward(run),
        "explain": valuation.explain("P0004", run),
        "query": valuation.query("SELECT * FROM marks"),
        "basis": valuation.basis("Demo"),
        "calibrate": valuation.calibrate(date, {"discount": {"window_months": np.int64(12)}}),
        "price": valuation.price(sold.index, date=date),
        "tape": valuation.price(tape=tape, date=date),
        "what_if": valuation.what_if(sell=sold + 1000, date=date, trials=np.int64(100)),
        "cashflows": valuation.cashflows(run),
        "simulate": valuation.simulate(run, trials=100),
        "stress": valuation.stress({"Dearer": {"premium_factor": 1.1}}, run, trials=100),
        "optimise": valuation.optimise(date, "P0001", dry_run=True),
        "offer": valuation.offer("P0004", date=date, wealth=700_000, hurdle_rate=0.06),
        "study": valuation.study(date, fund="Demo"),
        "backtest": valuation.backtest("2025-12-01", date, windows=[]),
        "import_files": valuation.import_files("files", dry_run=True),
        "close": valuation.close(fund="Demo", date=date, output=False),
    }
    for name, result in results.items():
        assert len(repr(result)) < 700, name
        assert 200 < len(result._repr_html_()) < 40_000, name
    assert repr(results["verify"]).startswith("Verification(ok=True, run=2")
    assert results["compare"].second_value == listed["fair_value"].iloc[-1]
    assert results["price"].total.face_amount == marks.loc[sold.index, "face_amount"].sum()
    assert results["tape"].policies.equals(valuation.price(tape="what-if/tape.csv", date=DAY).policies)
    assert results["what_if"].measures.set_index("measure").loc["value_and_cash", "change"] == 2000
    assert results["study"].notes[0].startswith("The basis is the one stored for Demo")


def test_a_close_takes_dataframes_and_a_sale_needs_only_its_id(in_demo):
    before = valuation.marks().set_index("policy_id")["fair_value"]
    trades = valuation.what_if(sell="P0010", date=DAY, trials=100).trades
    assert trades["price"].tolist() == [before["P0010"]]
    lapse = pd.DataFrame({"policy_id": ["P0010"], "date": ["2025-12-20"], "kind": "lapse"})
    month = valuation.close({"events": lapse}, fund="Demo", date=DAY, output=False)
    assert month.policies == len(before) - 1


def test_a_described_policy_needs_no_database(tmp_path):
    described = DESCRIBED | {"annual_premium": 0, "le_months": 90, "db": tmp_path / "absent.db"}
    free = valuation.price(**described, target_return=0.0, date=DAY)
    assert free.total.value == pytest.approx(1_000_000, abs=1)  # a certain benefit, undiscounted


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        ("price", {}, "Give one of"),
        ("price", {"policies": "A", "le_months": 90}, "Give one of"),
        ("price", {"tape": "tape.csv", **DESCRIBED}, "Give one of"),
        ("offer", {"policy_id": "A", "smoker": True}, "has its own terms"),
        ("offer", {"sex": "female", "age": 80}, "all of a sex"),
        ("what_if", {}, "There are no trades"),
        ("study", {"date": DAY, "trials": 5}, "experience study takes no trials"),
        ("study", {"date": DAY, "kind": "curse"}, "Choose from experience, selection"),
    ],
)
def test_arguments_that_do_not_go_together_are_refused(function, arguments, message):
    with pytest.raises(valuation.ValuationError, match=message):
        getattr(valuation, function)(**arguments)
