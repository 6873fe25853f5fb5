"""The month-end close: a valuation, and every figure that its report shows."""

import datetime as dt
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that its threads are limited too)
from threadpoolctl import threadpool_limits

from valuation.arrays import rounded
from valuation.book.basis import changes
from valuation.book.inputs import Inputs
from valuation.book.kinds import typed
from valuation.closing import evidence, profile
from valuation.closing.attribution import Attribution
from valuation.closing.carriers import carrier_exposures
from valuation.closing.figures import BasisChanges, MethodChange, Sections, Valued
from valuation.closing.hierarchy import levels
from valuation.closing.openings import Opening, Year
from valuation.closing.results import MARK_COLUMNS, MOVEMENT_COLUMNS, Close
from valuation.closing.review import exceptions
from valuation.closing.rollforward import roll_forward
from valuation.closing.sensitivity import selection_models, sensitivities
from valuation.closing.subtotals import subtotals
from valuation.closing.uncertainty import fund_ranges
from valuation.experience.actual_expected import experience_figures
from valuation.forecast.liquidity import liquidity_figures
from valuation.fund.discounting import model_to_store
from valuation.fund.flags import joined, raise_flags
from valuation.fund.lots import cost_held
from valuation.fund.valuing import FundValuation, value_fund

Progress = Callable[[str], None]

# The revision of the code behind each part of a close, where it is not the first. Raise one whenever that
# part would come out differently on the same data: older runs' then rests on its seal. The marks and the
# calibration have none, since they change only with the edition.
REVISIONS: Mapping[str, int] = dict.fromkeys(("summary", "receivables", "liquidity", "rollforward"), 2)


def close(
    inputs: Inputs,
    fund: str,
    date: dt.date,
    opening: Opening | None = None,
    progress: Progress | None = None,
    *,
    year: Year | None = None,
    accounts: bool = True,
) -> Close:
    """Value the fund, analyse its marks and, unless `accounts` is false, account for the period."""
    say = progress or (lambda _: None)
    # Threads would sum in another order, and change a run's last digits and so its seal.
    with threadpool_limits(1):
        say("Calibrating and marking")
        valuation = value_fund(inputs, fund, date)
        say("Testing sensitivities")
        closed = _analyse(valuation)
        if accounts:
            say("Rolling forward")
            attribution = Attribution(opening, valuation, inputs.book) if opening else None
            closed = _account(valuation, closed, attribution, year)
    return Close(typed(closed.marks, MARK_COLUMNS), typed(closed.movements, MOVEMENT_COLUMNS), closed.figures)


def _analyse(valuation: FundValuation) -> Close:
    """The marks, and all that can be said of them without an earlier run."""
    level, level_reason = levels(valuation)
    uncertainty = fund_ranges(valuation)
    marks = mark_table(valuation).assign(
        level=level,
        level_reason=level_reason,
        value_low=uncertainty.value_low,
        value_high=uncertainty.value_high,
    )
    figures = Sections.some(
        summary=profile.summary(valuation, marks),
        receivables=profile.receivables(valuation),
        inputs=profile.input_ranges(valuation, marks),
        sensitivity=sensitivities(valuation),
        uncertainty=uncertainty.figures,
        spread_model=model_to_store(valuation.model),
        calibration=evidence.calibration(valuation),
        day_one=evidence.day_one(valuation),
        adverse_selection=evidence.adverse_selection(valuation, marks, selection_models(valuation)),
        profile=profile.profile(valuation, marks),
        experience=experience_figures(valuation.inputs, valuation.fund, valuation.date),
        liquidity=liquidity_figures(valuation),
        overrides=evidence.overrides(valuation, marks),
        carriers=carrier_exposures(valuation),
    )
    return Close(marks, pd.DataFrame(), figures)


def _account(
    valuation: FundValuation, analysed: Close, attribution: Attribution | None, year: Year | None
) -> Close:
    """Add the roll-forward from the opening run, and what rests on it."""
    opening = attribution.opening if attribution else None
    rolled = roll_forward(valuation, analysed.marks["level"].to_numpy(), attribution, year)
    flags = raise_flags(valuation, rolled.relative_move)
    marks = analysed.marks.assign(flags=joined(flags, ";"))
    changed = changes(opening.inputs.basis, valuation.stated_inputs.basis) if opening else []
    figures = analysed.figures.replace(
        hierarchy=profile.hierarchy(marks, rolled.movements),
        basis_changes=BasisChanges(changes=changed, effects=rolled.basis_effects),
        method_changes=_method_changes(attribution),
        take_on=rolled.take_on,
        rollforward=rolled.figures,
        claims=profile.claim_movements(valuation.holdings, attribution),
        look_back=evidence.look_back(valuation, attribution),
        exceptions=exceptions(valuation, flags, attribution, analysed.figures),
        history=_history(valuation, opening),
        subtotals=subtotals(marks, rolled.movements, rolled.figures.month.all),
    )
    return Close(marks, rolled.movements, figures)


def mark_table(valuation: FundValuation) -> pd.DataFrame:
    """The fund's share of each policy, to the cent."""
    projection, whole, share = valuation.projection, valuation.whole_policy_marks, valuation.share
    policies, held = projection.contracts.policies, valuation.held.reset_index(drop=True)

    def owned(values: Any) -> Any:
        return rounded(np.asarray(values) * share)

    premiums, unadjusted = (
        owned(whole["premiums_value"]),
        valuation.as_marked(whole["value_unadjusted"].to_numpy()),
    )
    parts = [
        policies[["policy_id", "insured_id", "carrier", "carrier_rating", "policy_type"]],
        projection.facts[["age", "lives", "underwriters", "le_date"]],
        held[["share", "purchase_date", "purchase_price"]],
        whole[["le_months", "premium_ratio", "risk_free_rate", "model_spread", "discount_rate"]],
    ]
    return pd.concat(parts, axis=1).assign(
        sex=policies["sex"] + policies["sex2"].fillna(""),
        face_amount=owned(policies["face_amount"]),
        net_benefit=owned(projection.carriers.expected_benefit),
        day_one_offset=valuation.offsets,
        spread=whole["discount_rate"] - whole["risk_free_rate"],
        benefits_value=rounded(owned(whole["present_value"]) + premiums),
        premiums_value=premiums,
        floor=owned(whole["floor"]),
        value_unadjusted=unadjusted,
        adverse_selection=rounded(valuation.fair_values - unadjusted),
        model_value=owned(whole["model_value"]),
        fair_value=valuation.fair_values,
        premiums_next_year=owned(whole["premiums_next_year"]),
        cost=cost_held(valuation.holdings).to_numpy(),
    )


def _method_changes(attribution: Attribution | None) -> list[MethodChange]:
    """This period's after the earlier ones, since the year's last report must disclose them all."""
    if attribution is None:
        return []
    return [*attribution.opening.close.figures.method_changes, *attribution.method_changes]


def _history(valuation: FundValuation, opening: Opening | None) -> list[Valued]:
    """The valuations that led here, up to two years of months."""
    today = Valued(date=valuation.date, policies=len(valuation.held), fair_value=valuation.fair_value)
    return [*(opening.close.figures.history[-24:] if opening else []), today]
