"""What a subject's LE reports say about its underwriting, for regressors and review."""

from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Floats, Ints
from valuation.dates import days, years_between


def describe_underwriting(reports: pd.DataFrame, subjects: int) -> pd.DataFrame:
    """One row a subject. Of two lives it takes the younger age and the weaker evidence."""
    life: Ints = 2 * reports["subject"].to_numpy() + reports["life"].to_numpy()
    used, underwritten = reports["weight"].to_numpy() > 0, ~reports["closing"].to_numpy(bool)

    def by_life(how: np.ufunc, values: Any, rows: Any) -> Floats:
        """Subjects by lives; NaN for a life with no such report."""
        table = np.full(2 * subjects, np.nan)
        how.at(table, life[rows], np.asarray(values, np.float64)[rows])
        return table.reshape(subjects, 2)

    def sums(values: Any, rows: Any) -> Floats:
        sums = np.bincount(life[rows], np.broadcast_to(values, len(life))[rows], 2 * subjects)
        return np.where(sums > 0, sums, np.nan).reshape(subjects, 2)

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
            "le_date": pd.to_datetime(least(newest_day), unit="D").as_unit("s"),
            "outlived": most(sums(outlived, used)) > 0,
            "smoker_assumed": most(sums(reports["smoker_assumed"].to_numpy(bool), used)) > 0,
            "multiple_les": (least(count) > 1).astype(float),
            "le_difference": most(gap) / 12,
            "le_gap": most(gap * count / sums(les, underwritten)),
            "underwriters": _names(life[underwritten] // 2, reports["underwriter"][underwritten], subjects),
        }
    )


def _names(subject: Ints, underwriter: "pd.Series[str]", subjects: int) -> "pd.Series[str]":
    code, names = pd.factorize(underwriter, sort=True)
    owner, code = np.divmod(np.unique(subject * len(names) + code), max(len(names), 1))
    listed = np.array([f"; {name}" for name in names], dtype=object)
    joined = np.full(subjects, "", dtype=object)
    np.add.at(joined, owner, listed[code])
    return pd.Series(joined, dtype="str").str.removeprefix("; ")
