"""Whose a record is, as conditions in SQL.

A policy is ours if a trade in force names one of our funds, and others' if it is not ours and any other name
ever bought it. The rest are shared: curves, tables, and policies that no named buyer has traded.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, FromClause, Select
from sqlalchemy.sql import case, exists, false, func, or_, select, true, union

from valuation.store.books import is_current
from valuation.store.models import BASES, RECORDS, RUNS

Condition = ColumnElement[bool]

_TRADES, _POLICIES, _EVENTS = (RECORDS[name] for name in ("transactions", "policies", "events"))
LIVES = ("insured_id", "insured2_id")
_NO_SHARE = 1e-3  # shares are typed to a few decimals


@dataclass(frozen=True)
class Ownership:
    """What is ours and what is others', for these funds, on the trades up to a batch."""

    funds: Collection[str]
    cutoff: int | None = None

    def ours(self, table: FromClause) -> Condition:
        """The records of our funds, and of their policies and lives, whoever held those at the time."""
        if "fund" in table.c:
            return table.c.fund.in_(self.funds)
        if "policy_id" in table.c:
            return self._our_policy(table.c.policy_id)
        return self._life(table.c.insured_id, ours=True) if "insured_id" in table.c else false()

    def others(self, table: FromClause) -> Condition:
        """The records that tell of another fund, among them its trades and payments in a policy of ours."""
        if "fund" in table.c:
            return table.c.fund.not_in(self.funds)
        if table is _TRADES:
            named = table.c.buyer.is_not(None) | func.coalesce(table.c.seller, "").in_(self._buyers())
            return (named | self.others_policy(table.c.policy_id)) & ~self.is_party(table)
        if table is _EVENTS:
            theirs = (table.c.kind != "death") & ~self._held(table.c.policy_id, table.c.date)
            return self._others_bought(table.c.policy_id) & (theirs | ~self._our_policy(table.c.policy_id))
        if "policy_id" in table.c:
            return self.others_policy(table.c.policy_id)
        return self.others_life(table.c.insured_id) if "insured_id" in table.c else false()

    def others_policy(self, policy_id: ColumnElement[Any]) -> Condition:
        return self._others_bought(policy_id) & ~self._our_policy(policy_id)

    def others_life(self, insured_id: ColumnElement[Any]) -> Condition:
        return self._life(insured_id, ours=False) & ~self._life(insured_id, ours=True)

    def is_party(self, trades: FromClause) -> Condition:
        return or_(*(func.coalesce(trades.c[side], "").in_(self.funds) for side in ("buyer", "seller")))

    def passed_on(self, policy_id: ColumnElement[Any], buyers: Collection[str]) -> Condition:
        """The policies that we hold none of now, and that one of these buyers has bought."""
        trades = _TRADES.alias()
        bought = self._trade(trades, policy_id, trades.c.buyer.in_(buyers), is_current(trades, self.cutoff))
        return bought & ~self._held(policy_id)

    def other_names(self, conn: Connection) -> set[str]:
        """Every other fund's name: each buyer, and with no cut-off each fund that has been valued."""
        valued = valued_funds(conn) if self.cutoff is None else set()
        return {*valued, *conn.scalars(self._buyers())} - set(self.funds)

    def _buyers(self) -> Select[Any]:
        trades = _TRADES.alias()
        return select(trades.c.buyer).where(trades.c.buyer.is_not(None), self._seen(trades)).distinct()

    def _seen(self, trades: FromClause) -> Condition:
        return true() if self.cutoff is None else trades.c.batch_id + 0 <= self.cutoff

    def _our_policy(self, policy_id: ColumnElement[Any]) -> Condition:
        trades = _TRADES.alias()
        return self._trade(trades, policy_id, self.is_party(trades), is_current(trades, self.cutoff))

    def _others_bought(self, policy_id: ColumnElement[Any]) -> Condition:
        trades = _TRADES.alias()
        return self._trade(trades, policy_id, trades.c.buyer.not_in(self.funds), self._seen(trades))

    @staticmethod
    def _trade(trades: FromClause, policy_id: ColumnElement[Any], *where: Condition) -> Condition:
        return exists().where(trades.c.policy_id == policy_id, *where).correlate_except(trades)

    def _life(self, insured_id: ColumnElement[Any], *, ours: bool) -> Condition:
        policies = _POLICIES.alias()
        whose = (self._our_policy if ours else self.others_policy)(policies.c.policy_id)
        insures = (exists().where(policies.c[life] == insured_id, whose) for life in LIVES)
        return or_(*(each.correlate_except(policies) for each in insures))

    def _held(self, policy_id: ColumnElement[Any], day: ColumnElement[Any] | None = None) -> Condition:
        """Whether our trades leave us any of the policy at the end of that day, or in the end."""
        trades = _TRADES.alias()
        bought, sold = (case((trades.c[side].in_(self.funds), 1), else_=0) for side in ("buyer", "seller"))
        until = () if day is None else (trades.c.trade_date <= day,)
        position = select(func.sum((bought - sold) * func.coalesce(trades.c.share, 1.0))).where(
            trades.c.policy_id == policy_id, is_current(trades), *until
        )
        return func.coalesce(position.correlate_except(trades).scalar_subquery(), 0.0) > _NO_SHARE


def valued_funds(conn: Connection) -> set[str]:
    """The funds with a run or a stored basis, as against buyers who are only named in trades."""
    return set(conn.scalars(union(select(RUNS.c.fund), select(BASES.c.fund))))


def fund_names(conn: Connection) -> set[str]:
    """Every name that is or was a fund's: those valued, and every buyer."""
    return Ownership(()).other_names(conn)
