"""Whose death would reach the file, and between which dates.

A life that nobody watches never dies on file. Counting it as exposure would look exactly like
adverse selection, so a life counts only where there is a reason to think that it is followed.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats, Ints, closes_group, matching
from valuation.book.in_force import deaths, policy_status
from valuation.book.records import Book
from valuation.dates import days
from valuation.errors import ValuationError
from valuation.fund.holdings import own_trades
from valuation.pricer.contracts import first_trades, settlement_date
from valuation.pricer.lives import Lives, first_reports
from valuation.table import Column, texts

Scope = Literal["held", "followed", "all"]

HELD = "held by a fund"
COMPARABLE = "market comparable"
UNSETTLED = "never settled"
UNTRADED = "settled, with no trade on file"
SETTLED_LATER = "settled after the date"
TRADED_LATER = "first traded after the date"
NO_POLICY = "known only from LE reports"
_NO_DATE = np.datetime64("NaT", "D")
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
    insured, day = Lives.of(book.policies.rows), days(date)
    life, ids = _numbered(book, insured)
    part = 1 / np.bincount(insured.point)[insured.point]  # two lives have half the face each
    lives = _lives(book, insured, life, ids, part)
    group = _groups(lives, day)
    if len(ever_traded):
        traded = life[book.policy_index.isin(ever_traded)[insured.point]]
        group[traded[group[traded] == UNTRADED]] = TRADED_LATER
    held = _held(book, funds, insured)
    group[life[held.insured]] = HELD
    left_out = _reasons(group, ~np.isnat(lives["death"]), scope)
    others = np.flatnonzero((pd.isna(left_out) & ((group != HELD) | (scope == "all")))[life])
    first_seen = _first_known(lives["first_trade"], lives["settled"], lives["first_report"])[life[others]]
    spells = _Spells(others, first_seen, np.full(len(others), _NO_DATE), np.ones(len(others)))
    if scope != "all":
        spells = _joined([held, spells])
    spells = spells.take(np.argsort(spells.start, kind="stable")[: np.count_nonzero(~np.isnat(spells.start))])
    policy, whose = insured.point[spells.insured], life[spells.insured]
    start, end = _bounds(book, spells, policy, lives["first_report"][whose], lives["death"][whose], day)
    face = book.policies.rows["face_amount"].to_numpy()[policy] * spells.position * part[spells.insured]
    stakes: dict[str, Column] = {
        "insured_id": ids[whose],
        "policy": policy,
        "face": face,
        "start": start,
        "end": end,
    }
    unseen = pd.isna(left_out) & (np.bincount(whose[start < end], minlength=len(ids)) == 0)
    left_out[unseen] = "it had died, been sold or ended before a day could be observed"
    left_out[unseen & np.isnat(lives["first_report"])] = "it has no LE report by the date"
    described = {"group": pd.array(group, dtype="str"), "left_out": pd.array(left_out, dtype="str")}
    return Observation(
        pd.DataFrame(lives | described, ids),
        pd.DataFrame({name: column[start < end] for name, column in stakes.items()}),
    )


class _Spells(NamedTuple):
    """Stretches of time for which a share of an insured's policy is watched."""

    insured: Ints  # positions among the policies' `Lives`
    start: Dates
    end: Dates
    position: Floats

    def take(self, rows: Ints) -> "_Spells":
        return _Spells._make(column[rows] for column in self)


def _joined(parts: Sequence[_Spells]) -> _Spells:
    return _Spells._make(map(np.concatenate, zip(*parts, strict=True)))


def _numbered(book: Book, insured: Lives) -> tuple[Ints, "pd.Index[str]"]:
    """Each insured's position among all the lives on file, and those lives' ids in order."""
    named = np.append(insured.insured_id, texts(book.le_reports.rows["insured_id"]))
    number, ids = pd.factorize(named, sort=True)
    return number[: len(insured.point)], pd.Index(ids, dtype="str", name="insured_id")


def _lives(book: Book, insured: Lives, life: Ints, ids: "pd.Index[str]", part: Floats) -> dict[str, Column]:
    """A life on several policies takes each fact from the first that states it, and the earliest dates."""
    policies = book.policies.rows

    def first_stated(name: str) -> Column:
        of_both = pd.concat([policies[name], policies[f"{name}2"]]).array
        stated = of_both.take(insured.point + len(policies) * insured.life)
        rows, first = np.flatnonzero(pd.notna(stated)), np.full(len(ids), len(life))
        np.minimum.at(first, life[rows], rows)
        return stated.take(np.where(first < len(life), first, -1), allow_fill=True)

    def earliest(by_policy: Dates) -> Dates:
        dates = np.full(len(ids), _NO_DATE)
        np.fmin.at(dates, life, by_policy[insured.point])
        return dates

    return {
        **{name: first_stated(name) for name in ("sex", "smoker", "birth_date")},
        "first_trade": earliest(first_trades(book.transactions).of(policies["policy_id"])),
        "settled": earliest(settlement_date(book, policies)),
        "joint": np.bincount(life, part < 1, len(ids)) > 0,
        "first_report": first_reports(book.le_reports).of(ids),
        "death": deaths(book).of(ids),
    }


def _groups(lives: Mapping[str, Column], date: Dates) -> np.ndarray:
    born, traded, settled = (days(lives[name]) for name in ("birth_date", "first_trade", "settled"))
    return np.select(
        [np.isnat(born), ~np.isnat(traded), np.isnat(settled), settled > date],
        [NO_POLICY, COMPARABLE, UNSETTLED, SETTLED_LATER],
        UNTRADED,
    ).astype(object)


def _first_known(*dates: Dates) -> Dates:
    return reduce(lambda known, other: np.where(np.isnat(known), other, known), dates)


def _reasons(group: np.ndarray, died: Bools, scope: Scope) -> np.ndarray:
    """Why each life is left out; None if it is not."""
    reasons, with_deaths = dict(_NOT_FOLLOWED), set(group[died])
    research_file = COMPARABLE in with_deaths and not (group == HELD).any()
    if scope == "all" or (scope == "followed" and research_file):
        del reasons[COMPARABLE]
    for name in (UNSETTLED, UNTRADED):
        if scope == "held":
            reasons[name] = "only held lives were asked for"
        elif scope == "followed" and name not in with_deaths:
            reasons[name] = "no death among these is on file, so they seem not to be followed"
    return np.array([reasons.get(name) for name in group], dtype=object)


def _held(book: Book, funds: Sequence[str], insured: Lives) -> _Spells:
    """Each trade leaves a position that lasts until the fund's next trade in that policy."""
    spells, by_policy = [], np.argsort(insured.point, kind="stable")
    for fund in funds or [""]:
        trades = own_trades(book, fund)
        policy, start = book.policy_rows(trades["policy_id"]), days(trades["trade_date"])
        order, end = np.argsort(policy, kind="stable"), np.empty_like(start)
        end[order] = np.where(closes_group(policy[order]), _NO_DATE, np.roll(start[order], -1))
        trade, found = matching(insured.point[by_policy], policy)
        spell = _Spells(by_policy[found], start[trade], end[trade], trades["position"].to_numpy()[trade])
        spells.append(spell.take(np.flatnonzero(spell.position > 0)))
    return _joined(spells)


def _bounds(
    book: Book, spells: _Spells, policy: Ints, first_report: Dates, death: Dates, date: Dates
) -> tuple[Dates, Dates]:
    """No exposure before the first LE report, nor after a death, lapse, surrender or maturity."""
    ended = days(policy_status(book, book.policies.rows.take(policy), date, spells.start)["end_date"])
    return np.maximum(spells.start, first_report), np.fmin(np.fmin.reduce([spells.end, ended, death]), date)
