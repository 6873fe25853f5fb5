"""Whose death would reach the file, and between which dates.

A life that nobody watches never dies on file. Counting it as exposure would look exactly like
adverse selection, so a life counts only where there is a reason to think that it is followed.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from valuation.book.in_force import death_dates, policy_status
from valuation.book.records import Book
from valuation.dates import days
from valuation.errors import ValuationError
from valuation.fund.holdings import own_trades
from valuation.pricer.contracts import settlement_date
from valuation.pricer.lives import insured_lives

Scope = Literal["held", "followed", "all"]

HELD = "held by a fund"
COMPARABLE = "market comparable"
UNSETTLED = "never settled"
UNTRADED = "settled, with no trade on file"
SETTLED_LATER = "settled after the date"
TRADED_LATER = "first traded after the date"
NO_POLICY = "known only from LE reports"
_NOT_FOLLOWED = {
    COMPARABLE: "nobody would report its death to us",
    SETTLED_LATER: "it is on file because it lived to be settled",
    TRADED_LATER: "it is on file because it lived to be traded",
    NO_POLICY: "no policy row gives its sex and birth date",
}


@dataclass(frozen=True, eq=False)
class Observation:
    """`lives`, by insured id: sex, smoker, birth_date, first_report, settled, death, joint, group, and
    left_out (why, or NaN). `stakes`: insured_id, policy, face, watched from `start` to `end`."""

    lives: pd.DataFrame
    stakes: pd.DataFrame


def own_funds(book: Book, with_runs: Iterable[str] = ()) -> list[str]:
    """The buyers that are taken to be ours when none is named.

    They are those with a stored run, and those with an event on file for a policy while they owned it,
    unless they bought it from another buyer on file: we may hear of a policy after selling it. A sole buyer
    is ours.
    """
    trades = book.transactions.rows.sort_values("trade_date")
    buyers = set(trades["buyer"].dropna())
    if len(buyers) <= 1:
        return sorted(buyers)
    events = book.events.rows[["policy_id", "date"]].sort_values("date")
    owners = pd.merge_asof(events, trades, left_on="date", right_on="trade_date", by="policy_id")
    owners = owners.dropna(subset="buyer")
    ours = buyers.intersection(with_runs) | set(owners.loc[~owners["seller"].isin(buyers), "buyer"])
    if len(owners) and not ours:
        raise ValuationError(
            f"Nothing shows which of the {len(buyers):,} buyers on file are ours. Name them with --fund."
        )
    return sorted(ours)


def observe(
    book: Book, date: Any, funds: Sequence[str], scope: Scope, ever_traded: Collection[str] = ()
) -> Observation:
    """`held`: the funds' lives while held. `all`: every life, from when it first appears, whoever owns it.

    `followed`: the held, and lives never traded if deaths among them are on file. Where no fund holds
    anything, traded lives are followed on the same evidence.

    `book` is as known at the date. `ever_traded` names the policies traded by then or later.
    """
    insured = _insured(book)
    lives = _lives(book, insured, days(date))
    traded = insured["insured_id"][book.policy_index.isin(ever_traded)[insured["policy"]]]
    lives.loc[lives.index.isin(traded) & (lives["group"] == UNTRADED), "group"] = TRADED_LATER
    held = _held(book, funds).merge(insured[["policy", "insured_id", "part"]], on="policy")
    lives.loc[lives.index.isin(held["insured_id"]), "group"] = HELD
    lives["left_out"] = _reasons(lives, scope)
    followed = lives.index[lives["left_out"].isna() & ((lives["group"] != HELD) | (scope == "all"))]
    others = insured[insured["insured_id"].isin(followed)]
    first_seen = lives["first_trade"].fillna(lives["settled"]).fillna(lives["first_report"])
    start = first_seen.reindex(others["insured_id"]).to_numpy()
    others = others[["policy", "insured_id", "part"]].assign(start=start, end=None, position=1.0)
    stakes = others if scope == "all" else pd.concat([held, others], ignore_index=True)
    stakes = _bounded(book, stakes.astype({"start": "M8[s]", "end": "M8[s]"}), lives, days(date))
    unseen = lives["left_out"].isna() & ~lives.index.isin(stakes["insured_id"])
    lives.loc[unseen, "left_out"] = "it had died, been sold or ended before a day could be observed"
    lives.loc[unseen & lives["first_report"].isna(), "left_out"] = "it has no LE report by the date"
    return Observation(lives, stakes)


def _insured(book: Book) -> pd.DataFrame:
    """A row for each life of each policy. Two lives have half the face each."""
    policies = book.policies.rows
    insured = insured_lives(policies).rename(columns={"point": "policy"})
    at, second = insured["policy"].to_numpy(), insured["life"] == 1
    first_trade = book.transactions.rows.groupby("policy_id")["trade_date"].min()

    def of_life(column: str) -> "pd.Series[Any]":
        first, other = (policies[name].take(at).set_axis(insured.index) for name in (column, f"{column}2"))
        return first.mask(second, other)

    return insured.assign(
        sex=of_life("sex"),
        smoker=of_life("smoker"),
        part=1 / np.bincount(at)[at],
        first_trade=first_trade.reindex(policies["policy_id"]).to_numpy()[at],
        settled=settlement_date(book, policies).astype("M8[s]")[at],
    )


def _lives(book: Book, insured: pd.DataFrame, date: Any) -> pd.DataFrame:
    first_report = book.le_reports.rows.groupby("insured_id")["report_date"].min()
    lives = insured.groupby("insured_id").agg(
        sex=("sex", "first"),
        smoker=("smoker", "first"),
        birth_date=("birth_date", "first"),
        first_trade=("first_trade", "min"),
        settled=("settled", "min"),
        part=("part", "min"),
    )
    lives = lives.reindex(lives.index.union(first_report.index))
    group = np.select(
        [
            lives["birth_date"].isna(),
            lives["first_trade"].notna(),
            lives["settled"].isna(),
            days(lives["settled"]) > date,
        ],
        [NO_POLICY, COMPARABLE, UNSETTLED, SETTLED_LATER],
        UNTRADED,
    )
    return lives.assign(
        group=group,
        joint=lives["part"] < 1,
        first_report=first_report.reindex(lives.index),
        death=death_dates(book).reindex(lives.index),
    )


def _reasons(lives: pd.DataFrame, scope: Scope) -> "pd.Series[str]":
    reasons = dict(_NOT_FOLLOWED)
    with_deaths = set(lives.loc[lives["death"].notna(), "group"])
    research_file = COMPARABLE in with_deaths and not (lives["group"] == HELD).any()
    if scope == "all" or (scope == "followed" and research_file):
        del reasons[COMPARABLE]
    for group in (UNSETTLED, UNTRADED):
        if scope == "held":
            reasons[group] = "only held lives were asked for"
        elif scope == "followed" and group not in with_deaths:
            reasons[group] = "no death among these is on file, so they seem not to be followed"
    return lives["group"].map(reasons).astype("str")


def _held(book: Book, funds: Sequence[str]) -> pd.DataFrame:
    """Each trade leaves a position that lasts until the fund's next trade in that policy."""
    spells = []
    for fund in funds or [""]:
        trades = own_trades(book, fund)
        end = trades.groupby("policy_id")["trade_date"].shift(-1)
        spell = {"start": trades["trade_date"], "end": end, "position": trades["position"]}
        spells.append(pd.DataFrame(spell).assign(policy=book.policy_rows(trades["policy_id"])))
    held = pd.concat(spells, ignore_index=True)
    return held[held["position"] > 0]


def _bounded(book: Book, stakes: pd.DataFrame, lives: pd.DataFrame, date: Any) -> pd.DataFrame:
    """No exposure before the first LE report, nor after a death, lapse, surrender or maturity."""
    policies = book.policies.rows
    stakes = stakes.dropna(subset="start").sort_values("start", kind="stable", ignore_index=True)
    at, life = stakes["policy"].to_numpy(), lives.loc[stakes["insured_id"]]
    start = np.maximum(days(stakes["start"]), days(life["first_report"]))
    ended = policy_status(book, policies.take(at), date, days(stakes["start"]))["end_date"]
    ends = (days(stakes["end"]), days(ended), days(life["death"]))
    end = np.fmin(np.fmin.reduce(ends), date)
    face = policies["face_amount"].to_numpy()[at] * stakes["position"] * stakes["part"]
    bounded = stakes[["insured_id", "policy"]].assign(face=face, start=start, end=end)
    return bounded[bounded["start"] < bounded["end"]]
