"""A fund that knows only its 50 secondary purchases, through every command that reads a calibration."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import valuation
from tests.reports.pages import page_lines
from tests.web.sites import Site
from valuation.service import browsing
from valuation.workflows import forecasting, quoting

CASE = Path(__file__).parents[1] / "cases" / "valuing" / "own-purchases-only"
DATE, TRUE_EXIT_VALUE = "2025-12-31", 12_436_863
PRICES = {"discount": {"fit": "prices"}}
RELATED = {"discount": {"fit": "prices", "related_parties": ["SisterFund"]}}


def text_of(path):
    return " ".join(line for page in page_lines(path) for line in page)


def marks(db, basis):
    run = valuation.run("F", DATE, basis, user="a", db=db).run
    return valuation.marks(run, db=db).set_index("policy_id")["fair_value"]


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    db = tmp_path_factory.mktemp("own") / "valuation.db"
    valuation.import_files([CASE / "in1"], user="a", db=db)
    valuation.run("F", DATE, PRICES, user="a", db=db)
    return db


@pytest.fixture
def db(first, tmp_path):
    return Path(shutil.copy(first, tmp_path))


def test_the_range_holds_the_true_exit_value(db):
    value = marks(db, {"discount": {"fit": "prices", "day_one_run_off_months": 0}}).sum()
    found = browsing.overview(2, db=db).range
    assert value == pytest.approx(TRUE_EXIT_VALUE, rel=0.07)
    assert found.low < TRUE_EXIT_VALUE < found.high


def test_a_transfer_price_hardly_moves_the_rest_and_a_related_one_not_at_all(db):
    before, steps = valuation.marks(db=db).set_index("policy_id")["fair_value"].drop("S00"), []
    for step in ("in2", "in3"):
        valuation.import_files([CASE / step], user="a", db=db)
        steps.append(marks(db, PRICES).sum())
        pd.testing.assert_series_equal(marks(db, RELATED), before)
    assert 0 < steps[1] / steps[0] - 1 < 0.06
    valuation.import_files([CASE / "in4"], user="a", db=db)
    assert len(marks(db, PRICES)) == 48


def test_calibrate_gives_the_runs_fit_and_says_what_it_rests_on(db, cli, tmp_path):
    (tmp_path / "basis.toml").write_text('[discount]\nfit = "prices"\n')
    said = cli("calibrate", "--date", DATE, "--basis", "basis.toml", "--fund", "F", "--format", "json")
    shown, (stored, trades) = json.loads(said.out), browsing.calibration(1, db=db)
    assert shown["coefficients"] == pytest.approx(stored.coefficients)
    assert (shown["n_used"], shown["n_excluded"], len(trades)) == (50, 0, 50)
    assert (shown["label"], shown["notes"]) == (stored.label, stored.notes)
    assert sum(shown["weights"].values()) == pytest.approx(1)
    assert "on the fund's own trades" in said.err


def test_the_web_shows_what_the_rate_rests_on(db):
    site = Site(db)
    site.add("viewer")
    viewer = site.browser("viewer")
    assert "What the rate rests on" in viewer.get("/runs/1/calibration").text
    assert "on reported curves" in viewer.get("/runs/1").text
    assert viewer.get("/api/runs/1/calibration").json()["weights"]["other_trades"] == 0


def test_a_trade_that_is_only_tried_moves_no_other_mark(db):
    held = valuation.marks(db=db).set_index("policy_id")["fair_value"]
    tried = quoting.what_if(sell={"S03": 900_000}, trials=100, date=DATE, db=db).measures
    after = tried.set_index("measure")
    assert after.loc["fair_value", "after"] == pytest.approx(held.drop("S03").sum(), abs=0.01)


def test_quotes_reach_the_report_the_workbook_and_the_pack(db, tmp_path):
    quotes = tmp_path / "quotes.csv"
    quotes.write_text(
        "date,source,rate,policy_id,price\n2025-12-01,Survey,0.15,,\n2025-12-10,Broker,,S02,250000\n"
    )
    valuation.import_files([quotes], user="a", db=db)
    marks(db, PRICES)
    valuation.report(None, tmp_path / "pack.zip", db=db)
    assert valuation.verify(tmp_path / "pack.zip").ok
    shutil.unpack_archive(tmp_path / "pack.zip", tmp_path / "pack")
    sheets = pd.read_excel(next((tmp_path / "pack").glob("*.xlsx")), None, header=None, engine="calamine")
    assert {"Survey", "Broker"} <= set(sheets["Quotes"][1])
    text = text_of(next((tmp_path / "pack").glob("*.pdf")))
    assert all(words in text for words in ("on quotes", "rate on reported curves", "Broker"))
    assert "not calibrated" not in text


def test_with_no_evidence_every_answer_is_the_published_models(db, tmp_path):
    forced = tmp_path / "transactions.csv"
    pd.read_csv(CASE / "in1" / "transactions.csv").assign(orderly="no").to_csv(forced, index=False)
    valuation.import_files([forced], user="a", db=db)
    answers = []
    for basis in ({"discount": {"method": "published"}}, PRICES):
        value = marks(db, basis).sum()
        offered = quoting.price(["S03"], date=DATE, basis=basis, db=db).policies["market_value"].iloc[0]
        simulated = forecasting.simulate(trials=200, seed=1, db=db).mean_value
        answers.append((value, offered, simulated, valuation.explain("S03", db=db).fair_value))
    assert answers[0] == answers[1]
    valuation.report(None, tmp_path / "report.pdf", db=db)
    assert "The rate is not calibrated" in text_of(tmp_path / "report.pdf")[:3000]
