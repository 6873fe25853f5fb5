"""A planted effect is recovered, and none is found where none was planted."""

import json
import shutil
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

from tests.generators.planted_lives import LAST, Planted
from tests.generators.storing import store
from valuation.book.basis import parse_basis
from valuation.book.inputs import Inputs
from valuation.experience.estimators.findings import conclusion, investigate, proportional_effect
from valuation.experience.estimators.regressions import additive_effect
from valuation.experience.studies import Sample, StudyDesign

WEARING_OFF = Planted(5000, intercept=-1.2, trend=0.5, settled_share=0.5, bias=1.5, entry_years=3)


def sample_of(planted):
    return Sample.of(Inputs.of(planted.book()), LAST, StudyDesign())


def near(fit, **truth):
    """Within three standard errors."""
    return all(abs(fit[term] - value) < 3 * fit[f"{term}_error"] for term, value in truth.items())


@pytest.fixture
def study(cli):
    def call(*arguments):
        outcome = cli("study", *arguments, "--date", LAST, "--format", "json")
        assert outcome.code == 0, outcome.err
        return json.loads(outcome.out)

    return call


def import_files(cli, planted):
    for kind, rows in planted.files().items():
        rows.to_csv(f"{kind}.csv", index=False)
    outcome = cli("import", ".")
    assert outcome.code == 0, outcome.err


def test_the_command_recovers_a_planted_effect_despite_biased_les(cli, study):
    import_files(cli, WEARING_OFF)
    found = study("selection", "--chart", "selection.svg")
    cox, excess, durations = found["proportional"], pd.DataFrame(found["excess"]), found["durations"]
    assert (cox["method"], cox["pattern"]) == ("cox", "wearing off")
    assert near(cox, intercept=-1.2, trend=0.5)
    assert cox["intercept_error"] < 0.25
    assert "These deaths reject the published terms" in found["conclusion"]
    assert near(found["poisson"], intercept=-1.2 + np.log(1.5), trend=0.5)  # it takes the bias for selection
    assert found["additive"]["intercept"] < -3 * found["additive"]["intercept_error"]
    # Half of all lives are settled, so against them a ratio r shows as 2r / (1 + r).
    ratio = np.exp(-1.2 + 0.5 * np.log1p(excess["years"]))
    assert excess["multiplicative"][:60].mean() == pytest.approx(
        (2 * ratio / (1 + ratio))[:60].mean(), abs=0.1
    )
    assert durations["p_value"] < 0.001
    assert durations["ratios"][0]["high"] < 1
    assert "as private information does" in study("winners-curse", "--trials", 1)["verdict"]


def test_the_command_finds_nothing_where_nothing_was_planted(cli, study):
    import_files(cli, Planted(3000, settled_share=0.5))
    found, total = study("selection"), study()["rows"][0]
    assert [found[fit]["pattern"] for fit in ("proportional", "poisson", "additive")] == ["none"] * 3
    assert found["durations"]["p_value"] > 0.05
    assert total["low"] < 1 < total["high"]


def test_false_alarms_are_as_rare_as_the_test_claims():
    fits = [
        proportional_effect(sample_of(Planted(500, settled_share=0.5, seed=seed)).exposure)[0]
        for seed in range(20)
    ]
    scores = [fit.intercept / fit.fit.error("settled") for fit in fits]
    assert sum(fit.pattern != "none" for fit in fits) <= 3  # more has a chance of 1.6%
    assert 0.6 < np.std(scores) < 1.5


def test_a_planted_additive_effect_is_recovered():
    fit = additive_effect(sample_of(Planted(2500, added=0.03, settled_share=0.5)).exposure).figures()
    assert near(fit, intercept=0.03, trend=0)
    assert fit["pattern"] == "heavier"


def test_shopping_for_short_les_looks_persistent_and_is_not_called_private_information():
    shopping = sample_of(Planted(3000, intercept=-0.4, settled_share=0.5)).winners_curse(2, 0, 1.0)
    trials = shopping.trials.query("sample != 'observed' and method == 'cox'")
    assert shopping.scatter == pytest.approx(0.4, abs=0.03)
    assert trials["constant"].mean() == pytest.approx(-0.6745 * 0.4, abs=0.15)
    assert "Private information is not shown" in shopping.verdict


def test_late_reports_do_not_pass_for_selection():
    book = Planted(4000, settled_share=1).book()
    events = book.events.rows
    delay = pd.to_timedelta(np.random.default_rng(0).exponential(500, len(events)).round(), "D")
    events = events.assign(reported_date=(events["date"] + delay).astype("M8[s]"))
    known = replace(book.events, rows=events).where(events["reported_date"] <= pd.Timestamp(LAST))
    sample = Sample.of(Inputs.of(replace(book, events=known)), LAST, StudyDesign())
    total = sample.experience()[0].iloc[0]
    assert total["high"] < 0.9
    assert total["allowed_low"] < 1 < total["allowed_high"]
    assert proportional_effect(sample.cohort.exposure)[0].pattern != "none"
    assert proportional_effect(sample.exposure)[0].pattern == "none"


def test_a_fund_of_settled_lives_gets_the_poisson_fit_and_its_caveat():
    findings = investigate(sample_of(Planted(3000, -1.2, 0.5, settled_share=1)).exposure, 1.0).figures()
    assert findings["proportional"]["method"] == "poisson"
    assert near(findings["proportional"], intercept=-1.2, trend=0.5)
    assert "cannot tell adverse selection from underwriter bias" in findings["caveat"]
    assert set(findings["declined"]) == {"cox", "additive"}


def test_the_published_terms_are_not_rejected_where_they_were_planted():
    fit, _ = proportional_effect(sample_of(Planted(3000, -0.4650, 0.2127, settled_share=1)).exposure)
    assert fit.pattern == "wearing off"
    assert "do not reject the published terms" in conclusion(fit)


@pytest.fixture(scope="module")
def small_file(tmp_path_factory):
    store(Planted(300, settled_share=1).book(), db := tmp_path_factory.mktemp("small") / "valuation.db")
    return db


@pytest.fixture
def small_fund(small_file, tmp_path):
    shutil.copy(small_file, tmp_path)


def test_the_fragment_is_a_basis_weighted_by_the_square_root_rule(cli, study, small_fund):
    own = study("selection")["proportional"]
    weight = np.sqrt(own["deaths"] / 1082.2)
    terms = parse_basis(tomllib.loads(cli("study", "basis", "--date", LAST).out)).adverse_selection
    assert terms.intercept == pytest.approx(weight * own["intercept"] + (1 - weight) * -0.4650, abs=1e-4)
    assert terms.trend == pytest.approx(weight * own["trend"] + (1 - weight) * 0.2127, abs=1e-4)


@pytest.mark.parametrize(
    ("kind", "printed", "heading"),
    [
        ([], "Deaths by face", "by,measure,group"),
        (["selection"], "Schoenfeld", "method,term,coefficient"),
        (["winners-curse", "--trials", 1], "trial 1", "sample,method,intercept"),
    ],
)
def test_each_study_prints_draws_and_writes_a_pdf(cli, tmp_path, small_fund, kind, printed, heading):
    outcome = cli("study", *kind, "--date", LAST, "--chart", "chart.svg", "-o", "study.pdf")
    assert printed in outcome.out
    assert "synthetic" in outcome.err
    assert "Years since settlement" in (tmp_path / "chart.svg").read_text()
    assert "SYNTHETIC" in PdfReader(tmp_path / "study.pdf").pages[0].extract_text()
    assert cli("study", *kind, "--date", LAST, "--format", "csv").out.startswith(heading)


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["selection", "--date", "2013-12-31"], 1, "Too few deaths"),
        (["basis", "--date", "2013-12-31"], 1, "Too few deaths"),
        (["winners-curse", "--date", "2013-12-31"], 1, "Too few deaths"),
        (["basis", "--model", "additive", "--date", LAST], 1, "No unsettled lives"),
        (["--date", "2001-12-31"], 1, "No life has been under observation"),
        (["--date", LAST, "--fund", "Synthetic Fnud"], 1, "Use 'Synthetic Fund'"),
        (["--date", LAST, "--never-reported", 5], 1, "Give a fraction"),
        (["--date", LAST, "--lag-months", "nan"], 1, "lag_months"),
        (["--date", LAST, "--chart", "valuation.db"], 1, "End its name with .svg"),
        (["selection", "--date", LAST, "--bandwidth", 0], 1, "bandwidth"),
        (["--date", LAST, "selection"], 2, "put the options after selection"),
        ([], 2, "give --date"),
    ],
)
def test_what_cannot_be_studied_is_said_plainly(cli, small_fund, arguments, code, message):
    outcome = cli("study", *arguments)
    assert (outcome.code, outcome.out) == (code, "")
    assert message in outcome.err
