"""The fair value hierarchy. Level 3 unless the fund opts for the per-policy Level 2 test."""

import numpy as np
import pandas as pd

from valuation.arrays import Ints
from valuation.dates import add_months, days
from valuation.fund.discounting import is_calibrated
from valuation.fund.flags import joined, outside_range
from valuation.fund.valuing import FundValuation
from valuation.spread.calibration import Calibration
from valuation.spread.price_calibration import PriceCalibration

_BY_DEFAULT = "LE is a significant unobservable input"
_PASSED = "passes every Level 2 test"


def levels(valuation: FundValuation) -> tuple[Ints, "pd.Series[str]"]:
    """Each held policy's level, and the tests that keep it in Level 3."""
    settings, count = valuation.inputs.basis.hierarchy, len(valuation.held)
    if not settings.level_2:
        return np.full(count, 3), pd.Series([_BY_DEFAULT] * count, dtype="str")
    facts, whole, date = valuation.projection.facts, valuation.whole_policy_marks, days(valuation.date)
    failed = {
        "rate not calibrated to trades": np.full(count, not is_calibrated(valuation.model)),
        "too few recent trades": np.full(count, _recent_trades(valuation) < settings.min_recent_trades),
        "LE report not fresh": days(facts["le_date"]) < add_months(date, -settings.max_le_age_months),
        "too few underwriters": facts["reports_used"] < settings.min_underwriters,
        "outside the calibration's range": outside_range(valuation),
        "large unobservable adjustment": _adjustments(valuation) > settings.max_adjustment * whole["value"],
        "premiums assumed": valuation.projection.premiums.extended | valuation.projection.premiums.level,
        "failing or weak carrier": pd.notna(valuation.projection.carriers.terms.name),
        "manual override": valuation.overrides["reason"].notna(),
    }
    reasons = joined(
        pd.DataFrame({test: np.asarray(rows, dtype=bool) for test, rows in failed.items()}), "; "
    )
    return np.where(reasons == "", 2, 3), reasons.replace("", _PASSED)


def _recent_trades(valuation: FundValuation) -> int:
    """Others' trades only: a fund cannot make its own market observable."""
    if not isinstance(valuation.model, Calibration | PriceCalibration):
        return 0
    trades = valuation.model.trades
    since = add_months(days(valuation.date), -valuation.inputs.basis.hierarchy.recent_months)
    others = (trades["buyer"] != valuation.fund) & (trades["seller"] != valuation.fund)
    return int((trades["used"] & others & (days(trades["trade_date"]) > since)).sum())


def _adjustments(valuation: FundValuation) -> "pd.Series[float]":
    """The sizes of the adverse-selection adjustment and the day-one offset, without netting."""
    whole = valuation.whole_policy_marks
    without_offset = np.zeros(len(whole))
    rate = whole["discount_rate"].to_numpy() - valuation.offsets
    for block in valuation.projection:
        without_offset[block.rows] = block.value_at(rate[block.rows])
    return (whole["value"] - whole["value_unadjusted"]).abs() + (whole["value"] - without_offset).abs()
