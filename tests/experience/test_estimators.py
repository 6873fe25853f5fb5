import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg

from valuation.experience.estimators import spells as spells_module
from valuation.experience.estimators.cox import fit_cox, schoenfeld_test
from valuation.experience.estimators.estimates import NoEstimateError
from valuation.experience.estimators.lin_ying import fit_lin_ying
from valuation.experience.estimators.spells import Spells


def whole_lives(time, died, **covariates):
    time = np.asarray(time, float)
    columns = {name: np.asarray(column, float) for name, column in covariates.items()}
    return Spells(np.zeros(len(time)), time, np.asarray(died, bool), np.arange(len(time)), columns)


def sample(lives=300, seed=1):
    rng = np.random.default_rng(seed)
    x, flag = rng.normal(size=lives), rng.integers(0, 2, lives)
    time = np.ceil(12 * rng.exponential(np.exp(-0.5 * x + 0.3 * flag)))
    return whole_lives(np.minimum(time, 24), time <= 24, x=x, flag=flag)


def test_cox_gives_r_survival_results_on_bladder2(shared):
    data = pd.read_csv(shared / "real/survival/bladder2.csv")
    covariates = {name: data[name].to_numpy() for name in ("rx", "size", "number")}
    start, stop = data["start"].to_numpy(float), data["stop"].to_numpy(float)
    fit = fit_cox(Spells(start, stop, data["event"].to_numpy() == 1, pd.factorize(data["id"])[0], covariates))
    assert fit.coefficients == pytest.approx([-0.45979, -0.04256, 0.17164], abs=5e-6)
    assert fit.errors == pytest.approx([0.25801, 0.07555, 0.06131], abs=5e-6)


def test_lin_ying_gives_r_mets_results_on_bmt(shared):
    data = pd.read_csv(shared / "real/survival/bmt.txt", sep=" ")
    time = data["time"] + np.random.default_rng(0).uniform(0, 0.001, len(data))  # as mets breaks ties
    fit = fit_lin_ying(whole_lives(time, data["cause"] == 1, **data[["tcell", "platelet", "age"]]))
    assert fit.coefficients == pytest.approx([-0.0129507, -0.0087471, 0.0066174], abs=2e-5)
    assert fit.errors == pytest.approx([0.0041288, 0.0028053, 0.0013879], abs=2e-6)


def test_cox_equals_statsmodels_on_whole_lives():
    spells = sample()
    theirs = PHReg(spells.stop, np.column_stack(list(spells.varying.values())), spells.event).fit()
    assert fit_cox(spells).coefficients == pytest.approx(theirs.params, abs=1e-6)


@pytest.mark.parametrize("estimator", [fit_cox, fit_lin_ying])
def test_cutting_lives_into_months_and_blocks_changes_nothing(estimator, monkeypatch):
    whole = sample()
    expected = estimator(whole)
    subject = np.repeat(whole.subject, whole.stop.astype(int))
    start = np.concatenate([np.arange(stop) for stop in whole.stop])
    event = whole.event[subject] & (start + 1 == whole.stop[subject])
    monkeypatch.setattr(spells_module, "BLOCK_ROWS", 500)
    fit = estimator(
        Spells(
            start,
            start + 1,
            event,
            subject,
            {"x": whole.varying["x"][subject]},
            {"flag": whole.varying["flag"]},
        )
    )
    assert fit.coefficients == pytest.approx(expected.coefficients, rel=1e-6)
    assert fit.errors == pytest.approx(expected.errors, rel=1e-6)


def test_lin_ying_by_hand():
    # Until time 1 the mean z is 1/2, so A = 2 x 1/4 and U = 1/2. After it one life is alone at risk.
    assert fit_lin_ying(whole_lives([1, 2], [1, 1], z=[1, 0])).coefficients == pytest.approx([1.0])


def test_schoenfeld_is_the_score_test_for_a_term_times_time():
    spells = sample()
    fit = fit_cox(spells)
    z = np.column_stack(list(spells.varying.values()))
    score, information = np.zeros(4), np.zeros((4, 4))
    for dead in np.flatnonzero(spells.event):
        wide = np.hstack([z, z * spells.stop[dead]])
        weight = np.exp(z @ fit.coefficients) * (spells.stop >= spells.stop[dead])
        score += wide[dead] - np.average(wide, axis=0, weights=weight)
        information += np.cov(wide.T, aweights=weight, ddof=0)
    test = schoenfeld_test(spells, fit).set_index("term")["chi_square"]
    assert test["all"] == pytest.approx(score @ np.linalg.solve(information, score), rel=1e-4)
    assert test["x"] == pytest.approx(score[:3] @ np.linalg.solve(information[:3, :3], score[:3]), rel=1e-4)


def test_schoenfeld_sees_crossing_hazards():
    rng = np.random.default_rng(2)
    flag = rng.integers(0, 2, 400)
    spells = whole_lives(rng.weibull(np.where(flag, 2.0, 0.8)), np.ones(400), flag=flag)
    assert schoenfeld_test(spells, fit_cox(spells))["p_value"].max() < 1e-6


def test_cox_declines_when_a_term_separates_the_deaths():
    spells = whole_lives(np.arange(1, 41), np.arange(40) % 2, flag=np.arange(40) % 2)
    with pytest.raises(NoEstimateError, match="did not converge: the term flag"):
        fit_cox(spells)


@pytest.mark.parametrize("estimator", [fit_cox, fit_lin_ying])
def test_terms_that_cannot_be_told_apart_are_named(estimator):
    spells = sample()
    x, flag = spells.varying.values()
    with pytest.raises(NoEstimateError, match=r"estimate: x, twice\."):
        estimator(whole_lives(spells.stop, spells.event, x=x, flag=flag, twice=2 * x))
    with pytest.raises(NoEstimateError, match="no deaths"):
        estimator(whole_lives([1, 2], [0, 0], x=[0, 1]))
