"""Who is exposed, and for how long. Expected deaths are worked from the table's own rates."""

import datetime as dt

import numpy as np
import pytest
from pymort import MortXML

from tests.generators.planted_lives import FUND as PLANTED_FUND
from tests.generators.planted_lives import LAST, Planted
from tests.generators.varied_books import FUND, book, policy, purchase, report
from valuation.book.inputs import Inputs
from valuation.errors import ValuationError
from valuation.experience.actual_expected import experience_figures
from valuation.experience.estimators import exposure
from valuation.experience.studies import Sample, StudyDesign

END = dt.date(2024, 12, 31)
HELD_DAYS = 915  # from the purchase on 2022-06-30


def sample(policies, filed=None, trades=None, date=END, events=(), **design):
    inputs = Inputs.of(book(policies, filed, trades, events))
    return Sample.of(inputs, date, StudyDesign(**design))


def row(study, by="total", group="all", measure="count"):
    return study.experience()[0].set_index(["by", "measure", "group"]).loc[by, measure, group]


def days_exposed(study):
    return row(study)["life_years"] * 365.25


def rated(life, multiplier=2.0, **more):
    return report(life, None, multiplier=multiplier, **more)


def death(policy_id, date, **more):
    return {"policy_id": policy_id, "date": date, "kind": "death", **more}


@pytest.fixture(scope="module")
def daily_hazard():
    """For a male non-smoker selected at 80, each day since the report."""
    rates = MortXML.from_id(3265).Tables[0].Values["vals"].loc[80].to_numpy()
    return lambda k, days: -np.log1p(-k * rates[((np.asarray(days) + 0.5) / 365.25).astype(int)]) / 365.25


def test_expected_deaths_are_the_hazard_from_purchase_not_from_the_report(daily_hazard):
    total = row(sample([policy("A")], [rated("A")]))
    hazard = daily_hazard(2, 60 + np.arange(HELD_DAYS))
    selection = np.exp(-0.4650 + 0.2127 * np.log1p((np.arange(HELD_DAYS) + 0.5) / 365.25))
    assert total["life_years"] * 365.25 == pytest.approx(HELD_DAYS)
    assert total["expected"] == pytest.approx(hazard.sum(), rel=1e-3)
    assert total["basis_expected"] == pytest.approx(hazard @ selection, rel=1e-3)
    assert (total["actual"], total["low"]) == (0, 0)
    assert total["high"] == pytest.approx(-np.log(0.025) / total["expected"])


def test_a_new_report_counts_from_its_date_unless_the_first_are_kept(daily_hazard):
    reports = [rated("A"), rated("A", 5.0, report_date="2022-08-01")]
    before = daily_hazard(2, 60 + np.arange(HELD_DAYS))
    after = before[:32].sum() + daily_hazard(5, np.arange(HELD_DAYS - 32)).sum()
    assert row(sample([policy("A")], reports))["expected"] == pytest.approx(after, rel=1e-3)
    first = row(sample([policy("A")], reports, reports="first"))
    assert first["expected"] == pytest.approx(before.sum(), rel=1e-3)


def test_a_life_with_two_policies_and_two_underwriters_dies_once():
    policies = [policy("A"), policy("B", insured_id="A", face_amount=500_000.0)]
    reports = [rated("A"), rated("A", 3.0, underwriter="Other")]
    study = sample(policies, reports, events=[death("A", "2023-06-30"), death("B", "2023-06-30")])
    assert row(study)[["lives", "actual"]].tolist() == [1, 1]
    assert days_exposed(study) == pytest.approx(365)
    assert row(study, measure="face")["actual"] == 1_500_000
    assert row(study, "underwriter", "Other")["actual"] == 0.5


def test_exposure_ends_at_a_sale_and_a_later_death_does_not_count():
    sale = purchase("A", transaction_id="S", trade_date="2023-06-30", buyer="Buyer B", seller=FUND)
    records, events = ([policy("A")], None, [purchase("A"), sale]), [death("A", "2024-01-15")]
    with pytest.raises(ValuationError, match="Name them with --fund"):
        sample(*records, events=events)
    study = sample(
        *records, events=[*events, {"policy_id": "A", "date": "2022-12-01", "kind": "premium_paid"}]
    )
    assert study.funds == (FUND,)
    assert days_exposed(study) == pytest.approx(365)
    assert row(study)["actual"] == 0
    assert any("outside observation" in note for note in study.notes)


@pytest.mark.parametrize("kind", ["lapse", "surrender"])
def test_exposure_ends_with_the_policy(kind):
    events = [{"policy_id": "A", "date": "2022-07-30", "kind": kind}]
    assert days_exposed(sample([policy("A")], events=events)) == pytest.approx(30)


def test_exposure_waits_for_the_first_report_and_face_follows_the_share():
    study = sample([policy("A")], [report("A", report_date="2024-12-01")], [purchase("A", share=0.25)])
    assert days_exposed(study) == pytest.approx(30)
    assert row(study, measure="face")["expected"] == pytest.approx(250_000 * row(study)["expected"])


def test_each_life_of_a_joint_policy_is_followed_with_half_the_face():
    joint = policy("A", insured2_id="B", sex2="F", smoker2=False, birth_date2="1944-01-01")
    study = sample([joint], events=[death("A", "2023-06-30", insured_id="B")])
    assert days_exposed(study) == pytest.approx(HELD_DAYS + 365)
    assert row(study, measure="face")["actual"] == 500_000


def test_comparables_are_no_exposure_unless_asked_for():
    records = [policy("A"), policy("M")], None, [purchase("A"), purchase("M", buyer=None)]
    assert row(sample(*records))["lives"] == 1
    assert row(sample(*records, lives="all"))["lives"] == 2


def test_a_file_with_no_fund_is_followed_only_if_it_has_deaths():
    records = [policy("A"), policy("B")], None, [purchase(name, buyer=None) for name in "AB"]
    assert row(sample(*records, events=[death("A", "2023-06-30")]))["lives"] == 2
    with pytest.raises(ValuationError, match="2 market comparable"):
        sample(*records)


def test_unsettled_lives_count_only_if_their_deaths_reach_the_file():
    records = [policy("A"), policy("U"), policy("V")], None, [purchase("A")]
    assert row(sample(*records))["lives"] == 1
    assert row(sample(*records, events=[death("U", "2023-06-30")]), "duration", "not settled")["lives"] == 2


def test_a_life_traded_after_the_date_is_not_an_unsettled_one():
    trades = [purchase("A"), purchase("LATER", trade_date="2024-06-30")]
    records = [policy("A"), policy("U"), policy("LATER")], None, trades
    study = sample(*records, events=[death("U", "2023-06-30")], date=dt.date(2023, 12, 31))
    assert sorted(study.cohort.exposure.lives["insured_id"]) == ["A", "U"]


@pytest.mark.parametrize("lives", ["followed", "all"])
def test_a_life_settled_long_ago_and_bought_after_the_date_could_not_have_died_before_it(lives):
    policies = [policy("A"), *(policy(name, settlement_date="2022-06-01") for name in ("S", "LATER"))]
    trades = [purchase("A"), purchase("LATER", trade_date="2024-06-30", market="tertiary")]
    study = sample(
        policies, None, trades, dt.date(2023, 12, 31), events=[death("S", "2023-06-30")], lives=lives
    )
    assert sorted(study.cohort.exposure.lives["insured_id"]) == ["A", "S"]
    assert "first traded after the date" in study.cohort.population["group"].tolist()


def test_the_allowance_grosses_up_for_deaths_never_reported():
    total = row(sample([policy("A")], events=[death("A", "2023-06-30")], lag_months=0, never_reported=0.2))
    assert total["allowed_ratio"] == pytest.approx(total["ratio"] / 0.8)
    assert total["unreported"] == pytest.approx(0.25)


def test_an_unusable_report_is_named_and_the_rest_go_on():
    study = sample([policy("A"), policy("B")], [report("A"), report("B", 900.0)])
    assert row(study)["lives"] == 1
    assert any("Policy B" in note for note in study.notes)


def test_a_date_long_after_the_file_is_questioned():
    assert any("Nothing on file is dated after" in note for note in sample([policy("A")]).notes)


@pytest.mark.parametrize("model", ["none", "proportional", "additive", "equilibrium", "markov"])
def test_a_run_with_one_death_stores_plain_figures_and_no_estimate(model):
    one = book([policy("A", annual_premium=10_000.0), policy("B")], events=[death("B", "2023-06-30")])
    figures = experience_figures(Inputs.of(one).with_selection(model), FUND, END)
    total = figures["rows"][0]
    assert figures.model_validate(figures.to_json()) == figures
    assert list(figures["selection"]) == ["reason"]
    assert total["actual"] == 1
    assert (total["basis_expected"] < total["expected"]) == (model != "none")


def test_a_run_on_the_day_of_the_first_purchase_has_a_reason_and_no_rows():
    figures = experience_figures(Inputs.of(book([policy("A")])), FUND, dt.date(2022, 6, 30))
    assert figures["rows"] == []
    assert "under observation" in figures["reason"]


def test_taking_the_lives_in_parts_changes_nothing(monkeypatch):
    inputs = Inputs.of(Planted(300, settled_share=1).book())
    whole = experience_figures(inputs, PLANTED_FUND, LAST)
    monkeypatch.setattr(exposure, "PART_LIVES", 70)
    assert whole["selection"]["method"] == "poisson"
    assert experience_figures(inputs, PLANTED_FUND, LAST) == whole
