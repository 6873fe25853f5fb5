"""The roll-forward as a run stores it: by policy and in total, for the period and the year to date."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from valuation.arrays import Floats, Ints
from valuation.closing.attribution import Attribution
from valuation.closing.figures import Move, Period, RollForwardTotals, Totals
from valuation.closing.movements import by_level, period_movements, stored_year, year_to_date
from valuation.closing.results import CAUSE_LINES, MOVEMENT_LINES, REALISED_LINES
from valuation.errors import ValuationError
from valuation.fund.valuing import FundValuation


@dataclass(frozen=True, eq=False)
class RollForward:
    movements: pd.DataFrame
    figures: RollForwardTotals
    relative_move: Floats  # each held policy's gain over its opening value
    basis_effects: dict[str, float]


def roll_forward(closing: FundValuation, levels: Ints, attribution: Attribution | None) -> RollForward:
    held = closing.held.index
    table, effects = period_movements(closing, attribution)
    before, earlier = pd.Series(dtype=float), None
    starts: dict[str, dt.date | None] = {"month": None, "ytd": None}
    if attribution:
        opening = attribution.opening
        before = opening.close.marks.set_index("policy_id")["level"]
        earlier = stored_year(opening.close.movements, opening.date, closing.date)
        starts = dict.fromkeys(starts, opening.date)
        if earlier is not None:
            starts["ytd"] = opening.close.figures.rollforward.ytd.start
    month = year_to_date(by_level(table, before, pd.Series(levels, held)), None, held)
    periods = {"month": month, "ytd": year_to_date(month, earlier, held)}
    gain = table[list(CAUSE_LINES)].sum(axis=1).reindex(held)
    opening_value = table["opening"].reindex(held)
    figures = RollForwardTotals(
        opening_run=attribution.opening.run_id if attribution else None,
        **{name: _period(cents, starts[name], held) for name, cents in periods.items()},
        largest_moves=_largest_moves(table.loc[held], gain),
    )
    movements = pd.concat(
        {name: cents / 100 for name, cents in periods.items()}, names=["period"]
    ).reset_index()
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = np.where(held.isin(before.index) & (gain != 0), gain / opening_value, 0.0)
    return RollForward(movements, figures, relative, effects)


def _period(cents: pd.DataFrame, start: dt.date | None, held: "pd.Index[str]") -> Period:
    _require_footing(cents)
    level_3 = cents[cents.index.get_level_values("level") == 3]
    return Period(start=start, all=_totals(cents, held), level_3=_totals(level_3, held))


def _require_footing(cents: pd.DataFrame) -> None:
    """No line is a balancing figure, so this is a real check of the attribution."""
    wrong = cents.index[cents["opening"] + cents[list(MOVEMENT_LINES)].sum(axis=1) != cents["closing"]]
    if len(wrong):
        raise ValuationError(
            f"The roll-forward of policy {wrong[0][0]} does not foot, so nothing was stored. Run `valuation "
            "verify` on the fund's previous run; if that passes, this is a fault in the software."
        )


def _totals(cents: pd.DataFrame, held: "pd.Index[str]") -> Totals:
    sums = cents.sum().to_dict()
    still_held = cents.index.get_level_values("policy_id").isin(held)

    def dollars(*lines: str) -> float:
        return sum(int(sums[line]) for line in lines) / 100

    return Totals(
        opening=dollars("opening"),
        movements={line: dollars(line) for line in MOVEMENT_LINES},
        closing=dollars("closing"),
        realised=dollars(*REALISED_LINES),
        unrealised=dollars(*CAUSE_LINES),
        unrealised_on_policies_held=int(cents.loc[still_held, list(CAUSE_LINES)].to_numpy().sum()) / 100,
        gain=dollars("lapses", *REALISED_LINES, *CAUSE_LINES),
    )


def _largest_moves(table: pd.DataFrame, gain: "pd.Series[int]") -> list[Move]:
    largest = gain[(gain != 0) & (table["opening"] > 0)].abs().nlargest(10).index
    rows = table.loc[largest]
    moves = (rows[["opening", "closing"]] / 100).assign(
        gain=gain[largest] / 100, chief_cause=rows[list(CAUSE_LINES)].abs().idxmax(axis=1)
    )
    return Move.each_row(moves.rename_axis("policy_id").reset_index())
