"""What a model point's LE reports say about its underwriting, for regressors and review."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from valuation.arrays import Floats, Ints, opens_group
from valuation.dates import days, years_between
from valuation.table import texts


def describe_underwriting(reports: pd.DataFrame, points: int) -> pd.DataFrame:
    """One row a model point. Of two lives it takes the younger age and the weaker evidence."""
    life: Ints = 2 * reports["point"].to_numpy() + reports["life"].to_numpy()
    used, underwritten = reports["weight"].to_numpy() > 0, ~reports["closing"].to_numpy(bool)

    def by_life(how: np.ufunc, values: Any, rows: Any) -> Floats:
        """Model points by lives; NaN for a life with no such report."""
        table = np.full(2 * points, np.nan)
        how.at(table, life[rows], np.asarray(values, np.float64)[rows])
        return table.reshape(points, 2)

    def sums(values: Any, rows: Any) -> Floats:
        sums = np.bincount(life[rows], np.broadcast_to(values, len(life))[rows], 2 * points)
        return np.where(sums > 0, sums, np.nan).reshape(points, 2)

    def least(table: Floats) -> Any:
        return np.fmin.reduce(table, axis=1)

    def most(table: Floats) -> Any:
        return np.fmax.reduce(table, axis=1)

    age = by_life(np.fmin, years_between(days(reports["birth_date"]), days(reports["date"])), used)
    newest_day = by_life(np.fmax, days(reports["report_date"]).astype(np.int64), used)
    outlived = 12 * reports["elapsed_years"].to_numpy() > reports["le_at_report"].to_numpy()
    les, count = reports["remaining_months"].to_numpy(), sums(1.0, underwritten)
    gap = by_life(np.fmax, les, underwritten) - by_life(np.fmin, les, underwritten)
    return pd.DataFrame(
        {
            "horizon_months": most(by_life(np.fmax, reports["horizon_months"], used)),
            "age": least(age),
            "lives": np.isfinite(age).sum(axis=1),
            "reports_used": least(sums(1.0, used)),
            "le_date": least(newest_day).astype("datetime64[D]").astype("datetime64[s]"),
            "outlived": most(sums(outlived, used)) > 0,
            "smoker_assumed": most(sums(reports["smoker_assumed"].to_numpy(bool), used)) > 0,
            "multiple_les": (least(count) > 1).astype(float),
            "le_difference": most(gap) / 12,
            "le_gap": most(gap * count / sums(les, underwritten)),
            "underwriters": _names(
                life[underwritten] // 2, texts(reports["underwriter"])[underwritten], points
            ),
        }
    )


def _names(point: Ints, underwriter: np.ndarray, points: int) -> ExtensionArray:
    code, names = pd.factorize(underwriter, sort=True)
    policy_index, code = np.divmod(np.unique(point * len(names) + code), max(len(names), 1))
    listed = np.array([*names, *(f"; {name}" for name in names)], dtype=object)
    joined = np.full(points, "", dtype=object)
    np.add.at(joined, policy_index, listed[code + len(names) * ~opens_group(policy_index)])
    return pd.array(joined, dtype="str")
