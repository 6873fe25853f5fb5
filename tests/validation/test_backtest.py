import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.generators.known_market import LAST, TRUTH
from tests.spread.books import with_rows
from valuation.book.basis import parse_basis
from valuation.errors import ValuationError
from valuation.fund import trades as trade_pricing
from valuation.spread.calibration import calibrate
from valuation.spread.published import PRESETS
from valuation.spread.settings import DiscountSettings
from valuation.validation.backtest import BenchmarkModels, backtest, score_models
from valuation.validation.comparables import Comparables
from valuation.validation.coverage import range_coverage

START, YEAR_THREE, YEAR_FIVE = dt.date(2019, 12, 31), dt.date(2022, 1, 1), dt.date(2024, 1, 1)


@pytest.fixture(scope="module")
def comparables(market, drifting_spreads):
    return Comparables.of(market.struck(drifting_spreads), START, LAST)


@pytest.fixture(scope="module")
def walked(comparables):
    return score_models(comparables, YEAR_THREE, LAST, BenchmarkModels(options=True))


def test_planted_spreads_and_coefficients_are_recovered_from_prices(comparables, drifting_spreads):
    assert comparables.trades["spread"].to_numpy() == pytest.approx(drifting_spreads, abs=1e-6)
    fitted = calibrate(comparables.trades, LAST, DiscountSettings(window_months=60, time_term=True))
    truth = TRUTH | {"intercept": TRUTH["intercept"] + 5 * 0.02, "time": 0.02}
    assert all(abs(fitted.coefficients[name] - truth[name]) < 4 * fitted.errors[name] for name in truth)


def test_recalibrating_halves_the_error_of_a_model_frozen_after_year_two(walked):
    models = walked.models.set_index("model")
    assert "2021-12-31" in models["label"]["frozen"]
    assert models["total_mae"]["rolling"] <= models["total_mae"]["frozen"] / 2
    assert models["total_mae"]["time_term"] < models["total_mae"]["rolling"] / 2
    assert models["total_me"]["rolling"] < 0  # spreads rose, so a lagging model prices too high


def test_ranges_cover_nine_in_ten_held_out_trades(comparables, walked):
    held = range_coverage(comparables, walked)
    assert held["n"].sum() == len(walked.trades)
    assert 0.87 <= 1 - (held["below"] + held["above"]).sum() / held["n"].sum() <= 0.93


def test_each_month_is_priced_by_the_calibration_of_its_eve(comparables, walked):
    eve = calibrate(comparables.trades, "2023-05-31", DiscountSettings())
    june = comparables.trades[comparables.trades["trade_date"].between("2023-06-01", "2023-06-30")]
    expected = comparables.flows.at_spreads(june, eve.predict(june))
    assert walked.trades.set_index("transaction_id")["rolling"][
        june["transaction_id"]
    ].tolist() == pytest.approx(expected)
    row = walked.months.set_index(["model", "month"]).loc["rolling", pd.Timestamp("2023-06-30")]
    assert row["error"] == pytest.approx(1 - expected.sum() / june["price"].sum())


def test_changing_later_trades_changes_no_earlier_result(market, drifting_spreads, walked):
    later = (market.comparables.trades["trade_date"] >= "2023-06-01").to_numpy()
    changed = backtest(
        market.struck(drifting_spreads + 0.05 * later), YEAR_THREE, LAST, BenchmarkModels(options=True)
    )
    through_june = walked.trades["trade_date"] <= "2023-06-30"
    prices, other = (each.trades.drop(columns="price") for each in (walked, changed))
    pd.testing.assert_frame_equal(prices[through_june], other[through_june], rtol=1e-9)
    assert (other["rolling"] < prices["rolling"])[~through_june].mean() > 0.9


def test_a_schedule_drawn_up_later_is_not_used_earlier(small_book):
    drawn_up = small_book.book.premiums.rows["as_of"].copy()
    drawn_up[::7] = pd.Timestamp("2024-09-15")
    inputs = with_rows(small_book, "premiums", as_of=drawn_up)
    short, long = (
        backtest(inputs, YEAR_FIVE, last, BenchmarkModels()) for last in (dt.date(2024, 6, 30), LAST)
    )
    pd.testing.assert_frame_equal(short.trades, long.trades[: len(short.trades)], rtol=1e-9)
    assert "drawn up after its month" in long.notes[0]


def test_the_published_model_is_priced_on_reported_curves_with_no_lag(small_book):
    published = replace(small_book, basis=parse_basis({"discount": {"method": "published"}}))
    own = Comparables.of(published, START, LAST)
    prices = own.flows.at_spreads(own.trades, PRESETS["model-3"].predict(own.trades))
    models = backtest(
        with_rows(small_book, "transactions", price=prices), YEAR_FIVE, LAST, BenchmarkModels()
    ).models.set_index("model")
    assert models["mae"]["published"] == pytest.approx(0, abs=1e-4)
    assert "2011 to April 2014" in models["label"]["published"]


def test_a_market_at_one_rate_is_priced_exactly_by_that_rate(small_book):
    own = Comparables.of(small_book, START, LAST)
    inputs = with_rows(small_book, "transactions", price=own.flows.at_rates(own.trades, np.full(240, 0.14)))
    for given in (None, 0.14):
        flat = (
            backtest(inputs, YEAR_FIVE, LAST, BenchmarkModels(flat_rate=given))
            .models.set_index("model")
            .loc["flat"]
        )
        assert flat["mae"] == pytest.approx(0, abs=0.01)
        assert "14.00%" in flat["label"]


def test_yields_are_solved_once(small_book, monkeypatch):
    solved, solve = [], trade_pricing.implied_yield

    def counted(flows, price):
        solved.append(len(price))
        return solve(flows, price)

    monkeypatch.setattr(trade_pricing, "implied_yield", counted)
    backtest(small_book, YEAR_FIVE, LAST, BenchmarkModels(options=True))
    assert sum(solved) == 240


def test_months_and_windows_too_thin_to_fit_are_reported(small_book):
    tested = backtest(small_book, dt.date(1900, 1, 1), LAST, BenchmarkModels(windows=[1]))
    scored = tested.models.set_index("model")["n"]
    assert tested.notes[0].startswith(f"Not scored: {240 - scored['rolling']} of the trades")
    assert scored["rolling_1m"] == 0
    assert "rolling_1m prices only 0" in tested.notes[1]


@pytest.mark.parametrize(
    ("first", "last", "options", "message"),
    [
        (LAST, YEAR_FIVE, {}, "Swap the dates"),
        (dt.date(2030, 1, 1), dt.date(2031, 1, 1), {}, "No orderly transaction"),
        (START, dt.date(2023, 2, 28), {}, "needs 40.*lower min_transactions"),
        (YEAR_FIVE, LAST, {"flat_rate": 12}, "0.12"),
        (YEAR_FIVE, LAST, {"windows": [0]}, "from 1 to"),
    ],
)
def test_a_backtest_that_cannot_run_says_what_to_do(small_book, first, last, options, message):
    with pytest.raises(ValuationError, match=message):
        backtest(small_book, first, last, BenchmarkModels(**options))
