"""From one value of a fund to another: the steps of a waterfall, and the policies that moved most."""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from valuation.arrays import rounded, total
from valuation.closing.figures import Totals
from valuation.closing.results import CAUSE_LINES, FLOW_LINES, REALISED_LINES
from valuation.figures import Figures

MOST_MOVES = 10
_MOST_CAUSES = 3
_PROCEEDS = ["sales", "maturities", "surrenders"]
_GAIN_LINES = ["lapses", *REALISED_LINES, *CAUSE_LINES]

Unit = Literal["money", "months", "rate", "ratio"]
# Between two valuations of one date, a policy's whole move counts under the first of these that differs.
_INPUTS: tuple[tuple[str, str, Unit, float], ...] = (
    ("benefit_differs", "share", "ratio", 1e-9),
    ("benefit_differs", "net_benefit", "money", 0.005),
    ("le_differs", "le_months", "months", 0.005),
    ("premiums_differ", "premiums_next_year", "money", 0.005),
    ("rate_differs", "model_rate", "rate", 5e-7),
)
# A smaller difference would print as "18.87% to 18.87%".
_VISIBLE: dict[Unit, float] = {"money": 1.0, "months": 0.1, "rate": 1e-4, "ratio": 1e-3}
GROUPS = {
    "added": "Policies now held",
    "removed": "Policies no longer held",
    "benefit_differs": "Policies with another benefit or share",
    "le_differs": "Policies with another LE",
    "premiums_differ": "Policies with other premiums",
    "rate_differs": "Policies with another rate",
    "other": "Policies with other cash flows",
    "overrides": "Manual overrides",
}


class BridgeStep(Figures):
    """One cause of a change in value."""

    cause: str = Field(description="A line of the roll-forward; at one date, a group of policies.")
    amount: float = Field(description="Signed, in US dollars.")


class InputChange(Figures):
    """An input of one policy's mark that differs between two valuations of one date."""

    input: str = Field(description="A column of the marks, or model_rate: the rate before any override.")
    unit: Unit = Field(description="Money is US dollars; a rate or ratio is a fraction.")
    before: float | None = Field(description="In the earlier valuation, in that unit.")
    after: float | None = Field(description="In the later one, in that unit.")


class PolicyMove(Figures):
    """One policy's change in value."""

    policy_id: str = Field(description="The policy's id.")
    before: float = Field(description="The earlier value, in US dollars.")
    after: float = Field(description="The later value, in US dollars.")
    change: float = Field(
        description="US dollars. Over a period it is the gain, so net of cash paid and received."
    )
    causes: list[BridgeStep] = Field(description="The chief causes, largest first.")
    inputs: list[InputChange] = Field(description="At one date, the inputs that differ.")
    proceeds: BridgeStep | None = Field(
        description="Over a period, what its sale, maturity or surrender brought."
    )


class Bridge(Figures):
    """`before` plus the `steps` is `after`."""

    before: float = Field(description="The earlier value, in US dollars.")
    steps: list[BridgeStep] = Field(description="The waterfall. A cause that moved nothing is left out.")
    after: float = Field(description="The later value, in US dollars.")
    policies_moved: int = Field(description="How many policies changed in value.")
    largest_moves: list[PolicyMove] = Field(description="Largest first.")

    @property
    def change(self) -> float:
        return round(self.after - self.before, 2)


def over_period(totals: Totals, movements: pd.DataFrame) -> Bridge:
    """A period's roll-forward, from its totals and its rows. Transfers between levels move no value."""
    table = movements.groupby("policy_id")[["opening", "closing", *_PROCEEDS, *_GAIN_LINES]].sum()
    steps = {line: totals.moved(line) for line in (*FLOW_LINES, *REALISED_LINES, *CAUSE_LINES)}
    moves, count = _largest(table["opening"], table["closing"], table[_GAIN_LINES])
    brought = [_steps({line: -table[line][move.policy_id] for line in _PROCEEDS}) for move in moves]
    moves = [
        move.replace(proceeds=max(own, key=lambda step: step.amount, default=None))
        for move, own in zip(moves, brought, strict=True)
    ]
    return Bridge(
        before=totals.opening,
        steps=_steps(steps),
        after=totals.closing,
        policies_moved=count,
        largest_moves=moves,
    )


def at_one_date(first: pd.DataFrame, second: pd.DataFrame) -> Bridge:
    """Between two sets of marks. Nothing is valued again, so no move is split among its inputs."""
    old, new = _with_model_rate(first).align(_with_model_rate(second), join="outer", axis=0)
    differs = {name: (new[name] - old[name]).abs() > least for _, name, _, least in _INPUTS}
    group = np.select(
        [old["fair_value"].isna(), new["fair_value"].isna(), *differs.values()],
        ["added", "removed", *(cause for cause, *_ in _INPUTS)],
        "other",
    )
    before, after = old["fair_value"].fillna(0.0), new["fair_value"].fillna(0.0)
    overridden = (after - new["model_value"]).fillna(0.0) - (before - old["model_value"]).fillna(0.0)
    overridden = overridden.mask(np.isin(group, ["added", "removed"]) | (after == before), 0.0)
    parts = pd.DataFrame(
        {cause: (after - before - overridden).where(group == cause, 0.0) for cause in GROUPS}
    )
    parts["overrides"] = overridden
    moves, count = _largest(before, after, parts)

    def inputs(policy_id: str) -> list[InputChange]:
        return [
            InputChange(input=name, unit=unit, before=old[name][policy_id], after=new[name][policy_id])
            for _, name, unit, _ in _INPUTS
            if abs(new[name][policy_id] - old[name][policy_id]) >= _VISIBLE[unit]
        ]

    return Bridge(
        before=total(before.to_numpy()),
        steps=_steps({cause: total(parts[cause].to_numpy()) for cause in GROUPS}),
        after=total(after.to_numpy()),
        policies_moved=count,
        largest_moves=[move.replace(inputs=inputs(move.policy_id)) for move in moves],
    )


def _with_model_rate(marks: pd.DataFrame) -> pd.DataFrame:
    rate = marks["risk_free_rate"] + marks["model_spread"] + marks["day_one_offset"].fillna(0.0)
    return marks.assign(model_rate=rate).set_index("policy_id")[
        ["fair_value", "model_value", *(name for _, name, _, _ in _INPUTS)]
    ]


def _largest(
    before: "pd.Series[float]", after: "pd.Series[float]", parts: pd.DataFrame
) -> tuple[list[PolicyMove], int]:
    change = pd.Series(rounded(parts.sum(axis=1).to_numpy(float)), parts.index)
    moved = change[change != 0]
    moves = [
        PolicyMove(
            policy_id=policy_id,
            before=round(before[policy_id], 2),
            after=round(after[policy_id], 2),
            change=change[policy_id],
            causes=sorted(_steps(parts.loc[policy_id].to_dict()), key=lambda step: -abs(step.amount))[
                :_MOST_CAUSES
            ],
            inputs=[],
            proceeds=None,
        )
        for policy_id in moved.abs().nlargest(MOST_MOVES).index
    ]
    return moves, len(moved)


def _steps(amounts: dict[str, float]) -> list[BridgeStep]:
    return [
        BridgeStep(cause=cause, amount=round(amount, 2))
        for cause, amount in amounts.items()
        if round(amount, 2)
    ]
