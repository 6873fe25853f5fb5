"""What a fund holds, what it is owed, and the cash that each policy has cost and brought."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Floats, rounded, total
from valuation.book.in_force import IN_FORCE, first_events, policy_status
from valuation.book.inputs import Inputs
from valuation.book.records import Book
from valuation.dates import days
from valuation.errors import Advice, NotFoundError, Problem
from valuation.fund.capped_claims import capped_claims
from valuation.fund.claims import claim_events, settle
from valuation.pricer.benefits import BenefitPlan
from valuation.pricer.contracts import Contracts
from valuation.pricer.model_points import Faults, ModelPoints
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
        return self.ledger[self.ledger["status"] == "held"]

    @cached_property
    def lots(self) -> pd.DataFrame:
        """By policy, each day's purchases that are still held, and their `weight` in the holding.

        Sales come out of the oldest first.
        """
        held = self.held["share"]
        bought = self.trades[self.trades["bought"] & self.trades["policy_id"].isin(held.index)]
        lots = bought.groupby(["policy_id", "trade_date"]).agg(
            {"price": "sum", "share": "sum", "first_batch": "max", "le_months": "mean"}
        )
        lots = lots.reset_index("trade_date")
        newer = lots["share"][::-1].groupby(level=0).cumsum().to_numpy()[::-1] - lots["share"].to_numpy()
        whole = held.reindex(lots.index).to_numpy()
        kept = np.clip(whole - newer, 0, lots["share"].to_numpy()).round(9)
        left: pd.DataFrame = lots.assign(weight=kept)[kept > 0]
        return left.assign(weight=left["weight"] / left.groupby(level=0)["weight"].transform("sum"))

    @property
    def owed(self) -> float:
        """The receivables, in total."""
        return total(self.ledger["owed"].to_numpy())

    @property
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
    ledger = _positions(trades)
    policies = book.policies.rows.take(book.policy_rows(ledger.index))
    ledger = _with_endings(ledger, book, policies, days(date))
    payments = _premiums_paid(book, trades)
    ledger["premiums_paid"] = (
        payments.groupby("policy_id")["amount"].sum().reindex(ledger.index, fill_value=0.0)
    )
    faults = Faults(ledger.index)
    ledger = _with_proceeds(ledger, inputs, faults)
    _check_positions(ledger, trades, faults)
    ledger["traded_since"] = _check_later_trades(ledger, book, fund, faults)
    claimed = claim_events(book, ledger["purchase_date"])
    if (capped := capped_claims(inputs, ledger, claimed, days(date), faults)) is not None:
        ledger.loc[capped.index, "maturities"] = capped["amount"]
    ended = ledger.index[ledger["status"].isin(["death", "matured"])]
    claims = settle(claimed[claimed["policy_id"].isin(ended)], ledger["maturities"], ledger["share"])
    settled = (claims["received"] + claims["written_off"]).groupby(claims["policy_id"]).sum()
    ledger["owed"] = rounded(
        (ledger["maturities"] - settled.reindex(ledger.index, fill_value=0.0)).to_numpy()
    )
    faults.add(
        (ledger["status"] == "held").to_numpy() & ledger.index.isin(claimed["policy_id"]),
        "a claim was paid or written off on it, but no death that ends it is on file",
        Advice("Import the death, or withdraw the claim", code="claim_without_death"),
    )
    if capped is not None:
        capped = capped.assign(owed=ledger["owed"], late=lambda rows: rows[["late", "owed"]].min(axis=1))
    return Holdings(ledger, trades, payments, claims, faults.problems, capped)


def sold_after_death(inputs: Inputs, position: Holdings) -> "pd.Series[float]":
    """By policy, the net benefit on the shares that were sold after the death that ended it."""
    book, sales = inputs.book, position.trades[~position.trades["bought"]]
    if sales.empty:
        return pd.Series(dtype=float)
    sold, policies = days(sales["trade_date"]), book.policies.rows.take(book.policy_rows(sales["policy_id"]))
    ended = policy_status(book, policies, sold.max(), sold).set_axis(pd.Index(sales["policy_id"]))
    late = (ended["status"] == "death").to_numpy() & (days(ended["end_date"]) < sold)
    return (sales["share"][late] * benefits_due(inputs, ended[late])).groupby(sales["policy_id"][late]).sum()


def own_trades(book: Book, fund: str) -> pd.DataFrame:
    """The fund's trades in date order, each with the `position` that it leaves in its policy."""
    trades = book.transactions.rows
    trades = trades.assign(bought=trades["buyer"] == fund, share=trades["share"].fillna(1.0))
    trades = trades[trades["bought"] != (trades["seller"] == fund)]
    trades = trades.assign(first_batch=book.transactions.first_batches(trades, "transaction_id"))
    trades = trades.sort_values(["trade_date", "bought", "transaction_id"], ascending=[True, False, True])
    position = trades["share"].where(trades["bought"], -trades["share"]).groupby(trades["policy_id"]).cumsum()
    for whole in (0.0, 1.0):
        position = position.mask((position - whole).abs() < _SHARE_TOLERANCE, whole)
    return trades.assign(position=position.round(12))


def _positions(trades: pd.DataFrame) -> pd.DataFrame:
    def last(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.drop_duplicates("policy_id", keep="last").set_index("policy_id")

    latest, purchase = last(trades).sort_index(), last(trades[trades["bought"]])
    bought, policy = trades["bought"], trades["policy_id"]
    return pd.DataFrame(
        {
            "share": latest["position"],
            "last_trade": latest["trade_date"],
            "purchase_date": purchase["trade_date"],
            "purchase_price": purchase["price"],
            "purchases": trades["price"].where(bought, 0.0).groupby(policy).sum(),
            "sales": trades["price"].where(~bought, 0.0).groupby(policy).sum(),
            "shares_sold": trades["share"].where(~bought, 0.0).groupby(policy).sum(),
        },
        index=latest.index,
    )


def _with_endings(ledger: pd.DataFrame, book: Book, policies: pd.DataFrame, date: Any) -> pd.DataFrame:
    """Add how and when each policy left the fund: sold, lapsed, surrendered, matured or ended by death."""
    bought = days(ledger["purchase_date"])
    policy = policy_status(book, policies, date, bought).set_axis(ledger.index)
    surrender = first_events(book, "surrender", ledger.index, bought)
    sold = ledger["share"] <= 0
    return ledger.assign(
        status=policy["status"].replace(IN_FORCE, "held").mask(sold, "sold"),
        end_date=policy["end_date"].mask(sold, ledger["last_trade"]),
        surrenders=surrender.amount,
    )


def _premiums_paid(book: Book, trades: pd.DataFrame) -> pd.DataFrame:
    """The fund's share of each premium paid. It belongs to whoever owns the policy at the end of its day."""
    events = book.events.rows
    paid = events.loc[
        events["kind"] == "premium_paid", ["policy_id", "date", "amount", "batch_id"]
    ].sort_values("date")
    owned = trades[["policy_id", "trade_date", "position"]]
    paid = pd.merge_asof(paid, owned, left_on="date", right_on="trade_date", by="policy_id")
    paid = paid[paid["position"] > 0]
    share = paid["amount"].fillna(0.0) * paid["position"]
    return paid[["policy_id", "date", "batch_id"]].assign(amount=rounded(share.to_numpy()))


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
    held = ledger.loc[ledger["status"] == "held", ["last_trade", "share"]].rename(columns={"share": "held"})
    later = book.transactions.rows.merge(held, left_on="policy_id", right_index=True)
    overlaps = later["share"].fillna(1.0) + later["held"] > 1 + _SHARE_TOLERANCE
    later = later[(later["trade_date"] > later["last_trade"]) & overlaps & (later["buyer"] != fund)]
    faults.add(
        later["buyer"].notna().to_numpy(),
        lambda row: (
            f"{later['buyer'].iloc[row]} bought it in transaction {later['transaction_id'].iloc[row]}, "
            f"while {fund} held it"
        ),
        Advice(
            f"Name {fund} as that transaction's seller, or correct the transaction", code="conflicting_trades"
        ),
        np.asarray(ledger.index.get_indexer(pd.Index(later["policy_id"])), np.int64),
    )
    return ledger.index.isin(later["policy_id"])
