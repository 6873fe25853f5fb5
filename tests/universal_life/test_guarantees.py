import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import valuation
from tests.generators.storing import store
from tests.generators.varied_books import (
    DATE,
    book,
    carrier_month,
    illustration,
    inputs,
    ledger_lines,
    policy,
    records,
    report,
    true_rate,
    valued,
)
from valuation.store.books import read_book
from valuation.store.database import reading
from valuation.universal_life.discounting import Discounting
from valuation.universal_life.funding import Target
from valuation.universal_life.guarantees import newest_guarantees
from valuation.universal_life.optimising import as_schedules, optimise_book
from valuation.universal_life.shadow_account import roll_shadow

TIERS = {
    "target_premium": 30_000,
    "excess_load": 0.35,
    "interest_threshold": 20_000,
    "excess_interest_rate": 0.02,
}


def guarantee(last=38, tiers=None, **header):
    usual = {
        "as_of": "2024-09-30",
        "balance": 9000.0,
        "end_age": 121,
        "discount_rate": 0.05,
        "catch_up": False,
    }
    years = np.arange(20, last + 1)
    lines = {"record_id": 0, "policy_year": years, "monthly_rate_per_1000": 700 * true_rate(years)}
    lines |= {"premium_load": 0.08, "monthly_charge": 25.0, "interest_rate": 0.05, **(tiers or {})}
    return records("shadow_accounts", [{"policy_id": "UL", **usual, **header}], lines)


def on_file(shadow=None, ledger="usual", events=(), reports=None, **terms):
    ledgers = {} if ledger is None else {"illustrations": illustration() if ledger == "usual" else ledger}
    shadow = shadow or guarantee()
    return book([policy("UL", **terms)], reports, events=events, shadow_accounts=shadow, **ledgers)


def attempt(held, mode="annual"):
    optima, refused = optimise_book(held, ["UL"], DATE, Target(mode), Discounting(inputs(held), {"UL": 0.12}))
    return optima[0] if optima else " ".join(map(str, refused["UL"]))


def paid(date, amount):
    return {"policy_id": "UL", "kind": "premium_paid", "date": date, "amount": amount}


def by_hand(months, in_year=0.0, tiered=False):
    """Each account's value after each month's deductions."""
    real, shadow, rows = 20_000.0, 9000.0, []
    for date, year, premium in zip(
        months.date, months.policy_year, months.paid + months.premium, strict=True
    ):
        in_year = premium + (0 if date.month == 3 else in_year)
        excess = min(premium, max(in_year - 30_000, 0)) * tiered
        shadow += 0.92 * (premium - excess) + 0.65 * excess - 25
        shadow -= 0.7 * true_rate(year) * max(1e6 / 1.05 ** (1 / 12) - shadow, 0)
        left, real = carrier_month(real, premium, true_rate(year))
        rows.append((left, shadow))
        above = max(shadow - 20_000, 0) * tiered
        shadow = (shadow - above) * 1.05 ** (1 / 12) + above * 1.02 ** (1 / 12)
    return np.array(rows).T


@pytest.mark.parametrize("mode", ["monthly", "annual"])
def test_tiered_premiums_keep_a_months_deductions_in_the_shadow_account(mode):
    held = on_file(guarantee(tiers=TIERS, paid_in_year=27_000.0), events=[paid("2024-12-20", 4000.0)])
    found = attempt(held, mode)
    months = found.months()
    real, shadow = by_hand(months, 27_000.0, tiered=True)
    buffer = 25 + 0.7 * true_rate(months.policy_year) * 1e6 / 1.05 ** (1 / 12)
    needed = np.flatnonzero(months.on_guarantee)
    assert real[needed].max() < 15 + 1e6 * true_rate(38)
    assert (shadow - buffer)[3 : needed[-1] + 1].min() == pytest.approx(0, abs=0.05)
    assert real[needed[-1] + 1 :].min(initial=1) > 0
    assert mode == "annual" or "before they are needed saves" in found.summary().notes


def test_the_guarantee_is_worth_what_it_adds_to_the_mark():
    held = on_file()
    found = attempt(held, "monthly")
    plain = attempt(replace(held, shadow_accounts=held.shadow_accounts.where([False])), "monthly")
    with_it, without = (
        valued(replace(held, premiums=as_schedules([each], DATE))).fair_values[0] for each in (found, plain)
    )
    assert with_it - without > 10_000
    assert found.summary().guarantee_value == pytest.approx(with_it - without, abs=0.02)


def test_the_years_say_which_account_carries_the_policy():
    found = attempt(on_file(guarantee(end_age=90)))
    years = found.years().set_index("policy_year")
    real, shadow = by_hand(months := found.months())
    assert (np.maximum(real, np.where(months.policy_year <= 26, shadow, 0)) > 0).all()
    assert years["carried_by"][20] == "account"
    assert (years["carried_by"].loc[27:] == "account").all()
    assert real[months.policy_year == 25].max() < 0
    assert years["carried_by"][25] == "guarantee"


def test_a_guarantee_carries_an_exhausted_ledger_or_none_and_has_no_value_then():
    lines = ledger_lines()
    lines.loc[lines["policy_year"] > 22, ["account_value", "surrender_value"]] = 0
    exhausted, alone = (attempt(on_file(ledger=ledger)) for ledger in (illustration(lines=lines), None))
    np.testing.assert_array_equal(exhausted.premiums, alone.premiums)
    assert by_hand(alone.months())[1].min() > 0
    assert np.isnan(exhausted.summary().guarantee_value)
    assert "value needs an illustration" in exhausted.summary().notes
    assert set(alone.years()["carried_by"]) == {"guarantee"}
    assert "no guarantee can carry it after 2031-03-15" in attempt(on_file(guarantee(end_age=90), None))


@pytest.mark.parametrize(
    ("shadow", "terms", "named"),
    [
        (guarantee(balance=3000.0), {}, "run out on 2024-12-15, which forfeits it"),
        (guarantee(tiers=TIERS), {}, "paid_in_year is blank"),
        (guarantee(as_of="2023-09-30"), {}, "no terms for policy year 19"),
        (guarantee(end_age=80), {}, "the guarantee ends on 2021-03-15"),
        (guarantee(), {"loan_balance": 10.0}, "has a loan"),
    ],
)
def test_a_guarantee_that_cannot_be_relied_on_is_flagged_or_refused(shadow, terms, named):
    found = attempt(on_file(shadow, **terms))
    assert named in found.summary().notes
    assert not found.on_guarantee.any()
    assert named in attempt(on_file(shadow, None, **terms))


def test_a_failed_account_is_caught_up_only_if_the_contract_says_so():
    assert "must be caught up" in attempt(on_file(guarantee(balance=3000.0, catch_up=True))).summary().notes
    assert "forfeits" in attempt(on_file(guarantee(balance=3000.0, catch_up=None))).summary().notes


def test_what_is_assumed_is_named():
    held = on_file(guarantee(last=30, catch_up=None), reports=[report("somebody else")])
    notes = optimise_book(held, ["UL"], DATE, Target("annual"))[0][0].summary().notes
    for named in ("catch_up is blank", "terms stop on 2035-03-15", "assumed 12%", "no LE report"):
        assert named in notes


def test_the_command_stores_the_premiums_and_shows_the_years(cli, tmp_path):
    store(on_file(ledger=None), tmp_path / "valuation.db")
    arguments = ("optimise", "--date", DATE, "--mode", "annual", "--rate", "0.15")
    [row] = json.loads(cli(*arguments, "--format", "json").out)["policies"]
    assert (row["discount_rate"], row["illustration"], row["account_value"]) == (0.15, None, None)
    due = valuation.query("SELECT amount FROM premiums WHERE amount > 0 ORDER BY due_date").rows
    assert due[0]["amount"] == row["first_premium"]
    assert "guarantee" in cli(*arguments, "--show", "years").out
    assert cli(*arguments[:-1], "15").code == 1


def test_lifelibs_shadow_account_is_reproduced_and_fails_in_the_same_month(shared, tmp_path):
    theirs = pd.read_csv(shared / "real" / "lifelib" / "shadow_account.csv")
    years = theirs.drop_duplicates("policy_year")
    terms = years[["policy_year"]].assign(
        policy_id="L", as_of="2024-12-31", balance=118_000, end_age=121, discount_rate=0.055,
        premium_load=0.08, monthly_charge=25, interest_rate=0.055,
        monthly_rate_per_1000=years["shadow_coi_rate_per_1000"],
    )  # fmt: skip
    tape = pd.DataFrame([policy("L", face_amount=500_000, issue_date="2000-01-01")])
    valuation.import_files({"policies": tape, "shadow_accounts": terms}, db=tmp_path / "l.db")
    with reading(tmp_path / "l.db") as conn:
        imported = newest_guarantees(read_book(conn), ["L"])["L"]
    account = imported.account(300 + theirs["t"].to_numpy(), 500_000)
    ours = roll_shadow(account, imported.balance, theirs["premium"].to_numpy())
    np.testing.assert_allclose(ours.closing, theirs["shadow_value"], rtol=0, atol=0.01)
    assert np.flatnonzero(ours.after_deductions <= 0).tolist() == [80]


def test_the_rates_behind_lifelibs_ledger_are_solved(shared, tmp_path):
    folder = shared / "real" / "lifelib"
    valuation.import_files(folder / "ledger", db=tmp_path / "l.db")
    ours = valuation.optimise("2020-01-01", dry_run=True, db=tmp_path / "l.db").rates()
    theirs = pd.read_csv(folder / "ledger_rates.csv")
    np.testing.assert_allclose(
        ours["monthly_rate_per_1000"], theirs["monthly_rate_per_1000"], rtol=0, atol=1e-5
    )
