"""Actual against expected deaths (ASOP 48), by count and by face amount."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from valuation.arrays import Floats, Ints, opens_group
from valuation.dates import DAYS_A_YEAR
from valuation.experience.estimators.estimates import SIGNIFICANCE
from valuation.experience.estimators.exposure import DAYS_A_MONTH, Exposure
from valuation.table import texts

BREAKDOWNS = ("total", "underwriter", "duration", "report_age", "age", "le_band", "year")
DURATION_YEARS = (0, 1, 2, 3, 5, 7, 10)
_AGES = (0, 70, 75, 80, 85, 90, 95)
_LE_MONTHS = (0, 36, 72, 108, 144, 180)
_EXPECTED = ("expected", "unseen", "basis_expected")
_SUMS = ("lives", "life_years", "actual", "squares", *_EXPECTED, "largest")  # the last is a maximum


class _Row(NamedTuple):
    """A row of the table. They sort in this order."""

    breakdown: int
    measure: str
    order: int
    group: str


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
    totals: dict[_Row, Floats] = {}
    for row, sums in chain.from_iterable(map(_sums, parts)):
        before = totals.get(row, np.zeros(len(_SUMS)))
        totals[row] = np.append(before[:-1] + sums[:-1], max(before[-1], sums[-1]))
    rows = sorted(totals)
    table = np.array([totals[row] for row in rows]).reshape(-1, len(_SUMS))
    named = {
        "by": [BREAKDOWNS[row.breakdown] for row in rows],
        "measure": [row.measure for row in rows],
        "group": [row.group for row in rows],
    }
    return pd.DataFrame({**named, **_ratios(dict(zip(_SUMS, table.T, strict=True)))})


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


def _pieces(expectations: Expectations) -> Iterator[tuple[str, list[str], dict[str, np.ndarray]]]:
    """For each breakdown: its groups, and the stretches of a period that lie in one of them."""
    exposure, opinions = expectations.exposure, expectations.opinions
    monthly = {
        "life_years": exposure.days / DAYS_A_YEAR,
        "died": exposure.died,
        "expected": exposure.expected,
        "unseen": expectations.unseen,
        "basis_expected": expectations.basis_expected,
    }
    new_period = opens_group(exposure.period)
    for by, code, labels in _groupings(exposure):
        first = np.flatnonzero(new_period | opens_group(code))
        sums = {name: np.add.reduceat(values, first) for name, values in monthly.items()}
        yield (
            by,
            labels,
            {"period": exposure.period[first], "group": code[first], "weight": np.ones(len(first)), **sums},
        )
    given = {name: opinions[name].to_numpy() for name in ("period", "weight", *_EXPECTED)}
    code, names = pd.factorize(texts(opinions["underwriter"]))
    days, died = (exposure.periods[name].to_numpy()[given["period"]] for name in ("days", "died"))
    lived = given["weight"] * days / DAYS_A_YEAR
    yield "underwriter", list(names), given | {"group": code, "life_years": lived, "died": died}


def _sums(expectations: Expectations) -> Iterator[tuple[_Row, Floats]]:
    periods = expectations.exposure.periods
    life, face = periods["life"].to_numpy(), periods["face"].to_numpy()
    for by, labels, pieces in _pieces(expectations):
        at = pieces["period"]
        for measure, size in (("count", np.ones(len(at))), ("face", face[at])):
            kept = (size > 0) & (pieces["group"] >= 0)
            own = pieces if kept.all() else {name: each[kept] for name, each in pieces.items()}
            sums = _group_sums(own, size[kept], life[at][kept], len(labels))
            for code in np.flatnonzero(sums[_SUMS.index("lives")]).tolist():
                order = 0 if by in ("underwriter", "year") else code  # those sort by name
                yield _Row(BREAKDOWNS.index(by), measure, order, labels[code]), sums[:, code]


def _group_sums(pieces: dict[str, np.ndarray], size: Floats, life: Ints, groups: int) -> Floats:
    """`_SUMS` by groups."""
    group, at_stake, largest = pieces["group"], pieces["weight"] * size, np.zeros(groups)
    np.maximum.at(largest, group, at_stake)
    summed = [
        pieces["life_years"],
        at_stake * pieces["died"],
        at_stake**2 * pieces["died"],
        *(pieces[name] * size for name in _EXPECTED),
    ]
    lives = np.bincount(pd.unique(life * groups + group) % groups, minlength=groups)
    return np.array(
        [lives, *(np.bincount(group, np.where(np.isnan(each), 0, each), groups) for each in summed), largest]
    )


def _ratios(sums: dict[str, Floats]) -> dict[str, Floats | Ints]:
    actual = sums["actual"]
    low, high = exact_interval(actual, sums["squares"], sums["largest"])

    def against(expected: Floats, prefix: str) -> dict[str, Floats]:
        expected = np.where(expected > 1e-9 * sums["expected"], expected, np.nan)
        bounds = {"ratio": actual, "low": low, "high": high}
        return {prefix + name: value / expected for name, value in bounds.items()}

    allowed = against(sums["expected"] - sums["unseen"], "allowed_")
    return {
        "lives": sums["lives"].astype(np.int64),
        **{name: sums[name] for name in ("life_years", "actual", "expected")},
        **against(sums["expected"], ""),
        "unreported": allowed["allowed_ratio"] * sums["unseen"],
        **allowed,
        "basis_expected": sums["basis_expected"],
        **against(sums["basis_expected"], "basis_"),
    }
