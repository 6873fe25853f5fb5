"""What a fund holds, what it is owed, and the cash that each policy has cost and brought."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Floats, Ints, opens_group, rounded, total
from valuation.book.in_force import IN_FORCE, first_events, policy_status
from valuation.book.inputs import Inputs
from valuation.book.lookup import Lookup, once
from valuation.book.records import Book, Records
from valuation.dates import days
from valuation.errors import Advice, NotFoundError, Problem
from valuation.fund.capped_claims import capped_claims
from valuation.fund.claims import claim_events, settle
from valuation.pricer.benefits import BenefitPlan
from valuation.pricer.contracts import Contracts
from valuation.pricer.model_points import Faults, ModelPoints
from valuation.table import texts, with_columns
from valuation.text import did_you_mean

# Shares are typed to a few decimals, so three thirds may miss 1 by this much.
_SHARE_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Holdings:
    """A fund's position. `ledger` has a row for each policy that it ever traded, indexed by policy id.

    `status` is held, sold, death, matured, lapse or surrender. `share` is what the trades leave the fund.
    `purchases`, `premiums_paid`, `sales`, `maturities` and `surrenders` are its cash, or claims, to date.
    `owed` is what is left of a maturity to collect.
    """

    ledger: pd.DataFrame
    trades: pd.DataFrame
    payments: pd.DataFrame  # the fund's share of each premium paid
    claims: pd.DataFrame  # each payment or write-off of a claim, as `settle` divides it
    problems: list[Problem]
    capped: pd.DataFrame | None = None  # the `capped_claims`, with what is `owed` and still `late`

    @cached_property
    def held(self) -> pd.DataFrame:
        return self.ledger.take(np.flatnonzero(texts(self.ledger["status"]) == "held"))

    @cached_property
    def lots(self) -> pd.DataFrame:
        """By policy, each day's purchases that are still held, and their `weight` in the holding.

        Sales come out of the oldest first.
        """
        trades, policy = self.trades, Lookup(self.held.index).first(self.trades["policy_id"])
        rows = np.flatnonzero(trades["bought"].to_numpy() & (policy >= 0))
        rows = rows[np.argsort(policy[rows], kind="stable")]
        price, share, batch, le_months, date = (
            trades[name].to_numpy()[rows]
            for name in ("price", "share", "first_batch", "le_months", "trade_date")
        )
        first = np.flatnonzero(opens_group(policy[rows]) | opens_group(date))
        policy, share = policy[rows[first]], np.add.reduceat(share, first)
        stated = np.add.reduceat(~np.isnan(le_months), first, dtype=np.float64)
        newer = _running_totals(share[::-1], policy[::-1])[::-1] - share
        kept = np.clip(self.held["share"].to_numpy()[policy] - newer, 0, share).round(9)
        lots = {
            "trade_date": date[first],
            "price": np.add.reduceat(price, first),
            "share": share,
            "first_batch": np.maximum.reduceat(batch, first),
            "le_months": np.add.reduceat(np.nan_to_num(le_months), first) / np.where(stated, stated, np.nan),
            "weight": kept / np.where(kept > 0, np.bincount(policy, kept)[policy], 1),
        }
        return pd.DataFrame(
            {name: each[kept > 0] for name, each in lots.items()}, self.held.index[policy[kept > 0]]
        )

    @property
    def owed(self) -> float:
        """The receivables, in total."""
        return total(self.ledger["owed"].to_numpy())

    @cached_property
    def receivables(self) -> pd.DataFrame:
        return self.ledger[self.ledger["owed"] > 0]


def require_fund(book: Book, fund: str) -> None:
    buyers = set(book.transactions.rows["buyer"].dropna())
    if fund not in buyers:
        remedy = (
            did_you_mean(fund, buyers) if buyers else "Import its purchases with the fund's name as buyer"
        )
        raise NotFoundError(f"No transaction on file has {fund!r} as its buyer. {remedy}.")


def holdings(inputs: Inputs, fund: str, date: Any) -> Holdings:
    """What the fund holds and is owed at `date`, from its trades and the policies' events."""
    inputs = inputs.known_at(date)
    book = inputs.book
    trades = own_trades(book, fund)
    ledger = _with_endings(_positions(trades), book, days(date))
    row_of = Lookup(ledger.index).first
    payments = _premiums_paid(book, trades, row_of)
    ledger["premiums_paid"] = _by_policy(payments["amount"], row_of(payments["policy_id"]), len(ledger))
    faults = Faults(ledger.index)
    ledger = _with_proceeds(ledger, inputs, faults)
    _check_positions(ledger, trades, faults)
    ledger["traded_since"] = _check_later_trades(ledger, book, fund, faults)
    claimed = claim_events(book, ledger["purchase_date"])
    if (capped := capped_claims(inputs, ledger, claimed, days(date), faults)) is not None:
        ledger.loc[capped.index, "maturities"] = capped["amount"]
    status, claimant = texts(ledger["status"]), row_of(claimed["policy_id"])
    ended = ((status == "death") | (status == "matured"))[claimant]
    claims = settle(claimed if ended.all() else claimed[ended], ledger["maturities"], ledger["share"])
    settled = claims["received"].to_numpy() + claims["written_off"].to_numpy()
    ledger["owed"] = rounded(
        ledger["maturities"].to_numpy() - _by_policy(settled, claimant[ended], len(ledger))
    )
    faults.add(
        (status == "held") & (np.bincount(claimant, minlength=len(ledger)) > 0),
        "a claim was paid or written off on it, but no death that ends it is on file",
        Advice("Import the death, or withdraw the claim", code="claim_without_death"),
    )
    if capped is not None:
        capped = capped.assign(owed=ledger["owed"], late=lambda rows: rows[["late", "owed"]].min(axis=1))
    return Holdings(ledger, trades, payments, claims, faults.problems, capped)


def sold_after_death(inputs: Inputs, position: Holdings) -> "pd.Series[float]":
    """By policy, the net benefit on the shares that were sold after the death that ended it."""
    if position.trades["bought"].all():
        return pd.Series(dtype=float)
    book, sales = inputs.book, position.trades[~position.trades["bought"]]
    sold, policies = days(sales["trade_date"]), book.policies.rows.take(book.policy_rows(sales["policy_id"]))
    ended = policy_status(book, policies, sold.max(), sold).set_axis(pd.Index(sales["policy_id"]))
    late = (ended["status"] == "death").to_numpy() & (days(ended["end_date"]) < sold)
    return (sales["share"][late] * benefits_due(inputs, ended[late])).groupby(sales["policy_id"][late]).sum()


def own_trades(book: Book, fund: str) -> pd.DataFrame:
    """The fund's trades in date order, each with the `position` that it leaves in its policy."""
    by_fund = _trades_by_fund(book.transactions)
    if fund not in by_fund:
        by_fund[fund] = _own_trades(book.transactions, fund)
    return by_fund[fund].copy(deep=False)


@once
def _trades_by_fund(_: Records) -> dict[str, pd.DataFrame]:
    return {}


def _own_trades(transactions: Records, fund: str) -> pd.DataFrame:
    every = transactions.rows
    bought = texts(every["buyer"]) == fund
    rows = np.flatnonzero(bought != (texts(every["seller"]) == fund))
    rows = rows[np.argsort(texts(every["transaction_id"])[rows], kind="stable")]
    rows = rows[np.lexsort((~bought[rows], days(every["trade_date"])[rows]))]
    trades = every.take(rows)
    trades["share"] = share = np.nan_to_num(trades["share"].to_numpy(), nan=1.0)
    position = _running_totals(
        np.where(bought[rows], share, -share), pd.factorize(texts(trades["policy_id"]))[0]
    )
    for whole in (0.0, 1.0):
        position[np.abs(position - whole) < _SHARE_TOLERANCE] = whole
    first_batch = transactions.first_batches(trades, "transaction_id")
    return with_columns(trades, bought=bought[rows], first_batch=first_batch, position=position.round(12))


def _running_totals(amounts: Floats, policy: Ints) -> Floats:
    """Each policy's amounts added up in order."""
    if len(np.unique(policy)) == len(policy):
        return np.array(amounts, np.float64)
    return np.array(pd.Series(amounts).groupby(policy).cumsum(), np.float64)


def _by_policy(amounts: Any, policy: Ints, count: int) -> Floats:
    return np.asarray(np.bincount(policy, amounts, count), np.float64)


def _positions(trades: pd.DataFrame) -> pd.DataFrame:
    policy, ids = pd.factorize(texts(trades["policy_id"]), sort=True)
    bought, price, share, date = (
        trades[name].to_numpy() for name in ("bought", "price", "share", "trade_date")
    )
    latest, purchase = np.full((2, len(ids)), -1)
    np.maximum.at(latest, policy, np.arange(len(policy)))
    np.maximum.at(purchase, policy[bought], np.flatnonzero(bought))
    return pd.DataFrame(
        {
            "share": trades["position"].to_numpy()[latest],
            "last_trade": date[latest],
            "purchase_date": np.append(date, np.datetime64("NaT"))[purchase],
            "purchase_price": np.append(price, np.nan)[purchase],
            "purchases": _by_policy(price[bought], policy[bought], len(ids)),
            "sales": _by_policy(price[~bought], policy[~bought], len(ids)),
            "shares_sold": _by_policy(share[~bought], policy[~bought], len(ids)),
        },
        pd.Index(ids, dtype="str", name="policy_id"),
    )


def _with_endings(ledger: pd.DataFrame, book: Book, date: Any) -> pd.DataFrame:
    """Add how and when each policy left the fund: sold, lapsed, surrendered, matured or ended by death."""
    bought, sold = days(ledger["purchase_date"]), ledger["share"].to_numpy() <= 0
    policy = policy_status(book, book.policies.rows.take(book.policy_rows(ledger.index)), date, bought)
    status = texts(policy["status"])
    return ledger.assign(
        status=pd.array(np.where(sold, "sold", np.where(status == IN_FORCE, "held", status)), dtype="str"),
        end_date=np.where(sold, ledger["last_trade"].to_numpy(), policy["end_date"].to_numpy()),
        surrenders=first_events(book, "surrender", ledger.index, bought).amount,
    )


def _premiums_paid(book: Book, trades: pd.DataFrame, row_of: Callable[[Any], Ints]) -> pd.DataFrame:
    """The fund's share of each premium paid. It belongs to whoever owns the policy at the end of its day."""
    events = book.events.rows
    paid = np.flatnonzero(texts(events["kind"]) == "premium_paid")
    paid = paid[np.argsort(events["date"].to_numpy()[paid], kind="stable")]
    traded, payer = row_of(trades["policy_id"]), row_of(texts(events["policy_id"])[paid])
    order = np.argsort(traded, kind="stable")
    # A policy and a day as one number, so that one search finds the last trade by each payment.
    by_then = np.searchsorted(
        ((traded << 32) + days(trades["trade_date"]).astype(np.int64))[order],
        (payer << 32) + days(events["date"])[paid].astype(np.int64),
        side="right",
    )
    last = np.append(order, -1)[by_then - 1]
    position = np.append(trades["position"].to_numpy(), 0)[last] * (np.append(traded, -1)[last] == payer)
    paid, position = paid[position > 0], position[position > 0]
    return pd.DataFrame(
        {
            **{name: events[name].array.take(paid) for name in ("policy_id", "date", "batch_id")},
            "amount": rounded(np.nan_to_num(events["amount"].to_numpy()[paid]) * position),
        }
    )


def benefits_due(inputs: Inputs, ended: pd.DataFrame, faults: Faults | None = None) -> Floats:
    """The whole net benefit of each policy whose `status` is death or matured, on its `end_date`; else 0."""
    status, benefit = ended["status"].to_numpy(), np.zeros(len(ended))
    if len(rows := np.flatnonzero((status == "death") | (status == "matured"))):
        book, own = inputs.book, Faults(ended.index[rows])
        points = ModelPoints.marks(book.policy_rows(ended.index[rows]), days(ended["end_date"])[rows])
        plan = BenefitPlan.of(inputs, points, Contracts.of(inputs, points), own)
        if faults is not None:
            for row, problems in own.by_point.items():
                faults.by_point[int(rows[row])] += problems
        at_maturity = plan.maturity_benefit(np.arange(len(rows)))
        benefit[rows] = np.where(status[rows] == "death", plan.net, at_maturity)
    return benefit


def _with_proceeds(ledger: pd.DataFrame, inputs: Inputs, faults: Faults) -> pd.DataFrame:
    status, share = ledger["status"].to_numpy(), ledger["share"].to_numpy()
    benefit = benefits_due(inputs, ledger, faults)
    proceeds = np.where(status == "surrender", ledger["surrenders"], 0.0)
    faults.add(
        np.isnan(proceeds),
        "its surrender has no amount",
        Advice("Give the cash received, or 0", code="conflicting_events"),
    )
    return ledger.assign(
        maturities=rounded(benefit * share), surrenders=rounded(np.nan_to_num(proceeds) * share)
    )


def _check_positions(ledger: pd.DataFrame, trades: pd.DataFrame, faults: Faults) -> None:
    if ((position := trades["position"].to_numpy()) >= 0).all() and (position <= 1).all():
        return
    daily = trades.drop_duplicates(["policy_id", "trade_date"], keep="last")
    wrong = daily[(daily["position"] < 0) | (daily["position"] > 1)].drop_duplicates("policy_id")
    faults.add(
        np.ones(len(wrong), dtype=bool),
        lambda row: (
            f"transaction {wrong['transaction_id'].iloc[row]} leaves the fund with "
            f"{wrong['position'].iloc[row]:.0%} of it"
        ),
        Advice(
            "Import the missing purchase or sale, withdraw a duplicate, or give each trade's share",
            code="conflicting_trades",
        ),
        np.asarray(ledger.index.get_indexer(pd.Index(wrong["policy_id"])), np.int64),
    )


def _check_later_trades(ledger: pd.DataFrame, book: Book, fund: str, faults: Faults) -> Any:
    """Others cannot trade what the fund holds. An anonymous trade may only repeat the fund's own."""
    every, held = book.transactions.rows, np.flatnonzero(texts(ledger["status"]) == "held")
    trade, found = Lookup(ledger.index[held]).matches(every["policy_id"])
    policy, buyer = held[found], texts(every["buyer"])[trade]
    shares = np.nan_to_num(every["share"].to_numpy(), nan=1.0)[trade] + ledger["share"].to_numpy()[policy]
    later = days(every["trade_date"])[trade] > days(ledger["last_trade"])[policy]
    later &= (shares > 1 + _SHARE_TOLERANCE) & (buyer != fund)
    faults.add(
        later & pd.notna(buyer),
        lambda row: (
            f"{buyer[row]} bought it in transaction {every['transaction_id'].iloc[trade[row]]}, "
            f"while {fund} held it"
        ),
        Advice(
            f"Name {fund} as that transaction's seller, or correct the transaction", code="conflicting_trades"
        ),
        policy,
    )
    return np.bincount(policy[later], minlength=len(ledger)) > 0
