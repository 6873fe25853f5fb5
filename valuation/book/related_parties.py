"""Trades among a fund and its related parties, and their quotes: no evidence of fair value (IFRS 13.B4)."""

import numpy as np
import pandas as pd

from valuation.arrays import Bools
from valuation.book.inputs import Inputs

RELATED = "between related parties"
RELATED_SOURCE = "from a related party"


def among_related(inputs: Inputs, fund: str | None, trades: pd.DataFrame) -> Bools:
    """True where one side is a related party, and the other is another or the fund.

    With no fund named, any buyer on file may be the fund.
    """
    related = inputs.basis.discount.related_parties
    if not related:
        return np.zeros(len(trades), dtype=bool)
    funds = [fund] if fund else inputs.book.transactions.rows["buyer"].dropna().unique().tolist()
    sides = trades[["buyer", "seller"]]
    return np.asarray(sides.isin(related).any(axis=1) & sides.isin([*related, *funds]).all(axis=1))


def from_related(inputs: Inputs, quotes: pd.DataFrame) -> Bools:
    """True where a quote's source is a related party."""
    return np.asarray(quotes["source"].isin(inputs.basis.discount.related_parties))


def unknown_related(inputs: Inputs) -> list[str]:
    """The related parties that no transaction or quote names, as when one is misspelt."""
    trades, related = inputs.book.transactions.rows, inputs.basis.discount.related_parties
    named = trades["buyer"], trades["seller"], inputs.book.quotes.rows["source"]
    return [name for name in related if not any((names == name).any() for names in named)]
