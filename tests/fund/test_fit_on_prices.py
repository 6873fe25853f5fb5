"""The fit on prices and related parties, from a book to its close."""

import datetime as dt
import json

import numpy as np
import pytest

from tests.generators.books import DATE, FUND, book, curves, fixed, inputs, policy, report, trade, valued
from valuation.book.basis import parse_basis
from valuation.closing.closing import close
from valuation.closing.openings import Opening
from valuation.closing.reported_rate import reported_curve_rate
from valuation.closing.uncertainty import fund_ranges
from valuation.errors import ValuationError
from valuation.spread.wording import worded_calibration

PUBLISHED = {"discount": {"method": "published"}}


def prices(**discount):
    return {"discount": {"fit": "prices", **discount}}


def owned(count=6, bought="2023-06-30", others=(), terms=None, **rows):
    """A fund's own secondary purchases of one kind of policy, a little apart in price."""
    names = [f"P{n}" for n in range(count)]
    purchases = [
        trade(name, 200_000.0 + 20_000 * (-1) ** n, bought, **(terms or {})) for n, name in enumerate(names)
    ]
    return book(
        [policy(name, annual_premium=30_000.0) for name in names],
        [report(name, report_date="2021-01-15", le_months=110.0) for name in names],
        [*purchases, *others],
        **rows,
    )


def no_evidence(**rows):
    return owned(terms={"orderly": False}, **rows)


def rate_quote(rate, **more):
    return {"date": "2025-12-31", "source": "Survey", "rate": rate, **more}


def central_policy(settled, quote):
    return book(
        [policy(birth_date="1945-12-31", annual_premium=3e6 / 73, settlement_date=settled)],
        [report(le_months=72.0, report_date="2025-12-31")],
        [trade(orderly=False, trade_date=settled)],
        quotes=[quote],
    )


def figures(of_book, **discount):
    return valued(of_book, prices(**discount)).model.figures()


def codes(closed):
    return [each["code"] for each in closed.figures["exceptions"]]


@pytest.mark.parametrize("bought", ["2023-06-30", "2025-09-10"])
def test_with_no_evidence_the_marks_are_the_published_models(bought):
    empty = no_evidence(bought=bought)
    fitted, published = (close(inputs(empty, basis), FUND, DATE) for basis in (prices(), PUBLISHED))
    assert fitted.marks["fair_value"].tolist() == published.marks["fair_value"].tolist()
    assert "not_calibrated" in codes(fitted)
    assert "selection_counted_twice" not in codes(fitted)
    assert fitted.figures["calibration"]["weights"]["prior"] == 1
    assert fitted.figures["summary"]["reported_curve_rate"] == pytest.approx(
        published.figures["summary"]["discount_rate"]
    )


def test_the_first_evidence_is_a_move_of_the_spread_and_no_change_of_basis():
    given, november = inputs(no_evidence(quotes=[rate_quote(0.10)]), prices()), dt.date(2025, 11, 30)
    opening = Opening(1, november, 0, given, close(given, FUND, november))
    closed = close(given, FUND, DATE, opening)
    moved = closed.figures["rollforward"]["month"]["all"]["movements"]
    assert "not_calibrated" in codes(opening.close)
    assert "not_calibrated" not in codes(closed)
    assert not closed.figures["basis_changes"]["changes"]
    assert moved["basis"] == moved["day_one_run_off"] == moved["corrections"] == 0
    assert moved["spread"] > 0


@pytest.mark.parametrize("settled", ["2025-06-30", "2019-06-30"])
@pytest.mark.parametrize("model", ["proportional", "additive", "none"])
def test_a_quoted_rate_counts_adverse_selection_once(settled, model):
    """The central policy is worth what the rate gives on reported curves, however its curve is adjusted."""
    central = central_policy(settled, rate_quote(0.13, standard_error=1e-5))
    basis = prices(day_one_run_off_months=0) | {"adverse_selection": {"model": model}}
    valuation = valued(central, basis)
    # A mark leaves out the premium that a buyer pays on the day, so the two rates differ a little.
    assert valuation.fair_value == pytest.approx(valued(central, fixed(0.13)).fair_value, rel=0.005)
    assert reported_curve_rate(valuation) == pytest.approx(0.13, abs=0.001)


def test_as_evidence_fades_the_value_nears_the_published_one():
    """So the prior too counts adverse selection once."""
    faint = central_policy("2024-06-30", rate_quote(0.10, standard_error=10.0))
    published = valued(faint, PUBLISHED).fair_value
    twice = {**PUBLISHED, "adverse_selection": {"model": "proportional"}}
    assert valued(faint, prices()).fair_value == pytest.approx(published, rel=0.005)
    assert valued(faint, twice).fair_value < 0.95 * published


def test_a_firm_bid_sets_the_value_of_its_policy():
    bid = {"date": "2025-12-31", "source": "Broker", "policy_id": "P0", "price": 390_000.0}
    valuation = valued(owned(quotes=[{**bid, "standard_error": 1e-5}]), prices())
    assert valuation.fair_values[0] == pytest.approx(390_000, rel=0.01)
    assert valuation.model.weights.quotes > 0.9


def test_a_bid_has_twice_a_trades_noise_and_an_unknown_trade_half_its_weight():
    def sale(**more):
        return trade("P0", 300_000.0, "2025-12-15", None, market="tertiary", **more)

    twins = [sale(), sale(transaction_id="Doubtful", orderly_unknown=True)]
    bid = {"date": "2025-12-15", "source": "Broker", "policy_id": "P0", "price": 300_000.0}
    weights = valued(owned(others=twins, quotes=[bid]), prices()).model.listed["weight"].tolist()
    doubtful, full, quoted = weights[-3:]
    assert (doubtful / full, quoted / full) == pytest.approx((0.5, 0.25))


def test_nothing_dated_after_the_valuation_counts():
    later = owned(quotes=[rate_quote(0.05, date="2026-01-01")])
    assert valued(later, prices()).fair_value == valued(owned(), prices()).fair_value


def test_the_fit_reaches_back_only_until_it_has_enough_trades():
    days = [f"2022-{month:02}-15" for month in range(1, 7)]
    old = owned(3, others=[trade("P0", 150_000.0, day, None) for day in days])
    assert figures(old).n_used == 9
    found = figures(old, min_transactions=5)
    assert (found.n_used, str(found.window_from), found.reached_back) == (5, "2022-05-15", True)


def test_trades_that_cannot_be_priced_do_not_use_up_the_reach():
    unpriced = [trade("P0", 1e5, f"2024-03-{day:02}", None) for day in range(1, 21)]
    gap = {day: curve for day, curve in curves().items() if not "2024-01" <= str(day) < "2024-04"}
    closed = close(inputs(owned(others=unpriced, zero_rates=gap), prices(min_transactions=5)), FUND, DATE)
    assert (closed.figures["calibration"]["n_used"], closed.figures["calibration"]["n_excluded"]) == (6, 20)
    assert "evidence_without_curve" in codes(closed)


@pytest.mark.parametrize(("bought", "raised"), [("2023-06-30", True), ("2025-06-30", False)])
def test_trades_that_lack_the_le_of_their_date_are_named_where_evidence_is_short(bought, raised):
    late = [policy(name, annual_premium=30_000.0) for name in ("M1", "M2")]
    fund = book(
        [*(policy(f"P{n}", annual_premium=30_000.0) for n in range(5)), *late],
        [report(f"P{n}", report_date="2021-01-15") for n in range(5)],
        [
            *(trade(f"P{n}", 200_000.0, bought) for n in range(5)),
            trade("M1", 100_000.0, "2025-03-31", None),
            trade("M2", 300_000.0, "2025-03-31", None),
        ],
    )
    listed = close(inputs(fund, prices(min_transactions=5)), FUND, DATE).figures["exceptions"]
    found = [(each["figures"], each["largest"]) for each in listed if each["code"] == "evidence_unpriced"]
    assert found == [({"count": 2, "used": 5}, ["M2", "M1"])] * raised


def test_a_price_that_no_yield_gives_still_counts():
    found = figures(owned(others=[trade("P0", 1.0, "2025-12-31", None, le_months=1.0)]))
    assert (found.n_used, found.n_without_yield) == (7, 1)


def test_the_range_widens_as_evidence_thins_and_ages():
    def error(of_book):
        return fund_ranges(valued(of_book, prices())).figures["spread_error"]

    fresh, old = owned(20, "2025-06-30"), owned(20, "2021-06-30")
    assert error(fresh) < error(owned(3, "2025-06-30")) < error(no_evidence())
    assert error(fresh) < error(old) < error(no_evidence())
    assert figures(fresh).age.mean_months == pytest.approx(6, abs=0.1)
    assert figures(fresh).weights.prior < figures(old).weights.prior


def test_a_purchase_is_marked_at_its_price_unless_the_seller_is_related():
    def bought(basis):
        purchase = trade("P0", 123_000.0, "2025-12-31", seller="Sister", market="tertiary")
        policies = [policy("P0", paid_up=True)]
        return valued(book(policies, trades=[purchase], quotes=[rate_quote(0.12)]), basis)

    assert bought(prices()).fair_value == 123_000
    for basis in (prices(), PUBLISHED):
        related = bought({"discount": {**basis["discount"], "related_parties": ["Sister"]}})
        assert not related.offsets.any()
        assert related.day_one["reason"].tolist() == ["it was bought from a related party"]


@pytest.mark.parametrize("fit", ["spreads", "prices"])
def test_only_trades_within_the_group_are_left_out(fit):
    pairs = [("Sister", FUND), ("Cousin", "Sister"), ("Stranger", "Cousin"), ("Sister", "Stranger")]
    others = [
        trade("P0", 250_000.0, f"2025-03-1{n}", buyer, seller=seller, market="tertiary")
        for n, (buyer, seller) in enumerate(pairs)
    ]
    discount = {"fit": fit, "related_parties": ["Sister", "Cousin", "Sistre"], "min_transactions": 5}
    basis = {"discount": {**discount, "regressors": []}}
    closed = close(inputs(owned(8, "2024-06-30", others), basis), FUND, DATE)
    calibration = closed.figures["calibration"]
    related = [row["trade_date"] for row in calibration["trades"] if "related" in (row["excluded"] or "")]
    assert related == ["2025-03-10", "2025-03-11"]
    assert (calibration["n_related"], calibration["unknown_related"]) == (2, ["Sistre"])
    assert "related_party_unknown" in codes(closed)


def test_a_related_partys_quotes_move_no_mark():
    bid = {"date": "2025-12-31", "source": "Sister", "policy_id": "P0", "price": 390_000.0}
    quoted = owned(quotes=[bid, rate_quote(0.06, source="Sister")])
    closed = close(inputs(quoted, prices(related_parties=["Sister"])), FUND, DATE)
    unquoted = valued(owned(), prices()).fair_value
    assert closed.figures["summary"]["fair_value"] == unquoted < valued(quoted, prices()).fair_value
    assert [row["excluded"] for row in closed.figures["calibration"]["quotes"]] == [
        "from a related party"
    ] * 2
    assert not {"related_party_unknown", "evidence_unpriced"} & {*codes(closed)}


def test_the_fit_on_spreads_ignores_quotes_and_says_so():
    basis = {"discount": {"regressors": [], "min_transactions": 5}}
    closed = close(inputs(owned(6, "2024-06-30", quotes=[rate_quote(0.05)]), basis), FUND, DATE)
    assert closed.figures["summary"]["fair_value"] == valued(owned(6, "2024-06-30"), basis).fair_value
    assert "quotes_ignored" in codes(closed)
    notes = worded_calibration(closed.figures.calibration, parse_basis(basis).discount)["notes"]
    assert 'fit = "spreads" ignores the 1 quote on file.' in notes


@pytest.mark.parametrize("basis", [prices(), PUBLISHED])
def test_a_run_stores_no_sentence_about_its_rate(basis):
    stored = close(inputs(owned(), basis), FUND, DATE).figures
    assert not {"label", "notes", "reason"} & {*stored["calibration"], *stored["uncertainty"]}
    assert json.dumps(stored["uncertainty"], allow_nan=False)


def test_the_rate_on_reported_curves_gives_the_mark_again():
    one = owned(1)
    adjusted = valued(one, fixed(0.12, "proportional"))
    assert reported_curve_rate(adjusted) > 0.125
    assert valued(one, fixed(reported_curve_rate(adjusted))).fair_value == pytest.approx(adjusted.fair_value)


def test_a_price_with_a_digit_too_many_is_named_for_review():
    slip = trade("P1", 2_800_000.0, "2025-06-30", None)
    listed = close(inputs(owned(others=[slip]), prices()), FUND, DATE).figures["exceptions"]
    assert [each["largest"] for each in listed if each["code"] == "price_far_above_model"] == [["P1"]]


def test_a_further_regressor_starts_from_zero():
    found = figures(owned(), regressors=["ln_le", "tertiary", "premium_ratio", "ln_face"])
    assert found.prior_coefficients["ln_face"] == 0
    assert np.isfinite([*found.coefficients.values()]).all()


@pytest.mark.parametrize(
    "discount",
    [
        {"outliers": "huber"},
        {"half_life_months": 6.0},
        {"weight_by_price": True},
        {"time_term": True},
        {"credibility": "published"},
        {"method": "published"},
        {"method": "fixed", "rate": 0.12},
    ],
)
def test_an_option_that_would_be_ignored_is_refused(discount):
    with pytest.raises(ValuationError, match="ignores"):
        parse_basis(prices(**discount))
