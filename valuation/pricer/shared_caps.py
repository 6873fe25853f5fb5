"""The other policies on a life that share its carrier's cap, whoever holds them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from valuation.arrays import Floats, Ints, matching
from valuation.book.carriers import carrier_key
from valuation.book.in_force import death_dates, policy_status
from valuation.book.inputs import Inputs
from valuation.book.records import Book
from valuation.dates import days
from valuation.errors import Advice
from valuation.pricer.benefits import BenefitPlan
from valuation.pricer.contracts import Contracts
from valuation.pricer.lives import insured_lives
from valuation.pricer.model_points import Faults, ModelPoints
from valuation.pricer.premiums import PremiumPlan


@dataclass(frozen=True, eq=False)
class OtherPolicies:
    """A row for each other policy on each life of a model point, in the points' order.

    A second-to-die policy counts against the cap of both its living insureds, since either may die last.
    It is itself paid as on the life with the greater claims.
    """

    count: int  # of model points
    point: Ints
    life: Ints  # which of the point's insureds, 0 or 1
    benefits: BenefitPlan  # with the retained benefit, which the carrier owes too
    matured: Floats  # the benefit of one that matures on the point's date, else NaN
    premiums: PremiumPlan | None  # if any returns its premiums

    @classmethod
    def of(cls, inputs: Inputs, points: ModelPoints, capped: Ints, faults: Faults) -> Self | None:
        """For the `capped` points. One is at fault if the benefit of another on its life is unknown."""
        if not len(capped) or (pairs := _pairs(inputs.book, points, capped)).empty:
            return None
        point = pairs["point"].to_numpy()
        others = replace(points.take(point), policy=pairs["other"].to_numpy())
        contracts = Contracts.of(inputs, others)
        names = contracts.policies["policy_id"]
        unknown, premiums = Faults(names), None
        benefits = BenefitPlan.of(inputs, others, contracts, unknown).whole
        if (growing := (benefits.returns_premiums > 0) & ~pairs["ended"].to_numpy()).any():
            unpaid = Faults(names)
            premiums = PremiumPlan.of(inputs, others, contracts, unpaid)
            for row in np.flatnonzero(growing & ~unpaid.sound).tolist():
                unknown.by_point[row] += unpaid.by_point[row]
        faults.add(
            ~unknown.sound,
            lambda row: (
                f"it shares its carrier's cap with policy {names.iloc[row]}, whose benefit is unknown: "
                f"{unknown.by_point[row][0].cause}"
            ),
            Advice("Complete that policy's records", code="incomplete_terms"),
            point,
        )
        matured = np.where(pairs["matured"], benefits.maturity_benefit(np.arange(len(point))), np.nan)
        return cls(len(points), point, pairs["life"].to_numpy(), benefits, matured, premiums)

    @cached_property
    def today(self) -> Floats:
        """By model point: what the others would claim on its date."""
        claims = np.where(np.isnan(self.matured), self.benefits.net, self.matured)
        by_life = np.bincount(2 * self.point + self.life, claims, 2 * self.count)
        return np.asarray(by_life.reshape(-1, 2).max(axis=1))

    def monthly(self, rows: Ints, months: int) -> Floats:
        """These points by months: what the others would claim for a death in the month."""
        position, others = matching(self.point, rows)
        returned = np.zeros((len(others), months))
        growing = self.benefits.returns_premiums[others] > 0
        if self.premiums and growing.any():
            returned[growing] = self.premiums.by_month(others[growing]).on_points(months)
        covered = np.arange(months) < self.benefits.contracts.cover_months[others, None]
        by_life = np.zeros((len(rows), 2, months))
        np.add.at(by_life, (position, self.life[others]), self.benefits.monthly(others, returned) * covered)
        return np.asarray(by_life.max(axis=1))

    def records(self, row: int) -> pd.DataFrame:
        """The policies that share one point's cap."""
        sharing: pd.DataFrame = self.benefits.contracts.policies[self.point == row]
        return sharing.drop_duplicates("policy_id")


def _pairs(book: Book, points: ModelPoints, capped: Ints) -> pd.DataFrame:
    """Each `point`, its `life`, and the position of each `other` policy that competes with it.

    A policy in force competes with those in force. A death claim competes with the others of that death.
    """
    policies = book.policies.rows
    lives = insured_lives(policies)[["point", "life", "insured_id"]].rename(columns={"point": "policy"})
    own = pd.DataFrame({"point": capped, "policy": points.policy[capped]}).merge(lives, on="policy")
    pairs = own.merge(lives[["policy", "insured_id"]].rename(columns={"policy": "other"}), on="insured_id")
    pairs = pairs.query("policy != other").sort_values(["point", "life", "other"])
    if pairs.empty:
        return pairs
    point, date = pairs["point"].to_numpy(), points.date[pairs["point"]]
    mine, theirs = (policies.take(pairs[name].to_numpy()) for name in ("policy", "other"))
    my_end, their_end = (policy_status(book, each, date.max()) for each in (mine, theirs))
    ended, how = days(their_end["end_date"]), their_end["status"].to_numpy()
    is_claim = days(my_end["end_date"]) == date
    is_death_claim = is_claim & (my_end["status"] == "death").to_numpy()
    matures = is_claim & (how == "matured") & (ended == date)
    competes = np.where(is_death_claim, (how == "death") & (ended == date), ~(ended <= date) | matures)
    keep = (
        competes
        & (_keys(mine) == _keys(theirs))
        & ~(days(death_dates(book).reindex(pairs["insured_id"])) < date + ~is_death_claim)
        & ~(days(theirs["issue_date"]) > date)
        # One that came on file after a purchase is news, which its offset must not absorb.
        & (book.policies.first_batches(theirs, "policy_id") <= points.dated_batch[point])
    )
    competing: pd.DataFrame = pairs.assign(ended=ended <= date, matured=matures)[keep]
    return competing


def _keys(policies: pd.DataFrame) -> np.ndarray:
    """Each policy's carrier as a key. A blank is NaN, which equals no other."""
    names = policies["carrier"]
    keys = names.map({name: carrier_key(name) for name in names.dropna().unique()})
    return keys.to_numpy(object, na_value=np.nan)
