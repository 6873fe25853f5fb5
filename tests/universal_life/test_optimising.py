import numpy as np
import pytest

from tests.generators.varied_books import (
    DATE,
    book,
    carrier_month,
    illustration,
    ledger_lines,
    policy,
    true_rate,
)
from valuation.errors import ValuationError
from valuation.universal_life.funding import Target
from valuation.universal_life.optimising import optimise, plan_funding

MONTHLY = Target()


def attempt(ledger=None, target=MONTHLY, events=(), increase=0.0, **terms):
    on_file = book([policy("UL", **terms)], events=events, illustrations=ledger or illustration())
    plans, problems = plan_funding(on_file, ["UL"], DATE)
    optima, more = optimise(plans, [target] * len(plans), increase)
    return optima, " ".join(map(str, (problems | more).get("UL", [])))


def optimum(*arguments, **options):
    optima, problems = attempt(*arguments, **options)
    assert not problems
    return optima[0]


def spare(months, premiums, opening=20_000.0, buffer=0.0, buffer_months=1, increase=0.0):
    """What the independent carrier finds above the buffer after each month's deductions."""
    value, margins = opening, []
    for date, year, premium in zip(months["date"], months["policy_year"], premiums, strict=True):
        ahead = str(date) > DATE + "z"
        rate = true_rate(year) * (1 + increase * ahead)
        left, value = carrier_month(value, premium, rate)
        wanted = buffer + buffer_months * (15 + rate * 1e6 / 1.03 ** (1 / 12))
        margins.append(left - wanted if ahead else np.inf)
    return np.array(margins)


@pytest.mark.parametrize(("mode", "step"), [("annual", 12), ("quarterly", 3), ("monthly", 1)])
@pytest.mark.parametrize("increasing", [False, True])
def test_an_illustration_made_from_known_rates_gives_them_back(mode, step, increasing):
    ledger = illustration(lines=ledger_lines(step=step, increasing=increasing), premium_mode=mode)
    rates = optimum(ledger).rates()
    np.testing.assert_allclose(rates["monthly_rate_per_1000"], 1000 * true_rate(rates["policy_year"]), 1e-9)


def test_a_ledger_printed_in_whole_dollars_gives_the_rates_to_four_figures():
    rates = optimum(illustration(lines=ledger_lines().round())).rates()
    np.testing.assert_allclose(rates["monthly_rate_per_1000"], 1000 * true_rate(rates["policy_year"]), 1e-4)


def test_an_in_force_ledger_starts_from_the_last_known_value_in_mid_year():
    lines = ledger_lines(opening=90_000.0, step=3, first_month=7)
    ledger = illustration(lines=lines, opening_value=None, account_value=90_000.0, premium_mode="quarterly")
    rates = optimum(ledger).rates()
    assert rates["monthly_rate_per_1000"][0] == pytest.approx(2.0, rel=1e-9)


@pytest.mark.parametrize("mode", ["monthly", "quarterly", "annual"])
def test_the_premiums_never_lapse_the_policy_and_a_cent_less_breaches_the_buffer(mode):
    months = optimum(target=Target(mode, buffer_months=2, buffer=500)).months()
    premiums = months["premium"].to_numpy()
    assert str(months["date"].iloc[-1].date()) == "2043-02-15"  # the end of the ledger
    assert spare(months, premiums, buffer=500, buffer_months=2).min() > -1e-5
    paying = np.flatnonzero(premiums)
    assert len(paying) >= 17
    for month, following in zip(paying, [*paying[1:], None], strict=True):
        less = premiums - 0.01 * (np.arange(len(premiums)) == month)
        assert spare(months, less, buffer=500, buffer_months=2)[month:following].min() < 1e-5


def test_premiums_fall_on_the_policys_own_quarters_after_a_first_stub():
    months = optimum(illustration(account_value=7000.0), Target("quarterly")).months()
    paying = months["date"][months["premium"] > 0].dt.strftime("%F")
    assert paying.tolist()[:3] == ["2025-01-15", "2025-03-15", "2025-06-15"]
    assert paying.iloc[-1] == "2041-12-15"  # the last before the 100th birthday


def test_the_account_is_rolled_forward_with_the_premiums_paid_since_its_date():
    def paid(date, amount):
        return {"policy_id": "UL", "kind": "premium_paid", "date": date, "amount": amount}

    value = 20_000.0
    for premium in (0, 5000, 0):  # October to December
        value = carrier_month(value, premium, true_rate(20))[1]
    events = [paid("2024-09-30", 777.0), paid("2024-11-01", 5000.0), paid("2025-01-02", 888.0)]
    summary = optimum(events=events).summary()
    assert summary.account_value == pytest.approx(value, abs=0.01)
    assert summary.notes == "the last premium also funds the ledger's charges until 2043-03-15"
    assert "no premium is recorded as paid since 2024-09-30" in optimum().summary().notes


def test_the_buffer_sits_above_the_surrender_charge_and_the_loan():
    lines = ledger_lines()
    charged = illustration(lines=lines.assign(surrender_value=lines["account_value"] - 9000))
    months = optimum(charged, loan_balance=4000.0, loan_rate=0.0).months()
    assert spare(months, months["premium"], buffer=13_000).min() == pytest.approx(0, abs=0.01)


def test_a_cost_of_insurance_increase_is_funded_exactly():
    months = optimum(increase=0.3).months()
    assert spare(months, months["premium"], increase=0.3).min() == pytest.approx(0, abs=0.01)


GUARANTEE = {"guarantee_premium": 12_000.0, "guarantee_end_age": 86, "account_value": 7000.0}


def test_a_cheaper_guarantee_is_paid_with_its_arrears_and_the_account_is_repaid_when_it_ends():
    # By September 2024, 235 months of 1,000 were owed. The guarantee ends on 15 March 2027, before age 86.
    found = optimum(illustration(**GUARANTEE | {"guarantee_paid": 237_500.0}))
    months = found.months().set_index("date")
    assert months["premium"]["2025-01-15"] == 239_000 - 237_500
    assert (months["premium"]["2025-02-15":"2027-02-15"] == 1000).all()
    assert str(found.summary().last_on_guarantee) == "2027-02-15"
    arrears = -months["account_value"]["2027-02-15"]
    assert arrears > 30_000
    assert months["premium"]["2027-03-15"] > arrears
    margins = spare(found.months(), found.premiums, opening=7000.0)[months.index >= "2027-03-15"]
    assert margins.min() == pytest.approx(0, abs=0.01)


def test_a_guarantee_whose_catch_up_is_too_dear_is_left_alone():
    found = optimum(illustration(**GUARANTEE | {"guarantee_paid": 100_000.0}))
    np.testing.assert_array_equal(found.premiums, optimum(illustration(account_value=7000.0)).premiums)


def test_a_guarantee_with_an_unknown_history_is_not_relied_on():
    assert "not used because guarantee_paid is blank" in optimum(illustration(**GUARANTEE)).summary().notes


def test_a_lifetime_guarantee_carries_a_ledger_whose_account_runs_out():
    lines = ledger_lines()
    lines.loc[lines["policy_year"] > 24, ["account_value", "surrender_value"]] = 0
    terms = GUARANTEE | {"guarantee_paid": 238_000.0, "guarantee_end_age": 121}
    months = optimum(illustration(lines=lines, **terms)).months().set_index("date")
    assert (months["premium"]["2025-01-15":"2042-02-15"] == 1000).all()


def changed(year, **values):
    lines = ledger_lines()
    for name, value in values.items():
        lines.loc[lines["policy_year"] >= year if value == 0 else lines["policy_year"] == year, name] = value
    return illustration(lines=lines)


@pytest.mark.parametrize(
    ("ledger", "terms", "named"),
    [
        (changed(25, premium=1.0, account_value=400_000.0), {}, "in policy year 25, a negative rate"),
        (changed(25, premium=5e6, death_benefit=9e4), {}, "policy year 25 would need a monthly cost"),
        (changed(30, account_value=0.0), {}, "exhausted in policy year 30"),
        (changed(30, premium=np.nan), {}, "policy year 30 has no premium"),
        (
            illustration(lines=ledger_lines(last=30)),
            {},
            "ends early, on 2035-03-15, and premiums run to 2042",
        ),
        (illustration(lines=ledger_lines().drop(index=3)), {}, "skips policy years"),
        (illustration(account_date=None), {}, "needs its date"),
        (illustration(account_date="2025-02-01"), {}, "no account value is known on or before"),
        (illustration(account_date="2020-02-01"), {}, "over a year older than the ledger"),
        (illustration(account_date="2024-01-31", opening_value=None), {}, "year 20 has no opening value"),
        (illustration(), {"issue_date": None}, "Import the policy's issue_date"),
        (illustration(), {"policy_type": "term"}, "term life"),
        (illustration(), {"premium_end_age": 80}, "premiums end on 2022-03-10"),
    ],
)
def test_a_ledger_that_cannot_be_trusted_is_named(ledger, terms, named):
    optima, problems = attempt(ledger, **terms)
    assert not optima
    assert named in problems
    assert "UL" in problems


def test_charges_that_stop_with_the_premiums_are_not_a_negative_rate():
    lines = ledger_lines(last=37)
    free = lines.tail(1).assign(
        policy_year=38, premium=0.0, account_value=lambda x: x["account_value"] * 1.04
    )
    ledger = illustration(lines=lines.reindex(range(19)).fillna(free.set_axis([18])))
    assert str(optimum(ledger).summary().funded_to) == "2042-03-15"
    assert "premium_end_age" in attempt(ledger, premium_end_age=None)[1]


def test_a_blank_term_is_named_with_what_stood_in_for_it():
    notes = optimum(illustration(monthly_charge=None, premium_mode=None)).summary().notes
    assert "monthly_charge is blank and taken as 0; premium_mode is blank and taken as annual" in notes


@pytest.mark.parametrize("given", [{"mode": "weekly"}, {"buffer": -1}, {"buffer_months": float("nan")}])
def test_a_senseless_target_is_refused(given):
    with pytest.raises(ValuationError):
        Target(**given)
