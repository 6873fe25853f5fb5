"""Train, validation and test samples by date, and subsample refits (Braun and Xu, Exhibits 11 to 15).

The paper deletes outliers from all three samples, by a fit that has seen them all. Here only the sample
being fitted loses its outliers, and a second test score shows what the paper's way would give.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Floats
from valuation.errors import CalibrationError
from valuation.figures import frame_of
from valuation.spread import regression
from valuation.spread.accuracy import PriceScore, Reprice, judge
from valuation.spread.choosing import ForwardSelection, Lasso, forward_selection, lasso
from valuation.spread.composition import Candidates
from valuation.spread.estimation import estimate
from valuation.spread.market import Sample
from valuation.spread.regressors import design_matrix
from valuation.spread.settings import DiscountSettings


class HoldoutScore(PriceScore):
    """One model's errors on one sample."""

    model: str
    regressors: str
    sample: str


@dataclass(frozen=True, eq=False)
class Holdout:
    periods: pd.DataFrame  # sample, first, last, n
    forward: ForwardSelection
    lasso: Lasso
    chosen: tuple[str, ...]  # the short-listed model with the lowest validation RMSE
    scores: pd.DataFrame  # of `HoldoutScore`
    test_prices: pd.DataFrame  # transaction_id, price, model_price, by the chosen model
    notes: tuple[str, ...]


def thirds(trades: pd.DataFrame) -> dict[str, pd.DataFrame]:
    parts = np.array_split(np.arange(len(trades)), 3)
    return {
        name: trades.iloc[rows] for name, rows in zip(("train", "validation", "test"), parts, strict=True)
    }


def _without_outliers(trades: pd.DataFrame, regressors: Sequence[str]) -> pd.DataFrame:
    """Judged, as in the paper, by the regression on every regressor that the sample can support."""
    design, independent = design_matrix(trades, regressors), [0]
    for column in range(1, design.shape[1]):
        if np.linalg.matrix_rank(design[:, [*independent, column]]) > len(independent):
            independent.append(column)
    return trades[~regression.influence(design[:, independent], trades["spread"].to_numpy()).outlying]


def _predict(train: pd.DataFrame, regressors: Sequence[str], trades: pd.DataFrame) -> Floats:
    sample = Sample.of(train, regressors)
    regression.require_identified(sample.design, regressors, "training trades")
    return design_matrix(trades, regressors) @ regression.least_squares(sample.design, sample.spread)


def holdout(found: Candidates, basis: Sequence[str], outliers: Collection[str], reprice: Reprice) -> Holdout:
    """Select on the first third, choose on the second, test on the last; score the `basis` regressors too."""
    if len(found.trades) < (needed := 6 * (len(found.regressors) + 1)):
        raise CalibrationError(
            f"Selecting among {len(found.regressors)} regressors on a third of the trades needs {needed} "
            f"trades, and there are {len(found.trades)}. Start the period earlier, or import more."
        )
    samples = thirds(found.trades)
    periods = [(name, *part["trade_date"].iloc[[0, -1]], len(part)) for name, part in samples.items()]
    train = samples["train"] = _without_outliers(samples["train"], found.regressors)
    samples["test without outliers"] = samples["test"][~samples["test"]["transaction_id"].isin(outliers)]
    training = Sample.of(train, found.regressors)
    forward, check = forward_selection(training), lasso(training)

    def score(model: str, names: Sequence[str], parts: Sequence[str]) -> Iterator[HoldoutScore]:
        for part in parts:
            errors = judge(samples[part], _predict(train, names, samples[part]), reprice)
            yield HoldoutScore.taken_from(
                errors, model=model, regressors=", ".join(names) or "none", sample=part
            )

    # The paper's short list runs from the LASSO's size to the step at which BIC stops improving.
    sizes = range(min(len(check.selected), len(forward.selected)), len(forward.selected) + 1)
    listed = {f"step {size}": forward.selected[:size] for size in sizes}
    scores = [row for model, names in listed.items() for row in score(model, names, ["train", "validation"])]
    best = min((row for row in scores if row.sample == "validation"), key=lambda row: row.rmse).model
    scores += score(best, listed[best], ["test", "test without outliers"])
    notes = []
    try:
        if absent := [name for name in basis if name in found.left_out]:
            raise CalibrationError(f"{absent[0]} {found.left_out[absent[0]]}.")
        scores += list(score("basis", basis, list(samples)))
    except CalibrationError as error:
        notes.append(f"The basis's regressors are not scored: {error}")
    test = samples["test"]
    prices = test[["transaction_id", "price"]].assign(
        model_price=reprice(test, _predict(train, listed[best], test))
    )
    spans = pd.DataFrame(periods, columns=["sample", "first", "last", "n"])
    return Holdout(spans, forward, check, listed[best], frame_of(scores), prices, tuple(notes))


@dataclass(frozen=True, eq=False)
class Refit:
    """One subsample's own fit. Where it has none, `problem` says why and what to do."""

    grouping: str
    group: str
    trades: int
    coefficients: dict[str, float]
    errors: dict[str, float]
    scores: dict[str, PriceScore]  # "in sample", and "out of sample" if it has later trades
    problem: str | None = None


def refit(
    grouping: str, group: str, trades: pd.DataFrame, cut: Any, settings: DiscountSettings, reprice: Reprice
) -> Refit:
    """Fit the basis's model to the subsample's trades up to `cut`, and test it on the later ones."""
    fixed = {"policy_type": "universal", "rating": "a_rated", "underwriter": "multiple_les"}.get(grouping)
    dropped = {fixed, "le_difference"} if grouping == "underwriter" else {fixed}
    names = tuple(name for name in settings.regressors if name not in dropped)
    trades = trades.dropna(subset=list(names))
    early = trades["trade_date"] <= cut
    try:
        if early.sum() < settings.min_transactions:
            raise CalibrationError(
                f"A fit needs {settings.min_transactions} trades up to {cut:%Y-%m-%d}, not "
                f"{early.sum()}. Import more, or lower min_transactions."
            )
        own = settings.model_copy(update={"regressors": names, "credibility": "none"})
        fit = estimate(Sample.of(trades[early], names), cut, own)
    except CalibrationError as error:
        return Refit(grouping, group, len(trades), {}, {}, {}, str(error))
    scores = {"in sample": judge(trades[early], fit.design @ fit.values, reprice)}
    if len(later := trades[~early]):
        scores["out of sample"] = judge(later, fit.predict(design_matrix(later, names)), reprice)
    errors = dict(zip(fit.names, fit.errors().tolist(), strict=True))
    return Refit(grouping, group, len(trades), fit.coefficients, errors, scores)
