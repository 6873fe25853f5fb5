"""The competitive price: the highest at which those who accept it are worth it (equations 5 and 11)."""

from dataclasses import dataclass

import numpy as np

from valuation.arrays import Bools, Floats, Ints

THINNEST_MARKET = 0.01  # a price that fewer owners than this would accept counts as a breakdown


@dataclass(frozen=True)
class Clearing:
    """Each market's equilibrium. Where it breaks down, price and position are NaN and nobody sells."""

    price: Floats
    position: Floats  # the indifferent seller's place among the types, between two indices
    share_selling: Floats
    everyone_sells: Bools
    breaks_down: Bools

    def threshold(self, types: Floats) -> Floats:
        """The indifferent seller's type; NaN where everyone sells or nobody does."""
        return np.where(self.everyone_sells, np.nan, np.interp(self.position, np.arange(len(types)), types))


@dataclass(frozen=True)
class Supply:
    """Markets x types, in order of reservation price. Each type stands for the middle of its own weight."""

    order: Ints
    reservation: Floats
    share: Floats  # who would sell at that price
    pooled: Floats  # and their mean value to the buyer

    @classmethod
    def of(cls, reservation: Floats, value: Floats, weight: Floats) -> "Supply":
        order = np.argsort(reservation, axis=1, kind="stable")
        mass = weight[order]
        worth = mass * np.take_along_axis(value, order, axis=1)
        share = np.cumsum(mass, axis=1) - mass / 2
        pooled = (np.cumsum(worth, axis=1) - worth / 2) / share
        return cls(order, np.take_along_axis(reservation, order, axis=1), share, pooled)

    def clear(self, floor: float = 0.0) -> Clearing:
        """The equilibrium. No price at or under `floor` makes a market: a surrender pays that much."""
        margin = self.pooled - self.reservation
        rows, top = np.arange(len(margin)), margin.shape[1] - 1
        last = top - np.argmax(margin[:, ::-1] >= 0, axis=1)
        after = np.minimum(last + 1, top)
        fall = np.where(last < top, margin[rows, last] - margin[rows, after], np.inf)
        step = margin[rows, last] / fall

        def between(column: Floats) -> Floats:
            return np.asarray(column[rows, last] * (1 - step) + column[rows, after] * step)

        price, share = between(self.pooled), between(self.share)
        trades = (margin[rows, last] >= 0) & (price > floor) & (share >= THINNEST_MARKET)
        everyone = trades & (last == top)
        return Clearing(
            price=np.where(trades, price, np.nan),
            position=np.where(trades, between(self.order.astype(float)), np.nan),
            share_selling=np.where(everyone, 1, np.where(trades, share, 0)),
            everyone_sells=everyone,
            breaks_down=~trades,
        )
