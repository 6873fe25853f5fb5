"""A period's double entries, from the fund's ledger at its two ends and the roll-forward between them."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation.arrays import to_cents
from valuation.book.accounts import AccountSettings
from valuation.closing.figures import Totals
from valuation.fund.claims import CLAIM_PARTS
from valuation.fund.holdings import Holdings

# Each kind of entry: the account debited, the account credited, and its words.
_ENTRIES = {
    "taken_on": ("investments", "opening_balance", "Policies taken on, as last reported"),
    "claims_taken_on": ("claims_receivable", "opening_balance", "Claims receivable taken on"),
    "purchase": ("investments", "cash", "Purchase of policy"),
    "premium": ("investments", "cash", "Premium on policy"),
    "sale": ("cash", "investments", "Sale of policy"),
    "surrender": ("cash", "investments", "Surrender of policy"),
    "maturity": ("claims_receivable", "investments", "Maturity of policy"),
    "received": ("cash", "claims_receivable", "Claim received on policy"),
    "interest": ("cash", "interest_income", "Interest on the claim on policy"),
    "written_off": ("write_offs", "claims_receivable", "Claim written off on policy"),
    "short_paid": ("write_offs", "claims_receivable", "Short-paid claims that edition 1 treated as settled"),
    "realised": ("investments", "realised_gain", "Realised gain or loss"),
    "unrealised": ("investments", "unrealised_gain", "Change in fair value of policies held"),
}
_KEY = ["date", "kind", "policy_id"]


class Books(NamedTuple):
    """A fund's position at one end of a period, and the receivables that its balance sheet showed."""

    date: dt.date
    position: Holdings
    receivables: float

    @property
    def unshown(self) -> float:
        """What is owed and was not shown: the first release closed a claim at its first payment."""
        return round(self.position.owed - self.receivables, 2)


def journal_entries(
    opening: Books | None, closing: Books, moved: Totals, names: AccountSettings, *, taken_on: bool = False
) -> pd.DataFrame:
    """Rows of `date`, `account`, `debit`, `credit` and `memo`: two for each `entry`, which balances.

    What was learnt about a closed period is posted on the closing date, and says so.
    """
    cents = _cash(closing.position)
    if opening:
        cents = cents.sub(_cash(opening.position), fill_value=0)
    entries = cents.rename("cents").reset_index()
    entries["memo"] = [
        f"{_ENTRIES[kind][2]} {policy_id}" for kind, policy_id in entries[["kind", "policy_id"]].to_numpy()
    ]
    whole = [
        (closing.date, "short_paid", closing.unshown - (opening.unshown if opening else 0.0)),
        (closing.date, "realised", moved.gain - moved.unrealised_on_policies_held),
        (closing.date, "unrealised", moved.unrealised_on_policies_held),
    ]
    if opening:
        late = entries["date"] <= pd.Timestamp(opening.date)
        entries["memo"] += (", restating " + entries["date"].dt.strftime("%Y-%m-%d")).where(late, "")
        entries["date"] = entries["date"].mask(late, pd.Timestamp(closing.date))
        if taken_on:
            whole += [
                (opening.date, "taken_on", moved.opening),
                (opening.date, "claims_taken_on", opening.receivables),
            ]
    totals = pd.DataFrame(
        {"date": pd.Timestamp(date), "kind": kind, "cents": round(100 * amount), "memo": _ENTRIES[kind][2]}
        for date, kind, amount in whole
    )
    return _double_entries(pd.concat([entries, totals], ignore_index=True), names)


def _cash(position: Holdings) -> "pd.Series[int]":
    """Everything that the fund has paid, received or become owed since inception, by `_KEY`."""
    trades = position.trades.rename(columns={"trade_date": "date", "price": "amount"})
    ended = position.ledger.rename_axis("policy_id").reset_index().rename(columns={"end_date": "date"})
    parts = {
        "purchase": trades[trades["bought"]],
        "premium": position.payments,
        "sale": trades[~trades["bought"]],
        "surrender": ended.assign(amount=ended["surrenders"]),
        "maturity": ended.assign(amount=ended["maturities"]),
        **{kind: position.claims.assign(amount=position.claims[kind]) for kind in CLAIM_PARTS},
    }
    rows = pd.concat(part[["date", "policy_id", "amount"]].assign(kind=kind) for kind, part in parts.items())
    return rows.assign(cents=to_cents(rows["amount"].to_numpy())).groupby(_KEY)["cents"].sum()


def _double_entries(entries: pd.DataFrame, names: AccountSettings) -> pd.DataFrame:
    entries = entries[entries["cents"] != 0].assign(order=entries["kind"].map(list(_ENTRIES).index))
    entries = entries.sort_values(["date", "order", "policy_id"], ignore_index=True)
    accounts = np.array([[getattr(names, each) for each in _ENTRIES[kind][:2]] for kind in entries["kind"]])
    accounts = accounts.reshape(-1, 2)
    # A negative amount reverses the entry.
    accounts = np.where((entries["cents"] < 0).to_numpy()[:, None], accounts[:, ::-1], accounts)
    lines = entries.loc[entries.index.repeat(2)]
    dollars, is_debit = lines["cents"].abs().to_numpy() / 100, np.tile([True, False], len(entries))
    return pd.DataFrame(
        {
            "date": lines["date"].to_numpy("datetime64[s]"),
            "account": pd.array(accounts.ravel(), dtype="str"),
            "debit": np.where(is_debit, dollars, 0.0),
            "credit": np.where(is_debit, 0.0, dollars),
            "memo": lines["memo"].array,
            "entry": lines.index + 1,
            "kind": lines["kind"].array,
            "policy_id": lines["policy_id"].array,
        }
    )
