"""A policy on file, in the annual steps that offer pricing takes."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from valuation.arrays import Floats
from valuation.book.inputs import Inputs
from valuation.dates import days, years_between
from valuation.deals.on_offer import endings, unknown_policies, with_zero_curve
from valuation.errors import Advice, NotFoundError, ValuationError
from valuation.mortality.hazards import HAZARD_CAP
from valuation.pricer.contracts import Contracts
from valuation.pricer.model_points import ModelPoints
from valuation.pricer.projection import Block, project
from valuation.pricing.cash_flows import deaths, discount_factors, expected_outgo, value_by_death
from valuation.selection.market.contract import LIMITING_AGE, Contract, closed


@dataclass(frozen=True, eq=False)
class Offered:
    """What is for sale, and the buyer's table for it. `notes` are the assumptions a reader should know of."""

    table: str
    age: int
    face_amount: float
    first_year_premium: float
    hazard: Floats
    contract: Contract
    surrender_value: float = 0.0
    notes: tuple[str, ...] = ()


def offered_on_file(inputs: Inputs, policy_id: str, date: dt.date, hurdle_rate: float) -> Offered:
    """On its reported curve: the offer makes its own allowance for selection, which must count once."""
    inputs = with_zero_curve(inputs.known_at(date), date).with_selection("none")
    if unknown := unknown_policies(inputs.book, [policy_id], "Import it, or describe it with options"):
        raise NotFoundError(f"Policy {policy_id!r} is not on file. {unknown[0].remedy}.")
    if len(ended := endings(inputs.book, [policy_id], date)):
        raise ValuationError(
            f"Policy {policy_id} had ended by {date}: {ended.iloc[0]}. Give an earlier date."
        )
    projection = project(inputs, ModelPoints.marks(inputs.book.policy_rows([policy_id]), date))
    if problems := projection.faults.problems:
        raise ValuationError(f"No offer can be priced for policy {policy_id}.", problems)
    block, contracts = next(iter(projection)), projection.contracts
    if projection.benefits.maturity_benefit(block.rows)[0] > 0 or contracts.cover_months[0] == 0:
        cause = (
            f"Policy {policy_id} has matured or pays a benefit at maturity, and the offer model knows only "
            "death benefits."
        )
        raise ValuationError(
            Advice("Use `valuation price` for it", "Use What-if pricing for it").after(cause)
        )
    age = int(years_between(contracts.birth_date, days(date))[0] + 0.5)
    years = max(2, min(LIMITING_AGE - age, int(np.count_nonzero(block.reported[0, ::12]))))
    hazard, contract = _in_annual_steps(block, years, hurdle_rate)
    facts = block.features.iloc[0]
    return Offered(
        table="LE reports on file",
        age=age,
        face_amount=float(facts["face_amount"]),
        first_year_premium=float(facts["premiums_next_year"]),
        hazard=hazard,
        contract=contract,
        surrender_value=float(block.floor[0]),
        notes=tuple(_notes(contracts, block, date)),
    )


def _notes(contracts: Contracts, block: Block, date: dt.date) -> Iterator[str]:
    le_months = block.features["le_months"].iloc[0]
    if block.capped[0]:
        yield "The benefit is cut to its carrier's cap and recovery, for the owner and the buyer alike."
    if block.extra_spread[0]:
        yield "The carrier's extra spread is not added to the hurdle rate."
    if contracts.settled[0] < days(date):
        yield f"The policy was settled on {contracts.settled[0]}, but is priced as if the insured held it."
    if contracts.policies["insured2_id"].notna().any():
        yield "The two insureds are treated as one owner, with the curve of the second death."
    if le_months < 24:
        yield f"Annual steps are coarse for an LE of {le_months:.1f} months: only the fair price is exact."


def _in_annual_steps(block: Block, years: int, rate: float) -> tuple[Floats, Contract]:
    """Each year's outgo as one sum at its start, and its benefits as one at its end, of the same value.

    The fair price is then the monthly pricer's own value. The last year stands for all the later ones too.
    """
    terms, months = block.terms, block.terms.premiums.shape[1]
    year = np.minimum(np.arange(months) // 12, years - 1)
    discount = discount_factors(np.array([rate]), 12 * years + months + 1)[0]
    outgo = expected_outgo(block.reported, terms)[0] * discount[:months]
    free = replace(terms, premiums=0 * terms.premiums, fees=0 * terms.fees)
    income = (value_by_death(free, np.array([rate])) * deaths(block.reported))[0]
    alive = np.pad(block.reported[0, ::12], (0, years))[:years]
    dying = -np.diff(alive, append=0)

    def each(values: Floats, lives: Floats) -> Floats:
        return np.asarray(np.bincount(year, values, years) / np.where(lives > 0, lives, np.inf))

    yearly = discount[::12]
    contract = Contract(each(outgo, alive * yearly[:years]), each(income, dying * yearly[1 : years + 1]))
    hazard = -np.diff(np.log(np.maximum(alive, 1e-300)), append=0)
    return closed(np.clip(hazard, 1e-12, HAZARD_CAP), years), contract
