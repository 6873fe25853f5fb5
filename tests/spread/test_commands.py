import csv
import io
import json
import os
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

from tests.spread.books import with_rows
from valuation.store.batches import append_batch
from valuation.store.database import writing
from valuation.workflows.closing import run

FUND = "<b>Alpha & Co</b>"
YEAR = ("--from", "2024-01-01", "--to", "2024-12-31")


@pytest.fixture
def stored(cli, small_book):
    """The synthetic market, with every twentieth trade a purchase by the fund."""
    buyer = pd.Series(np.where(np.arange(240) % 20, None, FUND), dtype="str")
    book = with_rows(small_book, "transactions", buyer=buyer).book
    kinds = ("policies", "le_reports", "premiums", "transactions", "curves")
    with writing(os.environ["VALUATION_DB"]) as conn:
        append_batch(conn, [], {kind: getattr(book, kind) for kind in kinds}, user="preparer", synthetic=True)
    return book


def pdf_text(path):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(path).pages).split())


def test_backtest_scores_are_those_of_the_prices_it_lists(cli, stored):
    scored = cli("backtest", *YEAR, "--window", "12", "--format", "json", "--chart", "paths.svg")
    models = {row["model"]: row for row in json.loads(scored.out)}
    assert list(models) == ["rolling", "rolling_12m", "frozen", "published", "flat"]
    assert "SYNTHETIC" in scored.err
    trades = pd.read_csv(io.StringIO(cli("backtest", *YEAR, "--rows", "trades", "--format", "csv").out))
    for name in ("rolling", "published"):
        error = trades["price"] - trades[name]
        assert models[name]["n"] == (stored.transactions.rows["trade_date"] >= "2024-01-01").sum()
        assert models[name]["mae"] == pytest.approx(error.abs().mean())
        assert models[name]["rmse"] == pytest.approx((error**2).mean() ** 0.5)
        assert models[name]["r2"] == pytest.approx(1 - (error**2).mean() / trades["price"].var(ddof=0))
    drawn = " ".join(ElementTree.parse("paths.svg").getroot().itertext())
    assert all(words in drawn for words in ("premium_ratio", "2011 to April 2014", "synthetic"))


def test_the_backtests_coefficients_are_those_that_calibrate_gave_at_the_time(cli, stored):
    paths = csv.DictReader(
        io.StringIO(cli("backtest", *YEAR, "--rows", "coefficients", "--format", "csv").out)
    )
    june = next(row for row in paths if row["date"] == "2024-06-30")
    then = json.loads(cli("calibrate", "--date", "2024-06-30", "--format", "json").out)["coefficients"]
    assert {name: float(june[name]) for name in then} == pytest.approx(then)


def test_a_validation_agrees_with_the_close_and_prints_its_figures(cli, stored):
    run(FUND, "2024-11-30")
    closed = run(FUND, "2024-12-31", {"discount": {"time_term": True}})
    outcome = cli("validate", "--date", "2024-12-31", "--fund", FUND, "-o", "model.pdf", "--format", "json")
    figures = json.loads(outcome.out)
    fund, choices = figures["fund"], {row["model"]: row for row in figures["alternatives"]}
    assert choices["time_term"]["fair_value"] == closed.fair_value
    assert choices["credibility_previous"]["prior_weight"] > 0
    assert fund["range"]["low"] < fund["fair_value"] < fund["range"]["high"]
    assert figures["trades"]["n_own"] == len(fund["marks"]) == 12
    text = pdf_text("model.pdf")
    printed = (
        FUND,
        "SYNTHETIC",
        "fitted on 2011 to April 2014",
        f"{fund['range']['low']:,.0f}",
        f"{closed.fair_value:,.0f}",
    )
    assert [words for words in printed if words not in text] == []
    assert "Not done" not in text


def test_a_thin_market_still_gets_a_pdf_that_says_what_is_missing(cli, stored):
    outcome = cli("validate", "--date", "2023-01-31", "-o", "model.pdf")
    assert (outcome.code, outcome.out.count("not tested")) == (0, 8)
    assert pdf_text("model.pdf").count("Not done") == 4


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (("backtest", "--from", "2024-01-01"), 2, "--to"),
        (("backtest", *YEAR, "--chart", "paths.png"), 1, "End its name with .svg"),
        (("backtest", *YEAR, "--window", "0"), 1, "from 1 to 1200"),
        (("validate", "--date", "2020-01-01"), 1, "No orderly transaction"),
        (("validate", "--date", "2024-12-31", "--fund", "Beta"), 1, "Beta"),
        (("validate", "--date", "2024-12-31", "-o", "valuation.db"), 1, "End its name with .pdf"),
    ],
)
def test_mistakes_get_a_remedy(cli, stored, arguments, code, message):
    outcome = cli(*arguments)
    assert (outcome.code, outcome.out) == (code, "")
    assert message in outcome.err
