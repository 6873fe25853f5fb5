"""`backtest` and `validate` under fit = "prices"."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.reports.pages import page_lines
from tests.spread.books import with_rows
from valuation.book.basis import parse_basis
from valuation.book.kinds import QUOTES
from valuation.book.records import Records
from valuation.fund.discounting import spread_model
from valuation.fund.valuing import value_fund
from valuation.reports.validation import write_validation
from valuation.synthetic.market_laws import LevelPath, MarketLaw
from valuation.synthetic.trial_markets import DATE, FUND, PolicyPool
from valuation.validation.backtest import BenchmarkModels, backtest
from valuation.validation.checks import checks
from valuation.validation.figures import Source
from valuation.validation.findings import validate
from valuation.validation.summary import validation_figures

EARLY, JULY, EVE = dt.date(2019, 1, 1), dt.date(2025, 7, 1), dt.date(2025, 6, 30)
ALONE = BenchmarkModels(windows=[])


@pytest.fixture(scope="module")
def pool():
    return PolicyPool.of(80, 260)


def on_prices(inputs, **discount):
    return replace(inputs, basis=parse_basis({"discount": {"fit": "prices", **discount}}))


def market(pool, others, held=12):
    draw = np.random.default_rng(0)
    trial = pool.market(draw, MarketLaw.drawn(draw, LevelPath.RISING), others, held=held)
    return on_prices(replace(pool.inputs, book=pool.book(trial)))


def quoted(inputs, *quotes):
    rows = pd.DataFrame(quotes).assign(source="Survey")
    return replace(inputs, book=replace(inputs.book, quotes=Records.of(QUOTES, rows)))


def as_pdf(study, path):
    source = Source(synthetic=True, cutoff_batch=1, software_version="0")
    write_validation(validation_figures(study, source), path)
    return " ".join(line for page in page_lines(path) for line in page)


@pytest.fixture(scope="module")
def deep(pool):
    return market(pool, 120)


@pytest.fixture(scope="module")
def thin(pool):
    return market(pool, 0)


def test_each_month_has_the_model_that_a_close_on_its_eve_had(deep):
    policy = deep.book.transactions.rows["policy_id"].iloc[0]
    inputs = quoted(
        deep,
        {"date": "2025-05-15", "rate": 0.25},
        {"date": "2025-06-01", "policy_id": policy, "price": 50_000},
        {"date": "2025-07-01", "rate": 0.05},
    )
    paths = backtest(inputs, JULY, DATE, BenchmarkModels()).coefficients.set_index("date")
    closed = spread_model(inputs.known_at(EVE), EVE)
    assert len(closed.quotes) == 2
    assert paths.loc[str(EVE)].drop("n_used").to_dict() == pytest.approx(closed.coefficients, abs=1e-7)


def test_later_prices_and_quotes_move_only_later_months(deep):
    trades = deep.book.transactions.rows
    halved = trades["price"].mask(trades["trade_date"] >= str(JULY), trades["price"] / 2)
    changed = quoted(with_rows(deep, "transactions", price=halved), {"date": JULY, "rate": 0.4})
    before, after = (
        backtest(each, dt.date(2025, 5, 1), DATE, BenchmarkModels()).trades for each in (deep, changed)
    )
    unseen = before["trade_date"] < "2025-08-01"
    pd.testing.assert_frame_equal(before[unseen].drop(columns="price"), after[unseen].drop(columns="price"))
    assert after["rolling"][~unseen].sum() < 0.9 * before["rolling"][~unseen].sum()


def test_a_bid_does_not_count_before_its_premium_schedule_was_drawn_up(deep):
    schedules = deep.book.premiums.rows
    own = deep.book.transactions.rows["policy_id"].iloc[0]
    as_of = schedules["as_of"].mask(schedules["policy_id"] == own, pd.Timestamp("2025-09-15"))
    inputs = with_rows(deep, "premiums", as_of=as_of)
    bid = {"date": "2025-06-01", "policy_id": own, "price": 1000}
    plain, with_bid = (
        backtest(each, JULY, DATE, ALONE).coefficients for each in (inputs, quoted(inputs, bid))
    )
    moved = (plain["intercept"] - with_bid["intercept"]).abs() > 1e-7
    assert moved.tolist() == (plain["date"] > "2025-09-15").tolist()


def test_a_funds_first_purchase_is_priced_by_the_published_model(thin):
    tested = backtest(thin, EARLY, DATE, ALONE)
    first, last = tested.trades.iloc[0], tested.trades.iloc[-1]
    assert len(tested.trades) == 12
    assert first["rolling"] == first["frozen"] == pytest.approx(first["published"])
    assert np.isnan(first["flat"])  # no earlier trade gives a rate
    assert last["rolling"] != pytest.approx(last["published"], rel=0.001)
    assert any("no earlier evidence" in note for note in tested.notes)


def test_a_price_with_no_yield_is_scored(deep):
    trades = deep.book.transactions.rows
    last = trades["trade_date"].idxmax()
    dear = with_rows(deep, "transactions", price=trades["price"].mask(trades.index == last, 1e30))
    assert trades["transaction_id"][last] in set(backtest(dear, JULY, DATE, ALONE).trades["transaction_id"])


@pytest.mark.parametrize("fit", ["prices", "spreads"])
def test_trades_with_a_related_party_are_as_if_not_on_file(deep, fit):
    trades = deep.book.transactions.rows
    related = trades.index % 7 == 0
    named = with_rows(
        deep,
        "transactions",
        seller=trades["seller"].mask(related, "Sister"),
        buyer=trades["buyer"].mask(related, FUND),
    )
    forced = with_rows(deep, "transactions", orderly=pd.array(~related))
    got = backtest(on_prices(named, fit=fit, related_parties=["Sister"]), JULY, DATE, ALONE, FUND)
    pd.testing.assert_frame_equal(got.trades, backtest(on_prices(forced, fit=fit), JULY, DATE, ALONE).trades)
    count = (related & (trades["trade_date"] >= str(JULY))).sum()
    assert f"Not scored: {count} of the trades, which are between related parties." in got.notes


def test_a_validation_shows_this_fit_and_no_least_squares(deep, tmp_path):
    study = validate(deep, DATE, dt.date(2025, 1, 1), FUND)
    valued = value_fund(deep, FUND, DATE)
    rows = {each.model: each for each in study.alternatives}
    assert study.calibration.coefficients == valued.model.coefficients
    assert rows["rolling"].fair_value == valued.fair_value
    assert rows["spreads"].fair_value == value_fund(on_prices(deep, fit="spreads"), FUND, DATE).fair_value
    outcomes = {check.check: check.outcome for check in checks(study)}
    assert outcomes["The 90% ranges hold"] == outcomes["The fit is current"] == "passed"
    assert outcomes["Regressors are distinct"] == "not tested"
    scored = study.backtest.trades
    assert f"{abs(1 - scored['rolling'].sum() / scored['price'].sum()):.1%} too" in checks(study)[8].finding
    assert all(refit.coefficients for refit in study.refits[:2])
    text = as_pdf(study, tmp_path / "validation.pdf")
    assert "Newey-West" not in text
    assert text.count("Not done. It is a study of least squares") == 2


def test_old_purchases_alone_are_validated_and_called_old(thin):
    outcomes = {check.check: check.outcome for check in checks(validate(thin, DATE))}
    assert outcomes["The trades can be priced"] == "passed"
    assert outcomes["The fit is current"] == "attention"


def test_a_fund_that_bought_only_from_its_sister_is_told_that_nothing_was_fitted(thin, tmp_path):
    inputs = on_prices(with_rows(thin, "transactions", seller="Sister"), related_parties=["Sister"])
    text = as_pdf(validate(inputs, DATE, fund=FUND), tmp_path / "validation.pdf")
    assert "The rate is not calibrated" in text
    assert "12 are between related parties" in text
