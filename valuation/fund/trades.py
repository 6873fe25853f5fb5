"""The yield and spread that each market trade implies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats
from valuation.book.inputs import Inputs
from valuation.book.lookup import Lookup, once
from valuation.book.records import Records
from valuation.book.related_parties import RELATED, among_related
from valuation.dates import days
from valuation.pricer.curves import lacks_curve
from valuation.pricer.model_points import ModelPoints
from valuation.pricer.past_deals import project_as_dealt
from valuation.pricer.projection import Block, Projection, Reading
from valuation.pricing.yields import implied_yield
from valuation.spread.regressors import REGRESSORS
from valuation.table import texts, with_columns

NO_YIELD = "no yield from -50% to 1000% gives its price"
_FEATURES = ["le_months", *REGRESSORS]
_YIELDS = ["implied_yield", "risk_free_rate", *_FEATURES]


def orderly_trades(inputs: Inputs, after: Any, until: Any) -> pd.DataFrame:
    """Those with `after < trade_date <= until`, in date order."""
    trades = inputs.book.transactions.rows
    dated = days(trades["trade_date"])
    chosen: pd.DataFrame = trades[
        (dated > days(after)) & (dated <= days(until)) & trades["orderly"].fillna(True)
    ]
    return chosen.sort_values(["trade_date", "transaction_id"], ignore_index=True)


@dataclass(frozen=True, eq=False)
class Trades:
    """Transactions and their projection, row for row."""

    rows: pd.DataFrame
    projection: Projection
    fund: str | None = None  # whose related parties are left out
    _yields: Floats | None = None  # the `_YIELDS`, if they have been worked out with others'

    @classmethod
    def of(cls, inputs: Inputs, rows: pd.DataFrame, fund: str | None = None) -> Self:
        points = ModelPoints.trades(
            inputs.book.policy_rows(rows["policy_id"]),
            rows["trade_date"],
            rows["le_months"].to_numpy(),
            np.where(rows["market"] == "tertiary", 1.0, 0.0),
        )
        if inputs.edition.terms_as_bought:
            points = replace(
                points, terms_batch=inputs.book.transactions.first_batches(rows, "transaction_id")
            )
        return cls(rows.reset_index(drop=True), project_as_dealt(inputs, points), fund)

    def with_selection(self, model: str) -> Self:
        return replace(self, projection=self.projection.with_selection(model), _yields=None)

    def with_selections(self, models: Sequence[str]) -> list[Self]:
        """Under each of these selection models, priced in one pass."""
        others = [self.with_selection(model) for model in models]
        tables = self._tabulate([each.projection for each in others])
        return [replace(each, _yields=table) for each, table in zip(others, tables, strict=True)]

    def _tabulate(self, variants: Sequence[Projection]) -> list[Floats]:
        price = self.whole_price

        def yields(block: Block) -> Floats:
            implied = implied_yield(block.flows, price[block.rows])
            return np.column_stack([implied, block.base_rate, block.regressors.numbers(_FEATURES)])

        return self.projection.tabulate([Reading(each, yields) for each in variants], len(_YIELDS))

    @property
    def whole_price(self) -> Floats:
        price, share = (self.rows[name].to_numpy() for name in ("price", "share"))
        return np.asarray(price / np.nan_to_num(share, nan=1.0))

    @property
    def related(self) -> Bools:
        return among_related(self.projection.inputs, self.fund, self.rows)

    def usable_at(self, date: Any) -> Bools:
        """The trades at arm's length that could be priced, with every regressor, by that date."""
        facts, regressors = self.projection.facts, self.projection.inputs.basis.discount.regressors
        complete = facts[[name for name in regressors if name in facts]].notna().all(axis=1)
        known = known_from(self.projection) <= days(date)
        return np.asarray(self.projection.faults.sound & ~self.related & complete & known)

    def described(self) -> pd.DataFrame:
        """A row a trade: what is known of it without projecting."""
        projection = self.projection
        policies, facts = projection.contracts.policies, projection.facts
        traded = ("transaction_id", "policy_id", "trade_date", "market", "buyer", "seller")
        no_curve = lacks_curve(projection.inputs.book.curves, projection.points.date)
        return pd.DataFrame(
            {
                **{name: self.rows[name].array for name in traded},
                **{name: policies[name].array for name in ("policy_type", "carrier_rating")},
                "face_amount": facts["priced_face"].array,
                "underwriters": facts["underwriters"].array,
                "known_from": known_from(projection).astype("M8[s]"),
                "lacks_curve": no_curve & ~self.related,
                "premiums_extended": projection.premiums.extended,
                "settlement_assumed": settlement_assumed(projection),
            },
            copy=False,
        )

    def priced(self) -> pd.DataFrame:
        """A row a trade, as calibration takes them. `price` is for the whole policy."""
        table = self._tabulate([self.projection])[0] if self._yields is None else self._yields
        values, excluded = dict(zip(_YIELDS, table.T, strict=True)), texts(self.projection.faults.causes())
        excluded = np.where(pd.isna(excluded) & np.isnan(values["implied_yield"]), NO_YIELD, excluded)
        return with_columns(
            self.described(),
            **values,
            price=self.whole_price,
            spread=values["implied_yield"] - values["risk_free_rate"],
            excluded=pd.array(np.where(self.related, RELATED, excluded), dtype="str"),
        )


def known_from(projection: Projection) -> Dates:
    """Each deal's date, or the later date of the schedule that had to stand in for its parties'."""
    layers, known = projection.premiums.layers, projection.points.date.copy()
    point, drawn_up = layers["point"].to_numpy(), days(layers["as_of"])
    later = drawn_up > known[point]
    np.maximum.at(known, point[later], drawn_up[later])
    return known


def settlement_assumed(projection: Projection) -> Bools:
    """True where a tertiary trade stands in for the settlement, which in truth came earlier."""
    policies = projection.contracts.policies
    tertiary = _first_seen_in_tertiary(projection.inputs.book.transactions).has(policies["policy_id"])
    return np.asarray(np.isnat(days(policies["settlement_date"])) & tertiary)


@once
def _first_seen_in_tertiary(transactions: Records) -> Lookup:
    trades = transactions.rows[["policy_id", "trade_date", "market"]].sort_values(["trade_date", "market"])
    first = trades.drop_duplicates("policy_id")
    return Lookup(texts(first["policy_id"])[texts(first["market"]) == "tertiary"])


def price_trades(inputs: Inputs, after: Any, until: Any, fund: str | None = None) -> pd.DataFrame:
    """The orderly trades with `after < trade_date <= until`, priced with what was known at `until`."""
    known = inputs.known_at(until)
    return Trades.of(known, orderly_trades(known, after, until), fund).priced()
