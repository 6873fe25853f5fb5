"""Actual against expected deaths (ASOP 48), by count and by face amount."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from valuation.arrays import Floats, Ints
from valuation.dates import DAYS_A_YEAR
from valuation.experience.estimators.estimates import SIGNIFICANCE
from valuation.experience.estimators.exposure import DAYS_A_MONTH, Exposure

BREAKDOWNS = ("total", "underwriter", "duration", "report_age", "age", "le_band", "year")
DURATION_YEARS = (0, 1, 2, 3, 5, 7, 10)
_AGES = (0, 70, 75, 80, 85, 90, 95)
_LE_MONTHS = (0, 36, 72, 108, 144, 180)
_EXPECTED = ("expected", "unseen", "basis_expected")


@dataclass(frozen=True, eq=False)
class Expectations:
    """`unseen` and `basis_expected` are deaths, for each month of the exposure.

    `unseen` is the part of the expected deaths that would not be reported yet; `basis_expected` is
    after the basis's adjustment for selection. `opinions` has a row for each period and LE report in
    force: period, underwriter, weight (summing to one in a period), and the weighted expected, unseen
    and basis_expected.
    """

    exposure: Exposure
    unseen: Floats
    basis_expected: Floats
    opinions: pd.DataFrame


def exact_interval(total: Floats, squares: Floats, largest: Floats) -> tuple[Floats, Floats]:
    """Bounds on the mean of a weighted Poisson count, from the weights' sum, sum of squares and maximum.

    Fay and Feuer's (1997) gamma interval. With equal weights it is the exact Poisson interval.
    """

    def quantile(mean: Floats, variance: Floats, level: float) -> Floats:
        scale = np.divide(variance, mean, out=np.ones(len(mean)), where=mean > 0)
        return np.where(mean > 0, special.gammaincinv(mean / scale, level) * scale, 0.0)

    low = quantile(total, squares, SIGNIFICANCE / 2)
    return low, quantile(total + largest, squares + largest**2, 1 - SIGNIFICANCE / 2)


def actual_to_expected(parts: Iterable[Expectations]) -> pd.DataFrame:
    """One row a breakdown (`by`), measure (count or face) and group. No life may be in two parts."""
    sums = pd.concat([table for part in parts for table in _sums(part)])
    sums["by"] = pd.Categorical(sums["by"], BREAKDOWNS)
    groups = sums.groupby(["by", "measure", "order", "group"], observed=True)
    table = _ratios(groups.sum().assign(largest=groups["largest"].max()))
    return table.reset_index().drop(columns="order").astype({"by": "str"})


def band_labels(edges: tuple[int, ...]) -> list[str]:
    """Each band holds its lower edge and not its upper."""
    return [f"{low} to {high}" for low, high in pairwise(edges)] + [f"{edges[-1]}+"]


def band_of(values: Floats, edges: tuple[int, ...]) -> Ints:
    """NaN falls in one more band after the last."""
    return np.where(np.isnan(values), len(edges), np.searchsorted(edges, values, side="right") - 1)


def _groupings(exposure: Exposure) -> Iterator[tuple[str, Ints, list[str]]]:
    yield "total", np.zeros(len(exposure.period), np.int64), ["all"]
    durations = band_labels(DURATION_YEARS)
    yield "duration", band_of(exposure.years("days_settled"), DURATION_YEARS), [*durations, "not settled"]
    yield "report_age", band_of(exposure.years("days_reported"), DURATION_YEARS), durations
    yield "age", band_of(exposure.years("days_old"), _AGES), [f"under {_AGES[1]}", *band_labels(_AGES[1:])]
    le_band = band_of(exposure.lives["le_months"].to_numpy().round(2), _LE_MONTHS)
    yield "le_band", le_band[exposure.life], band_labels(_LE_MONTHS)
    last_day = exposure.each_month("day") + exposure.each_month("days")
    middle = np.minimum(exposure.start("day") + DAYS_A_MONTH / 2, last_day).astype(np.int64)
    calendar = np.arange(middle.min(), middle.max() + 1).astype("datetime64[D]").astype("datetime64[Y]")
    years, code = np.unique(calendar, return_inverse=True)
    yield "year", code[middle - middle.min()], [str(year) for year in years]


def _pieces(expectations: Expectations) -> Iterator[tuple[str, pd.DataFrame]]:
    """For each breakdown, the stretches of a period that lie in one group."""
    exposure, opinions = expectations.exposure, expectations.opinions
    monthly = {
        "life_years": exposure.days / DAYS_A_YEAR,
        "died": exposure.died,
        "expected": exposure.expected,
        "unseen": expectations.unseen,
        "basis_expected": expectations.basis_expected,
    }
    new_period = np.diff(exposure.period, prepend=-1) != 0
    for by, code, labels in _groupings(exposure):
        first = np.flatnonzero(new_period | (np.diff(code, prepend=-1) != 0))
        sums = {name: np.add.reduceat(values, first) for name, values in monthly.items()}
        group = pd.Categorical.from_codes(code[first], pd.Index(labels))
        yield by, pd.DataFrame({"period": exposure.period[first], "group": group, "weight": 1.0, **sums})
        if by == "total":
            period = exposure.periods.iloc[opinions["period"].to_numpy()]
            yield (
                "underwriter",
                opinions.rename(columns={"underwriter": "group"}).assign(
                    life_years=opinions["weight"] * period["days"].to_numpy() / DAYS_A_YEAR,
                    died=period["died"].to_numpy(),
                ),
            )


def _sums(expectations: Expectations) -> Iterator[pd.DataFrame]:
    periods = expectations.exposure.periods
    life, face = periods["life"].to_numpy(), periods["face"].to_numpy()
    for by, pieces in _pieces(expectations):
        at, groups = pieces["period"].to_numpy(), pd.Categorical(pieces["group"])
        columns = {name: pieces[name].to_numpy() for name in ("weight", "died", "life_years", *_EXPECTED)}
        for measure, size in (("count", np.ones(len(at))), ("face", face[at])):
            kept = (size > 0) & (groups.codes >= 0)
            codes, group = np.unique(groups.codes[kept], return_inverse=True)
            sums = _group_sums(
                {name: each[kept] for name, each in columns.items()}, size[kept], group, life[at][kept]
            )
            order = 0 if by in ("underwriter", "year") else codes  # those sort by name
            names = groups.categories[codes].astype("str")
            yield pd.DataFrame({"group": names, **sums, "by": by, "measure": measure, "order": order})


def _group_sums(pieces: dict[str, Floats], size: Floats, group: Ints, life: Ints) -> dict[str, Floats | Ints]:
    """`group` counts from 0 with no gaps. In NumPy, since every run needs 14 of these and most are tiny."""
    at_stake = pieces["weight"] * size
    summed = {
        "life_years": pieces["life_years"],
        "actual": at_stake * pieces["died"],
        "squares": at_stake**2 * pieces["died"],
        **{name: pieces[name] * size for name in _EXPECTED},
    }
    count = group.max(initial=-1) + 1
    largest = np.zeros(count)
    np.maximum.at(largest, group, at_stake)
    return {
        **{name: np.bincount(group, np.nan_to_num(each)).astype(np.float64) for name, each in summed.items()},
        "lives": np.bincount(pd.unique(life * count + group) % max(count, 1)),
        "largest": largest,
    }


def _ratios(sums: pd.DataFrame) -> pd.DataFrame:
    actual = sums["actual"].to_numpy()
    low, high = exact_interval(actual, sums["squares"].to_numpy(), sums["largest"].to_numpy())

    def against(expected: "pd.Series[float]", prefix: str) -> dict[str, "pd.Series[float]"]:
        expected = expected.where(expected > 1e-9 * sums["expected"])
        bounds = {"ratio": actual, "low": low, "high": high}
        return {prefix + name: expected.rdiv(value) for name, value in bounds.items()}

    allowed = against(sums["expected"] - sums["unseen"], "allowed_")
    return pd.DataFrame(
        {
            **{name: sums[name] for name in ("lives", "life_years", "actual", "expected")},
            **against(sums["expected"], ""),
            "unreported": allowed["allowed_ratio"] * sums["unseen"],
            **allowed,
            "basis_expected": sums["basis_expected"],
            **against(sums["basis_expected"], "basis_"),
        }
    )
