"""From solved LE reports to a policy's survival curves: aged, adjusted for selection, and blended."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats, Ints
from valuation.book.inputs import Inputs
from valuation.dates import days, years_between
from valuation.mortality.hazards import HAZARD_CAP, curve_le_months, monthly_hazard, survival
from valuation.pricer.lives import report_hazards
from valuation.roots import falling_root
from valuation.selection.models import Sellers, adjust

SHORTEST_LE_MONTHS = 1.0
_TAIL_THAT_MATTERS = 1e-6


@dataclass(frozen=True, eq=False)
class ReportCurves:
    """Survival by month from S_0 = 1, one row an LE report, in policy and life order."""

    reports: pd.DataFrame
    policy_index: Ints  # the policy's position in the block
    reported: Floats
    adjusted: Floats
    flags: dict[str, Bools] = field(default_factory=dict)  # by policy

    @property
    def first_of_each_life(self) -> Ints:
        life = self.policy_index * 2 + self.reports["life"].to_numpy()
        return np.flatnonzero(np.diff(life, prepend=-1))

    def by_life(self, curves: Floats) -> Floats:
        """Each life's curve: the weighted average of its reports', S = sum of w_i S_i."""
        starts = self.first_of_each_life
        if len(starts) == len(curves):
            return curves
        return _sum_rows(curves * self.reports["weight"].to_numpy()[:, None], starts)

    def blend(self, curves: Floats) -> Floats:
        """Each policy's curve: its life's, or for two independent lives 1 - (1 - S1)(1 - S2)."""
        curves, policy_index = self.by_life(curves), self.policy_index[self.first_of_each_life]
        second = np.flatnonzero(np.diff(policy_index, prepend=-1) == 0)
        if not len(second):
            return curves
        blended = np.delete(curves, second, axis=0)
        blended[policy_index[second]] += curves[second] * (1 - blended[policy_index[second]])
        return blended


def report_curves(
    inputs: Inputs, reports: pd.DataFrame, policy_index: Ints, settled: Dates, premium_rate: Floats
) -> ReportCurves:
    """Each solved report's survival from its `date`, as reported and after adverse selection.

    With e the years since the report and H its cumulative hazard, month m has the hazard
    H(e + (m + 1)/12) - H(e + m/12), and S_m = exp(-sum of the hazards before m). The basis's selection
    model then lowers those hazards by the time since the policy was `settled`. That and `premium_rate`,
    next year's premiums over face, are by policy.
    """
    horizon, date = reports["horizon_months"].to_numpy(), days(reports["date"])
    annual, elapsed = report_hazards(reports, inputs.mortality), reports["elapsed_years"].to_numpy()
    hazard = monthly_hazard(annual, elapsed, int(horizon.max()))
    sellers = Sellers(
        years_settled=years_between(settled[policy_index], date),
        years_reported=elapsed,
        age=years_between(days(reports["birth_date"]), date),
        underwriter=reports["underwriter"].to_numpy(),
        annual_hazard=annual,
        premium_rate=premium_rate[policy_index],
    )
    selected = adjust(hazard, sellers, inputs.basis.adverse_selection)
    reported = survival(hazard)
    adjusted = reported if selected.hazard is hazard else survival(selected.hazard)
    # Each curve ends at its own horizon, whatever the block's width.
    raised = {**selected.flags, "tail_cut": adjusted[np.arange(len(horizon)), horizon] > _TAIL_THAT_MATTERS}
    raised["at_mortality_cap"] = _at_cap(annual, elapsed) & (
        inputs.mortality.settings.multiplier_on == "rate"
    )
    alive = np.arange(reported.shape[1]) < horizon[:, None]
    reported *= alive
    adjusted *= alive
    flags = {code: np.bincount(policy_index, where, len(settled)) > 0 for code, where in raised.items()}
    return ReportCurves(reports, policy_index, reported, adjusted, flags)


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
        return np.log(curve_le_months(np.exp(np.exp(log_scale)[:, None] * log_reported[rows])) / wanted[rows])

    bound = np.full(len(wanted), 12.0)
    log_scale, _ = falling_root(gap, -bound, bound, -1.8 * np.log(wanted / le_months), -0.55)
    return np.asarray(np.exp(np.exp(log_scale)[:, None] * log_adjusted))


def _sum_rows(rows: Floats, starts: Ints) -> Floats:
    """`np.add.reduceat`, which is several times slower down the rows of a matrix."""
    sizes = np.diff(starts, append=len(rows))
    sums = rows[starts]
    for offset in range(1, sizes.max()):
        groups = np.flatnonzero(sizes > offset)
        sums[groups] += rows[starts[groups] + offset]
    return sums
