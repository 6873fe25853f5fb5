"""A model validation as plain JSON, which the PDF lays out and scripts read."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from valuation.figures import records
from valuation.spread.composition import FullRegression
from valuation.spread.holdout import Holdout, Refit
from valuation.spread.published import PRESETS, VINTAGE, comparable_coefficients, preset
from valuation.spread.regressors import DEFINITIONS
from valuation.spread.wording import worded_calibration
from valuation.validation.alternatives import FundRange
from valuation.validation.backtest import Backtest
from valuation.validation.checks import LIMITS, checks
from valuation.validation.findings import Validation


def validation_figures(study: Validation) -> dict[str, Any]:
    """A section that the trades cannot support is None, and `problems` says why."""
    settings = study.basis.discount
    return {
        "from": study.first.isoformat(),
        "date": study.date.isoformat(),
        "checks": [asdict(check) for check in checks(study)],
        "limits": LIMITS,
        "problems": study.problems,
        "basis": study.basis.to_json(),
        "regressors": [
            {"name": name, **asdict(regressor), "left_out": study.left_out.get(name)}
            for name, regressor in DEFINITIONS.items()
        ],
        "trades": {
            "n": len(study.trades),
            "n_own": study.fund
            and int((study.trades[["buyer", "seller"]] == study.fund.name).any(axis=1).sum()),
            "n_premiums_extended": int(study.trades["premiums_extended"].sum()),
            "n_settlement_assumed": int(study.trades["settlement_assumed"].sum()),
            "n_related": study.n_related,
            "n_without_yield": int(study.trades["spread"].isna().sum()),
            "unpriced": records(study.unpriced),
            "moments": records(study.moments),
            "groups": records(study.groups),
            "moving_average": records(study.moving_average),
        },
        "calibration": _calibration(study),
        "regression": study.regression and _regression(study.regression),
        "holdout": study.holdout and _holdout(study.holdout),
        "refits": [_refit(refit) for refit in study.refits],
        "backtest": study.backtest and _backtest(study.backtest),
        "coverage": None if study.coverage is None else _coverage(study.coverage),
        "alternatives": [asdict(alternative) for alternative in study.alternatives],
        "fund": study.fund and _fund(study.fund),
        "published": {
            "label": preset(settings).label,
            "vintage": VINTAGE,
            "comparable": comparable_coefficients(settings),
        },
        "presets": [
            {
                "preset": name,
                **model.figures().to_json(),
                "label": model.label,
                "notes": [model.caution] if model.caution else [],
            }
            for name, model in PRESETS.items()
        ],
    }


def _calibration(study: Validation) -> dict[str, Any] | None:
    if not (study.calibration and study.fit_figures):
        return None
    return worded_calibration(study.fit_figures, study.calibration.settings).to_json()


def _regression(full: FullRegression) -> dict[str, Any]:
    by_risk = full.composition.groupby("risk", as_index=False)[["share"]].sum()
    return {
        **full.fit,
        "terms": records(full.terms),
        "shares": records(full.composition),
        "risks": records(by_risk.sort_values("share", ascending=False)),
        "n_outliers": int(full.outliers["outlier"].sum()),
        "studentised_bound": full.studentised_bound,
        "cooks_bound": full.cooks_bound,
        "trades": records(full.outliers),
    }


def _holdout(split: Holdout) -> dict[str, Any]:
    return {
        "periods": records(split.periods),
        "forward": {"steps": records(split.forward.steps), "selected": list(split.forward.selected)},
        "lasso": {
            "path": records(split.lasso.path),
            "penalty": split.lasso.penalty,
            "selected": list(split.lasso.selected),
        },
        "chosen": list(split.chosen),
        "scores": records(split.scores),
        "test_prices": records(split.test_prices),
        "notes": list(split.notes),
    }


def _refit(refit: Refit) -> dict[str, Any]:
    scores = pd.DataFrame([{"sample": name, **score} for name, score in refit.scores.items()])
    return asdict(refit) | {"scores": records(scores)}


def _backtest(tested: Backtest) -> dict[str, Any]:
    return {
        "models": records(tested.models),
        "months": records(tested.months),
        "coefficients": records(tested.coefficients),
        "notes": list(tested.notes),
    }


def _coverage(months: pd.DataFrame) -> dict[str, Any]:
    trades, below, above = (int(months[name].sum()) for name in ("n", "below", "above"))
    return {
        "n": trades,
        "below": below / trades,
        "above": above / trades,
        "inside": 1 - (below + above) / trades,
        "totals_inside": int(months["price"].between(months["low"], months["high"]).sum()),
        "months": records(months),
    }


def _fund(fund: FundRange) -> dict[str, Any]:
    return {
        "name": fund.name,
        "fair_value": fund.fair_value,
        "range": fund.figures,
        "marks": records(fund.marks),
    }
