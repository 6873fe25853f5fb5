"""What to bid for a policy, given that the seller knows more."""

import datetime as dt
import math
from dataclasses import dataclass
from typing import Literal

import pandas as pd
from pydantic import ValidationError

from valuation.book.basis import Basis
from valuation.deals.offered import Offered, offered_on_file
from valuation.errors import Problem, UsageError, ValuationError
from valuation.reports.exhibits import require_suffix, write_svg
from valuation.selection.market.clearing import THINNEST_MARKET
from valuation.selection.market.contract import LIMITING_AGE
from valuation.selection.market.heterogeneity import BETA_SHIFTS
from valuation.selection.market.lifetime import Preferences
from valuation.selection.market.offers import Case, Offer, price_offer
from valuation.selection.market.one_period import one_period_offers
from valuation.selection.settings import SelectionSettings
from valuation.store.database import DbLocation, reading
from valuation.text import SYNTHETIC, doubts_of_le
from valuation.workflows.described_policy import DescribedPolicy, offered_as_described
from valuation.workflows.display import Result
from valuation.workflows.finding_basis import on_file
from valuation.workflows.inputs import BasisLike, DateLike, FileLike, as_date, load_basis, unmet

_OUTCOMES = {
    "everyone_sells": "Every owner accepts this price, so there is no selection and no threshold.",
    "unaffordable": "The owner's wealth cannot pay the premiums, so she sells in any health: there is no "
    "selection, threshold or reservation price.",
    "breakdown": f"The market breaks down: no price that {THINNEST_MARKET:.0%} of owners would accept earns "
    "the hurdle rate on those who accept it.",
}


@dataclass(frozen=True)
class OfferTerms:
    """What is assumed of the owner and the buyer. None takes the basis's [adverse_selection] value."""

    wealth: float | None = None  # dollars, apart from the policy; by default wealth_ratio x face
    hurdle_rate: float | None = None
    risk_free_rate: float | None = None
    risk_aversion: float | None = None
    bequest_motive: float | None = None
    frailty_variance: float | None = None
    mean_frailty: float | None = None  # by default, solved so that the table's price is unbiased
    heterogeneity: Literal["gamma", "beta", "uniform"] = "gamma"
    later_cost: float | None = None  # lets her sell later, losing this share of the price


@dataclass(frozen=True)
class OfferAssumptions:
    """The policy, owner and buyer that an offer was priced on."""

    table: str
    age: int
    face_amount: float
    first_year_premium: float
    surrender_value: float
    wealth: float
    hurdle_rate: float
    risk_aversion: float
    bequest_motive: float
    risk_free_rate: float
    heterogeneity: str
    frailty_variance: float | None
    later_cost: float | None


@dataclass(frozen=True, eq=False)
class OfferResult(Offer, Result):
    """What to bid. A figure that the `outcome` leaves undefined is None."""

    assumptions: OfferAssumptions
    notes: tuple[str, ...]


def offer(
    policy_id: str | None = None,
    *,
    sex: str | None = None,
    age: int | None = None,
    face_amount: float | None = None,
    annual_premium: float | None = None,
    premium_end_age: int | None = None,
    smoker: bool = False,
    le_months: float | None = None,
    table: str | None = None,
    hmd: FileLike | None = None,
    fit_from: int | None = None,
    wealth: float | None = None,
    hurdle_rate: float | None = None,
    risk_free_rate: float | None = None,
    risk_aversion: float | None = None,
    bequest_motive: float | None = None,
    frailty_variance: float | None = None,
    mean_frailty: float | None = None,
    heterogeneity: Literal["gamma", "beta", "uniform"] = "gamma",
    later_cost: float | None = None,
    date: DateLike | None = None,
    basis: BasisLike = None,
    chart: FileLike | None = None,
    db: DbLocation = None,
) -> OfferResult:
    """What to bid when the seller knows more, for a policy on file or one described by `sex` to `fit_from`.

    A term left out is the basis's. `later_cost=0` lets the owner sell later at no cost.
    """
    require_suffix(chart, ".svg")
    owner = wealth, hurdle_rate, risk_free_rate, risk_aversion, bequest_motive, frailty_variance
    terms = OfferTerms(*owner, mean_frailty, heterogeneity, later_cost)
    day, assumed = as_date(date or dt.date.today()), load_basis(basis)
    settings, details = _settings(terms, assumed), (smoker, le_months, table, hmd, fit_from)
    if policy_id is not None:
        if any((sex, age, face_amount, annual_premium, premium_end_age, *details)):
            raise UsageError("A policy on file has its own terms and LEs. Give its id or a description.")
        with reading(db) as conn:
            inputs, synthetic, _ = on_file(conn, assumed, None)
        offered, notes = (
            offered_on_file(inputs, policy_id, day, settings.hurdle_rate),
            [SYNTHETIC] * synthetic,
        )
        if date is None:
            notes.append(f"The date is today, {day}: the insured is taken to have lived until then.")
    elif sex is None or age is None or face_amount is None or annual_premium is None:
        raise UsageError("Give a policy on file, or all of a sex, age, face amount and premium.")
    else:
        end_age = LIMITING_AGE if premium_end_age is None else premium_end_age
        policy = DescribedPolicy(sex, age, face_amount, annual_premium, end_age, *details)
        offered, notes = offered_as_described(policy, assumed, day, db), doubts_of_le(le_months)
    case = _case(offered, terms, settings)
    priced = price_offer(case, later_cost)
    if chart is not None:
        from valuation.reports.charts.offers import offer_chart

        write_svg(offer_chart(priced), chart)
    said = (*offered.notes, *notes, *_notes(priced, terms))
    return OfferResult(**vars(priced), assumptions=_assumptions(offered, case, terms), notes=said)


def one_period_offer(
    death_probability: float, face_amount: float, terms: OfferTerms | None = None, *, basis: BasisLike = None
) -> pd.DataFrame:
    """The two one-period models of a paid-up term policy, a row each, with the proclivity for settling."""
    terms = terms or OfferTerms()
    settings = _settings(terms, load_basis(basis))
    if terms.heterogeneity != "gamma" or terms.mean_frailty is not None or terms.later_cost is not None:
        raise ValuationError(
            "One period has no heterogeneity, mean_frailty or later_cost to set. Leave them out."
        )
    # Beyond this, no distribution on 0 to 1 has that mean and variance.
    highest = 1 / (1 + settings.frailty_variance)
    if not 0 < death_probability < highest:
        raise ValuationError(
            f"The death probability is {death_probability:g}, but this frailty variance needs one between 0 "
            f"and {highest:.3f}. Give it as a fraction, or lower the variance."
        )
    if not 0 < face_amount < math.inf:
        raise ValuationError(f"The face amount is {face_amount:g}. Give it in dollars, above zero.")
    wealth = _wealth(terms, settings, face_amount)
    return one_period_offers(
        death_probability,
        settings.frailty_variance,
        face_amount,
        wealth,
        Preferences.of(settings),
        settings.hurdle_rate,
    ).assign(wealth=wealth)


def _settings(terms: OfferTerms, basis: Basis) -> SelectionSettings:
    given = {
        key: value
        for key, value in vars(terms).items()
        if key in SelectionSettings.model_fields and value is not None
    }
    problems = _faults(terms)
    try:
        settings = SelectionSettings.model_validate(basis.adverse_selection.model_dump() | given)
    except ValidationError as error:
        for fault in error.errors():
            key = str(fault["loc"][0])
            remedy = "Give rates as fractions, 0.08 for 8%" if key.endswith("rate") else "Correct it"
            problems.append(Problem(key, f"{fault['msg'].lower()} (found {fault['input']!r})", remedy))
    if problems:
        raise ValuationError("The offer's terms cannot be used.", problems)
    return settings


def _faults(terms: OfferTerms) -> list[Problem]:
    gamma = terms.heterogeneity == "gamma"
    return unmet(
        (
            gamma or terms.heterogeneity in BETA_SHIFTS,
            "heterogeneity",
            "it is unknown",
            "Choose gamma, beta or uniform",
        ),
        (
            gamma or (terms.mean_frailty is None and terms.frailty_variance is None),
            "heterogeneity",
            "only gamma has a frailty mean and variance",
            "Leave them out",
        ),
        (
            terms.mean_frailty is None or 0.1 <= terms.mean_frailty <= 10,
            "mean_frailty",
            "it is not from 0.1 to 10",
            "Correct it",
        ),
        (
            terms.later_cost is None or 0 <= terms.later_cost <= 1,
            "later_cost",
            "it is not from 0 to 1",
            "Give a fraction of the price",
        ),
    )


def _wealth(terms: OfferTerms, settings: SelectionSettings, face_amount: float) -> float:
    if terms.wealth is None:
        return settings.wealth_ratio * face_amount
    if not 1e-4 <= terms.wealth / face_amount <= 1000:
        raise ValuationError(
            f"A wealth of {terms.wealth:g} is not between 0.01% of the face amount and 1,000 times it. "
            "Give wealth in dollars, not as a ratio."
        )
    return terms.wealth


def _case(offered: Offered, terms: OfferTerms, settings: SelectionSettings) -> Case:
    return Case(
        hazard=offered.hazard,
        contract=offered.contract,
        wealth=_wealth(terms, settings, offered.face_amount),
        preferences=Preferences.of(settings),
        hurdle_rate=settings.hurdle_rate,
        frailty_variance=settings.frailty_variance,
        mean_frailty=terms.mean_frailty,
        beta_shift=BETA_SHIFTS.get(terms.heterogeneity),
        surrender_value=offered.surrender_value,
    )


def _assumptions(offered: Offered, case: Case, terms: OfferTerms) -> OfferAssumptions:
    return OfferAssumptions(
        table=offered.table,
        age=offered.age,
        face_amount=offered.face_amount,
        first_year_premium=offered.first_year_premium,
        surrender_value=offered.surrender_value,
        wealth=case.wealth,
        hurdle_rate=case.hurdle_rate,
        **vars(case.preferences),
        heterogeneity=terms.heterogeneity,
        frailty_variance=None if case.beta_shift else case.frailty_variance,
        later_cost=terms.later_cost,
    )


def _notes(priced: Offer, terms: OfferTerms) -> list[str]:
    notes = [_OUTCOMES[priced.outcome]] if priced.outcome in _OUTCOMES else []
    if (priced.reservation_price or 0) < 0:
        notes.append("A negative reservation price means that she would sooner lapse than keep paying.")
    if priced.fair_price <= 0:
        notes.append("Even without selection, the premiums cost more than the benefit is worth.")
    if (priced.equilibrium_price or 0) > max(priced.fair_price, 0) * 1.0001:
        notes.append(
            "The equilibrium price exceeds the fair price only because these types of owner average to a "
            "shorter life than the table's. Bid no more than the fair price."
        )
    if terms.later_cost is not None:
        notes.append("She expects each later year's offer to be that year's equilibrium without waiting.")
    return notes
