"""A validation's frames, gathered into its declared figures."""

from dataclasses import asdict

import pandas as pd

from valuation.spread.choosing import Step
from valuation.spread.composition import FullRegression
from valuation.spread.holdout import Holdout, HoldoutScore, Refit
from valuation.spread.published import PRESETS, VINTAGE, comparable_coefficients, preset
from valuation.spread.regressors import DEFINITIONS
from valuation.spread.wording import worded_calibration
from valuation.validation import figures as declared
from valuation.validation.backtest import Backtest, ModelScore
from valuation.validation.checks import LIMITS, checks
from valuation.validation.findings import Validation


def validation_figures(study: Validation, source: declared.Source) -> declared.ValidationFigures:
    settings, fitted = study.basis.discount, study.calibration
    return declared.ValidationFigures(
        start=study.first,
        date=study.date,
        checks=list(checks(study)),
        limits=LIMITS,
        problems=study.problems,
        basis=study.basis.to_json(),
        regressors=[
            declared.Candidate(name=name, **asdict(regressor), left_out=study.left_out.get(name))
            for name, regressor in DEFINITIONS.items()
        ],
        trades=_trades(study),
        calibration=worded_calibration(study.fit_figures, fitted.settings)
        if fitted and study.fit_figures
        else None,
        regression=_regression(study.regression) if study.regression else None,
        holdout=_holdout(study.holdout) if study.holdout else None,
        refits=[_refit(refit) for refit in study.refits],
        backtest=_backtest(study.backtest) if study.backtest else None,
        coverage=None if study.coverage is None else _coverage(study.coverage),
        alternatives=list(study.alternatives),
        fund=study.fund,
        published=declared.PublishedModel(
            label=preset(settings).label, vintage=VINTAGE, comparable=comparable_coefficients(settings)
        ),
        presets=[
            declared.PresetFigures.taken_from(
                model.figures(),
                preset=name,
                label=model.label,
                notes=[model.caution] if model.caution else [],
            )
            for name, model in PRESETS.items()
        ],
        source=source,
    )


def _trades(study: Validation) -> declared.Trades:
    trades, fund = study.trades, study.fund
    return declared.Trades(
        n=len(trades),
        n_own=int((trades[["buyer", "seller"]] == fund.name).any(axis=1).sum()) if fund else None,
        n_premiums_extended=int(trades["premiums_extended"].sum()),
        n_settlement_assumed=int(trades["settlement_assumed"].sum()),
        n_related=study.n_related,
        n_without_yield=int(trades["spread"].isna().sum()),
        unpriced=declared.Unpriced.each_row(study.unpriced),
        moments=declared.Moments.each_row(study.moments),
        groups=declared.GroupMeans.each_row(study.groups),
        moving_average=declared.MeanSpread.each_row(study.moving_average),
    )


def _regression(full: FullRegression) -> declared.RegressionFigures:
    by_risk = full.composition.groupby("risk", as_index=False)[["share"]].sum()
    return declared.RegressionFigures(
        n=len(full.outliers),
        **{measure: full.fit[measure] for measure in ("see", "r2", "adjusted_r2", "bic")},
        terms=declared.Term.each_row(full.terms),
        shares=declared.TermShare.each_row(full.composition),
        risks=declared.RiskShare.each_row(by_risk.sort_values("share", ascending=False)),
        n_outliers=int(full.outliers["outlier"].sum()),
        studentised_bound=full.studentised_bound,
        cooks_bound=full.cooks_bound,
        trades=declared.Influence.each_row(full.outliers),
    )


def _holdout(split: Holdout) -> declared.HoldoutFigures:
    forward, lasso = split.forward, split.lasso
    path = declared.LassoPoint.each_row(lasso.path, *DEFINITIONS)
    return declared.HoldoutFigures(
        periods=declared.SamplePeriod.each_row(split.periods),
        forward=declared.ForwardFigures(steps=Step.each_row(forward.steps), selected=list(forward.selected)),
        lasso=declared.LassoFigures(path=path, penalty=lasso.penalty, selected=list(lasso.selected)),
        chosen=list(split.chosen),
        scores=HoldoutScore.each_row(split.scores),
        test_prices=declared.ModelledPrice.each_row(split.test_prices),
        notes=list(split.notes),
    )


def _refit(refit: Refit) -> declared.RefitFigures:
    scores = [declared.SampleScore.taken_from(score, sample=name) for name, score in refit.scores.items()]
    return declared.RefitFigures.model_validate(vars(refit) | {"scores": scores})


def _backtest(tested: Backtest) -> declared.BacktestFigures:
    return declared.BacktestFigures(
        models=ModelScore.each_row(tested.models),
        months=declared.MonthTotal.each_row(tested.months),
        coefficients=declared.FitOnEve.each_row(tested.coefficients, *tested.coefficients.columns),
        notes=list(tested.notes),
    )


def _coverage(months: pd.DataFrame) -> declared.Coverage:
    trades, below, above = (int(months[name].sum()) for name in ("n", "below", "above"))
    return declared.Coverage(
        n=trades,
        below=below / trades,
        above=above / trades,
        inside=1 - (below + above) / trades,
        totals_inside=int(months["price"].between(months["low"], months["high"]).sum()),
        months=declared.MonthCovered.each_row(months),
    )
