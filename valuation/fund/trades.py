"""The yield and spread that each market trade implies."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats
from valuation.book.inputs import Inputs
from valuation.book.related_parties import RELATED, among_related
from valuation.dates import days
from valuation.pricer.curves import lacks_curve
from valuation.pricer.model_points import ModelPoints
from valuation.pricer.past_deals import project_as_dealt
from valuation.pricer.projection import Projection
from valuation.pricing.yields import implied_yield
from valuation.spread.regressors import REGRESSORS

NO_YIELD = "no yield from -50% to 1000% gives its price"
_FEATURES = ["le_months", *REGRESSORS]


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
        return replace(self, projection=self.projection.with_selection(model))

    @property
    def whole_price(self) -> Floats:
        return np.asarray(self.rows["price"] / self.rows["share"].fillna(1.0))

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
        parts = [
            self.rows[["transaction_id", "policy_id", "trade_date", "market", "buyer", "seller"]],
            projection.contracts.policies[["policy_type", "carrier_rating"]],
        ]
        return pd.concat(parts, axis=1).assign(
            face_amount=projection.facts["priced_face"],
            underwriters=projection.facts["underwriters"],
            known_from=known_from(projection).astype("M8[s]"),
            lacks_curve=lacks_curve(projection.inputs.book.curves, projection.points.date) & ~self.related,
            premiums_extended=projection.premiums.extended,
            settlement_assumed=settlement_assumed(projection),
        )

    def priced(self) -> pd.DataFrame:
        """A row a trade, as calibration takes them. `price` is for the whole policy."""
        price, columns = self.whole_price, ["implied_yield", "risk_free_rate", *_FEATURES]
        values = np.full((len(self.rows), len(columns)), np.nan)
        for block in self.projection:
            yields = implied_yield(block.flows, price[block.rows])
            values[block.rows] = np.column_stack([yields, block.base_rate, block.features[_FEATURES]])
        priced = pd.concat([self.described(), pd.DataFrame(values, columns=columns)], axis=1)
        excluded = self.projection.faults.causes()
        excluded = excluded.mask(excluded.isna() & priced["implied_yield"].isna(), NO_YIELD)
        return priced.assign(
            price=price,
            spread=priced["implied_yield"] - priced["risk_free_rate"],
            excluded=excluded.mask(self.related, RELATED),
        )


def known_from(projection: Projection) -> Dates:
    """Each deal's date, or the later date of the schedule that had to stand in for its parties'."""
    drawn_up = projection.premiums.layers.groupby("point")["as_of"].max()
    return days(np.fmax(days(drawn_up.reindex(range(len(projection.points)))), projection.points.date))


def settlement_assumed(projection: Projection) -> Any:
    """True where a tertiary trade stands in for the settlement, which in truth came earlier."""
    trades = projection.inputs.book.transactions.rows.sort_values(["trade_date", "market"])
    first_market = trades.drop_duplicates("policy_id").set_index("policy_id")["market"]
    policies = projection.contracts.policies
    return (
        policies["settlement_date"].isna() & (policies["policy_id"].map(first_market) == "tertiary")
    ).to_numpy()


def price_trades(inputs: Inputs, after: Any, until: Any, fund: str | None = None) -> pd.DataFrame:
    """The orderly trades with `after < trade_date <= until`, priced with what was known at `until`."""
    known = inputs.known_at(until)
    return Trades.of(known, orderly_trades(known, after, until), fund).priced()
