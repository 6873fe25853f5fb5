import pandas as pd
import pytest

import valuation

TERMS = """
    Policy:,P1
    As Of:,2024-09-30
    Shadow Account Balance:,"$118,000.00"
    Guarantee End Age:,121
    NAR Discount Rate:,5.5%
    Catch Up:,no
    Monthly Charge:,25

    Policy Year,Premium Load,Target Premium,Excess Load,Monthly Rate per 1000,Interest Rate
    20,8%,10000,30%,4.74,5.5%
    21,8%,10000,30%,5.21,5.5%
    22,6%,,,5.75,4%
"""


def test_terms_above_the_table_hold_for_every_year(desk):
    desk.send(policies=True, guarantee=TERMS)
    rows = pd.DataFrame(
        valuation.query("SELECT * FROM shadow_accounts ORDER BY policy_year", db=desk.db).rows
    )
    assert rows.loc[0, ["policy_id", "balance", "end_age", "discount_rate"]].tolist() == [
        "P1",
        118000,
        121,
        0.055,
    ]
    assert rows["monthly_charge"].tolist() == [25] * 3
    assert rows["monthly_rate_per_1000"].tolist() == [4.74, 5.21, 5.75]
    assert rows["premium_load"].tolist() == [0.08, 0.08, 0.06]
    assert rows["excess_load"].fillna(-1).tolist() == [0.3, 0.3, -1]


def test_a_heading_per_thousand_does_not_scale_the_rate(desk):
    read = desk.read(
        policies=True, guarantee=TERMS.replace("Monthly Rate per 1000", '"Monthly COI per $1,000"')
    )
    assert read.book.shadow_accounts.lines["monthly_rate_per_1000"].tolist() == [4.74, 5.21, 5.75]


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("    Monthly Charge:,25\n", "", "monthly_charge"),
        ("    NAR Discount Rate:,5.5%\n", "", "discount_rate"),
        ("    Guarantee End Age:,121\n", "", "end_age"),
        ('    Shadow Account Balance:,"$118,000.00"\n', "", "no column for balance"),
        ("5.21,5.5%", "5.21,", "row 11, column Interest Rate"),
        ("21,8%,10000,30%", "21,8%,10000,", "has its target_premium and no excess_load"),
        ("22,6%", "23,6%", "policy year before this is missing"),
        ("5.75", "575", "not from 0 to 83.34"),
        ("P1", "P9", "P9"),
    ],
)
def test_a_guarantee_with_a_term_missing_or_impossible_is_refused(desk, old, new, named):
    assert named in desk.refusal(policies=True, shadow_accounts=TERMS.replace(old, new))


def test_a_heavy_excess_load_may_be_a_plain_fraction(desk):
    read = desk.read(policies=True, guarantee=TERMS.replace("30%", "0.3"))
    assert read.book.shadow_accounts.lines["excess_load"].max() == 0.3


def test_rates_per_dollar_are_refused(desk):
    text = TERMS.replace("4.74", "0.00474").replace("5.21", "0.00521").replace("5.75", "0.00575")
    assert "per dollar" in desk.refusal(policies=True, shadow_accounts=text)
