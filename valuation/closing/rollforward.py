"""The roll-forward as a run stores it: by policy and in total, for the period and the year to date."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation.arrays import Floats, Ints, to_cents
from valuation.closing.attribution import Attribution
from valuation.closing.figures import Move, Period, RollForwardTotals, TakeOn, Totals
from valuation.closing.movements import AMOUNTS, by_level, period_movements
from valuation.closing.openings import Year
from valuation.closing.realised import followed_by, split_gains, with_corrections_sold
from valuation.closing.results import CAUSE_LINES, MOVEMENT_LINES, REALISED_LINES
from valuation.errors import ValuationError
from valuation.fund.holdings import Holdings, holdings
from valuation.fund.lots import sold_in_part
from valuation.fund.valuing import FundValuation


@dataclass(frozen=True, eq=False)
class RollForward:
    movements: pd.DataFrame
    figures: RollForwardTotals
    relative_move: Floats  # each held policy's gain over its opening value
    basis_effects: dict[str, float]
    take_on: TakeOn | None


class OneStep(NamedTuple):
    """A period's movements by policy and level, in cents, and each basis section's effect in dollars."""

    cents: pd.DataFrame
    basis_effects: dict[str, float]


def roll_forward(
    closing: FundValuation, levels: Ints, attribution: Attribution | None, year: Year | None = None
) -> RollForward:
    """The period since the opening valuation, and the financial year to date."""
    position, opening = closing.holdings, attribution.opening if attribution else None
    year = year or Year.continuing(
        opening, closing.stated_inputs.basis.accounts.year_end_before(closing.date)
    )
    month, effects = in_one_step(closing, levels, attribution)
    ytd, take_on = month, attribution.take_on if attribution else None
    if year.carried and opening:
        so_far = opening.close.movements
        first = year.position
        if first is None and year.start and len(sold_in_part(position)):  # opening values have no cut-off
            first = holdings(closing.inputs, closing.fund, year.start)
        ytd = summed([in_cents(so_far[so_far["period"] == "ytd"]), month], position, first)
        take_on = opening.close.figures.take_on
    elif attribution and year.opening is not opening:
        of_the_year = Attribution(year.opening, closing, attribution.book) if year.opening else None
        ytd = in_one_step(closing, levels, of_the_year).cents
        take_on = take_on or (of_the_year.take_on if of_the_year else None)
    table = month.groupby(level="policy_id").sum().reindex(closing.held.index)
    gain = table[list(CAUSE_LINES)].sum(axis=1)
    figures = RollForwardTotals(
        opening_run=opening.run_id if opening else None,
        month=period_totals(month, opening.date if opening else None, position),
        ytd=period_totals(ytd, year.start, position),
        largest_moves=_largest_moves(table, gain),
    )
    movements = pd.concat({"month": month / 100, "ytd": ytd / 100}, names=["period"]).reset_index()
    opened = table.index.isin(opening.close.marks["policy_id"] if opening else [])
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = np.where(opened & (gain != 0), gain / table["opening"], 0.0)
    return RollForward(movements, figures, relative, effects, take_on)


def in_one_step(closing: FundValuation, levels: Ints, attribution: Attribution | None) -> OneStep:
    """From the opening valuation, or from inception, straight to the closing one."""
    table, effects = period_movements(closing, attribution)
    before, first = pd.Series(dtype=float), None
    if attribution:
        before = attribution.opening.close.marks.set_index("policy_id")["level"]
        first = attribution.opening_holdings
    cents = with_corrections_sold(by_level(table, before, pd.Series(levels, closing.held.index)))
    return OneStep(split_gains(cents, closing.holdings, first), effects)


def summed(periods: Sequence[pd.DataFrame], closing: Holdings, opening: Holdings | None) -> pd.DataFrame:
    """Consecutive periods as one, in cents, given the positions at its two ends."""
    return split_gains(reduce(followed_by, periods), closing, opening)


def in_cents(stored: pd.DataFrame) -> pd.DataFrame:
    """One period of a run's stored movements, by policy and level."""
    rows = stored.astype({"level": np.int64}).set_index(["policy_id", "level"])[AMOUNTS]
    return pd.DataFrame(to_cents(rows.to_numpy()), rows.index, rows.columns)


def period_totals(cents: pd.DataFrame, start: dt.date | None, position: Holdings) -> Period:
    """The fund's totals, and those of Level 3."""
    held = position.held.index
    _require_footing(cents)
    level_3 = cents[cents.index.get_level_values("level") == 3]
    return Period(start=start, all=_totals(cents, held), level_3=_totals(level_3, held))


def _require_footing(cents: pd.DataFrame) -> None:
    """No line is a balancing figure, so this is a real check of the attribution."""
    wrong = cents.index[cents["opening"] + cents[list(MOVEMENT_LINES)].sum(axis=1) != cents["closing"]]
    if len(wrong):
        raise ValuationError(
            f"The roll-forward of policy {wrong[0][0]} does not foot, so nothing was stored. Verify "
            "the fund's previous run; if that passes, this is a fault in the software."
        )


def _totals(cents: pd.DataFrame, held: "pd.Index[str]") -> Totals:
    sums = cents.sum().to_dict()
    still_held = cents.index.get_level_values("policy_id").isin(held)

    def dollars(*lines: str) -> float:
        return sum(int(sums[line]) for line in lines) / 100

    gain = sum(int(sums[line]) for line in ("lapses", *REALISED_LINES, *CAUSE_LINES))
    on_held = int(cents.loc[still_held, list(CAUSE_LINES)].to_numpy().sum())
    return Totals(
        opening=dollars("opening"),
        movements={line: dollars(line) for line in MOVEMENT_LINES},
        closing=dollars("closing"),
        realised=(gain - on_held) / 100,
        unrealised=dollars(*CAUSE_LINES),
        unrealised_on_policies_held=on_held / 100,
        gain=gain / 100,
    )


def _largest_moves(table: pd.DataFrame, gain: "pd.Series[int]") -> list[Move]:
    largest = gain[(gain != 0) & (table["opening"] > 0)].abs().nlargest(10).index
    rows = table.loc[largest]
    moves = (rows[["opening", "closing"]] / 100).assign(
        gain=gain[largest] / 100, chief_cause=rows[list(CAUSE_LINES)].abs().idxmax(axis=1)
    )
    return Move.each_row(moves.rename_axis("policy_id").reset_index())
