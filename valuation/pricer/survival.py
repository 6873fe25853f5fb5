"""From solved LE reports to a policy's survival curves: aged, adjusted for selection, and blended."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats, Ints, opens_group
from valuation.book.inputs import Inputs
from valuation.dates import days, years_between
from valuation.mortality.hazards import HAZARD_CAP, curve_le_months, monthly_hazard, survival
from valuation.pricer.lives import report_hazards
from valuation.roots import falling_root
from valuation.selection.models import Sellers, adjust
from valuation.table import Table

SHORTEST_LE_MONTHS = 1.0
_TAIL_THAT_MATTERS = 1e-6


@dataclass(frozen=True, eq=False)
class ReportCurves:
    """Survival by month from S_0 = 1, one row an LE report, in policy and life order."""

    table: Table  # the reports
    policy_index: Ints  # the policy's position in the block
    sellers: Sellers
    reported: Floats
    adjusted: Floats
    flags: dict[str, Bools] = field(default_factory=dict)  # by policy

    @property
    def reports(self) -> pd.DataFrame:
        return self.table.frame()

    @property
    def first_of_each_life(self) -> Ints:
        return np.flatnonzero(opens_group(self.policy_index * 2 + self.table["life"]))

    def under(self, inputs: Inputs, hazard: Floats | None = None) -> Self:
        """With the selection model of these inputs. `hazard` spares ageing the reports again."""
        sellers, horizon = self.sellers, self.table["horizon_months"]
        settings, adjusted, raised = inputs.basis.adverse_selection, self.reported, {}
        if settings.model != "none":
            if hazard is None:
                hazard = monthly_hazard(sellers.annual_hazard, sellers.years_reported, int(horizon.max()))
            selected = adjust(hazard, sellers, settings)
            adjusted, raised = survival(selected.hazard), {**selected.flags}
        raised["tail_cut"] = adjusted[np.arange(len(horizon)), horizon] > _TAIL_THAT_MATTERS
        on_rate = inputs.mortality.settings.multiplier_on == "rate"
        raised["at_mortality_cap"] = _at_cap(sellers.annual_hazard, sellers.years_reported) & on_rate
        if adjusted is not self.reported:
            _end_at(horizon, adjusted)
        flags = {code: np.bincount(self.policy_index, where) > 0 for code, where in raised.items()}
        return replace(self, adjusted=adjusted, flags=flags)

    def by_life(self, curves: Floats) -> Floats:
        """Each life's curve: the weighted average of its reports', S = sum of w_i S_i."""
        starts = self.first_of_each_life
        if len(starts) == len(curves):
            return curves
        return _sum_rows(curves * self.table["weight"][:, None], starts)

    def blend(self, curves: Floats) -> Floats:
        """Each policy's curve: its life's, or for two independent lives 1 - (1 - S1)(1 - S2)."""
        curves, policy_index = self.by_life(curves), self.policy_index[self.first_of_each_life]
        second = np.flatnonzero(~opens_group(policy_index))
        if not len(second):
            return curves
        blended = np.delete(curves, second, axis=0)
        blended[policy_index[second]] += curves[second] * (1 - blended[policy_index[second]])
        return blended


def report_curves(
    inputs: Inputs, reports: Table, policy_index: Ints, settled: Dates, premium_rate: Floats
) -> ReportCurves:
    """Each solved report's survival from its `date`, as reported and after adverse selection.

    With e the years since the report and H its cumulative hazard, month m has the hazard
    H(e + (m + 1)/12) - H(e + m/12), and S_m = exp(-sum of the hazards before m). The basis's selection
    model then lowers those hazards by the time since the policy was `settled`. That and `premium_rate`,
    next year's premiums over face, are by policy.
    """
    horizon, date = reports["horizon_months"], days(reports["date"])
    annual, elapsed = report_hazards(reports, inputs.mortality), reports["elapsed_years"]
    hazard = monthly_hazard(annual, elapsed, int(horizon.max()))
    sellers = Sellers(
        years_settled=years_between(settled[policy_index], date),
        years_reported=elapsed,
        age=years_between(days(reports["birth_date"]), date),
        underwriter=reports["underwriter"],
        annual_hazard=annual,
        premium_rate=premium_rate[policy_index],
    )
    reported = survival(hazard)
    _end_at(horizon, reported)
    return ReportCurves(reports, policy_index, sellers, reported, reported).under(inputs, hazard)


def _end_at(horizon: Ints, curves: Floats) -> None:
    """End each curve at its own horizon, whatever the block's width."""
    first = horizon.min()
    curves[:, first:] *= np.arange(first, curves.shape[1]) < horizon[:, None]


def _at_cap(annual_hazard: Floats, elapsed_years: Floats) -> Bools:
    """True where the cap on k q binds in either year of the report that the coming twelve months touch."""
    years = np.column_stack([np.floor(elapsed_years), np.ceil(elapsed_years)]).astype(np.int64)
    coming = np.take_along_axis(annual_hazard, np.minimum(years, annual_hazard.shape[1] - 1), axis=1)
    return np.asarray((coming == HAZARD_CAP).any(axis=1))


def with_le_moved(reported: Floats, adjusted: Floats, factor: float, months: float) -> Floats:
    """The adjusted curves once each LE is `factor` times itself plus `months`, and at least a month.

    Every hazard is scaled, so a curve becomes S^c, with c solved for the reported curve to give that LE.
    """
    le_months = curve_le_months(reported)
    wanted = np.maximum(le_months * factor + months, np.minimum(le_months, SHORTEST_LE_MONTHS))
    with np.errstate(divide="ignore"):
        log_reported, log_adjusted = np.log(reported), np.log(adjusted)

    def gap(log_scale: Floats, rows: Ints) -> Floats:
        scaled = log_reported[rows]
        scaled *= np.exp(log_scale)[:, None]
        return np.log(curve_le_months(np.exp(scaled, out=scaled)) / wanted[rows])

    bound, start = np.full(len(wanted), 12.0), -1.8 * np.log(wanted / le_months)
    log_scale, _ = falling_root(gap, -bound, bound, start, -0.55, gently_curved=True)
    return np.asarray(np.exp(np.exp(log_scale)[:, None] * log_adjusted))


def _sum_rows(rows: Floats, starts: Ints) -> Floats:
    """`np.add.reduceat`, which is several times slower down the rows of a matrix."""
    sizes = np.diff(starts, append=len(rows))
    sums = rows[starts]
    for offset in range(1, sizes.max()):
        groups = np.flatnonzero(sizes > offset)
        sums[groups] += rows[starts[groups] + offset]
    return sums
