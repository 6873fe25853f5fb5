"""The roll-forward of each policy from its opening to its closing value (IFRS 13.93(e)), in cents."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Floats, Ints, to_cents
from valuation.closing.attribution import Attribution
from valuation.closing.results import MOVEMENT_LINES
from valuation.fund.holdings import Holdings
from valuation.fund.valuing import FundValuation

AMOUNTS = ["opening", *MOVEMENT_LINES, "closing"]
# The ledger's cash, and its sign in the roll-forward.
_CASH = {"purchases": 1, "premiums_paid": 1, "sales": -1, "maturities": -1, "surrenders": -1}


def period_movements(
    closing: FundValuation, attribution: Attribution | None
) -> tuple[pd.DataFrame, dict[str, float]]:
    """Cents by policy since the opening run or inception, and each basis section's effect in dollars."""
    ids = closing.holdings.ledger.index
    if attribution:
        ids = ids.union(attribution.opening_holdings.ledger.index)
    table = pd.DataFrame(0, index=ids, columns=AMOUNTS, dtype=np.int64)
    table["closing"] = _cents(pd.Series(closing.fair_values, closing.held.index), ids)
    cash = _cash(closing.holdings, ids)
    carried, effects = np.zeros(len(ids), np.int64), {}
    table[list(_CASH)] = cash
    if attribution:
        table[list(_CASH)] -= _cash(attribution.opening_holdings, ids)
        cash -= _cash(attribution.restated.holdings, ids)
        carried = _restate(table, attribution, cash.sum(axis=1).to_numpy())
    held = ids.isin(closing.held.index)
    if attribution:
        kept = _kept(closing, attribution, ids)
        # A policy that was sold and bought back is a disposal, and then a new purchase.
        rebought = held & (kept == 0) & ids.isin(attribution.restated.held.index)
        effects = _revalue(table, attribution, carried, kept, cash)
        table["realised_gain"] -= np.where(rebought, carried + cash["sales"], 0)
        carried = np.where(rebought, -cash["sales"], carried)
    net_cost = carried + cash.sum(axis=1).to_numpy()
    _realise(table, np.where(held, 0, -net_cost), closing.holdings)
    bought = held & (kept == 0) if attribution else held
    table["new_purchases"] += np.where(bought, table["closing"] - net_cost, 0)
    return table[table.any(axis=1) | ids.isin(closing.held.index)], effects


def _cents(dollars: "pd.Series[float]", ids: "pd.Index[str]") -> Ints:
    return to_cents(np.asarray(dollars.reindex(ids).fillna(0.0), np.float64))


def _cash(position: Holdings, ids: "pd.Index[str]") -> pd.DataFrame:
    return pd.DataFrame(
        {name: sign * _cents(position.ledger[name], ids) for name, sign in _CASH.items()}, index=ids
    )


def _restate(table: pd.DataFrame, attribution: Attribution, cash_in_period: Ints) -> Ints:
    """Book what was learnt late about the opening date, and return the model's values as restated."""
    ids, marks = table.index, attribution.opening.close.marks.set_index("policy_id")
    table["opening"] = _cents(marks["fair_value"], ids)
    revalued = _cents(attribution.revalued["fair_value"], ids)
    table["method"] = revalued - table["opening"].to_numpy()
    restated, closing = attribution.restated, attribution.closing
    # An override holds for its own date only, but a policy leaves at the value that was reported.
    reversal = _cents(attribution.revalued["model_value"], ids) - revalued
    stays = _kept(closing, attribution, ids) > 0
    table["overrides"] = np.where(stays, reversal, 0)
    reported = revalued + table["overrides"].to_numpy()
    backdated_cash = table[list(_CASH)].sum(axis=1).to_numpy() - cash_in_period
    values = attribution.restated_values * restated.share
    unvalued = ids.isin(values.index[values.isna()])
    modelled = _cents(values, ids) - np.where(ids.isin(values.index) & ~stays, reversal, 0)
    carried = np.where(unvalued, reported + backdated_cash, modelled)
    surprise = carried - reported - backdated_cash
    ended = ids.isin(marks.index) & ids.isin(restated.holdings.ledger.index) & ~ids.isin(values.index)
    died = ended & (closing.holdings.ledger["status"].reindex(ids) == "death").to_numpy()
    died &= (restated.holdings.ledger["status"].reindex(ids) == "death").to_numpy()
    table["late_reported_deaths"] = np.where(died, surprise, 0)
    table["corrections"] = np.where(ended, 0, surprise)
    _realise(table, np.where(ended & ~died, surprise, 0), closing.holdings)
    return carried


def _realise(table: pd.DataFrame, gain: Ints, position: Holdings) -> None:
    """What a policy brought, less its carrying amount and later cost. Bringing nothing is a lapse."""
    ledger = position.ledger.reindex(table.index)
    lapsed = (ledger["status"].isin(["lapse", "matured"]) & (ledger["maturities"] == 0)).to_numpy()
    table["lapses"] += np.where(lapsed, gain, 0)
    table["realised_gain"] += np.where(lapsed, 0, gain)


def _kept(closing: FundValuation, attribution: Attribution, ids: "pd.Index[str]") -> Floats:
    """The share held from opening to closing. Sales come out of the opening share first."""
    restated = attribution.restated
    before = restated.held["share"].reindex(ids, fill_value=0.0)
    sold = closing.holdings.ledger["shares_sold"].sub(restated.holdings.ledger["shares_sold"], fill_value=0.0)
    kept = (before - sold.reindex(ids, fill_value=0.0)).round(12).clip(lower=0)
    return np.minimum(kept.to_numpy(), closing.held["share"].reindex(ids, fill_value=0.0).to_numpy())


def _revalue(
    table: pd.DataFrame, attribution: Attribution, carried: Ints, kept: Floats, cash: pd.DataFrame
) -> dict[str, float]:
    """Book each step's change in value. A policy that a step cannot value waits for the next that can."""
    closing, ids = attribution.closing, table.index[kept > 0]
    carried, share, cash = carried[kept > 0], kept[kept > 0], cash[kept > 0]
    value = np.rint(carried * (share / attribution.restated.held["share"][ids].to_numpy())).astype(np.int64)
    gains: defaultdict[str, Ints] = defaultdict(lambda: np.zeros(len(ids), np.int64))
    gains["realised_gain"] += value - carried - cash["sales"].to_numpy()
    # Premiums are added to the carrying amount, so the gain from time passing is net of them.
    gains["ageing"] -= cash["premiums_paid"].to_numpy()
    added = (closing.held["share"][ids].to_numpy() > share) | (cash["purchases"].to_numpy() != 0)
    # Without an opening value on the corrected data, ageing cannot be told from the correction; and a
    # top-up brings an offset of its own.
    diverted = {
        "ageing": ("corrections", attribution.restated_values[ids].isna().to_numpy()),
        "day_one_run_off": ("new_purchases", added),
    }
    effects = {}
    for step, whole in attribution.steps(ids):
        stepped = np.where(np.isnan(whole), value, to_cents(np.nan_to_num(whole) * share))
        cause, _, section = step.partition(":")
        other, where = diverted.get(cause, (cause, np.zeros(len(ids), dtype=bool)))
        gains[cause] += np.where(where, 0, stepped - value)
        gains[other] += np.where(where, stepped - value, 0)
        if section:
            effects[section] = int((stepped - value).sum()) / 100
        value = stepped
    modelled = _cents(
        (closing.whole_policy_marks["model_value"] * closing.share).set_axis(closing.held.index), ids
    )
    gains["overrides"] += table.loc[ids, "closing"].to_numpy() - modelled
    gains["new_purchases"] += np.where(added, modelled - value - cash["purchases"].to_numpy(), 0)
    for line, gain in gains.items():
        table.loc[ids, line] += gain
    return effects


def by_level(table: pd.DataFrame, before: "pd.Series[Any]", after: "pd.Series[Any]") -> pd.DataFrame:
    """Transfers are at the period's end (IFRS 13.95): a policy moves in its opening level, then crosses."""
    level = before.reindex(table.index).fillna(after).fillna(3).astype(np.int64)
    target = after.reindex(table.index).fillna(level).astype(np.int64)
    rows, moving = table.assign(level=level), level != target
    arrivals = (table[moving] * 0).assign(
        level=target[moving], transfers_in=table["closing"][moving], closing=table["closing"][moving]
    )
    rows["transfers_out"] = np.where(moving, -table["closing"], 0)
    rows["closing"] = np.where(moving, 0, table["closing"])
    return (
        pd.concat([rows, arrivals])
        .set_index("level", append=True)
        .rename_axis(["policy_id", "level"])
        .sort_index()
    )
