"""The exposure to failing and weak carriers, its cost, and how sure that is (IFRS 13.93(d), (h))."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from valuation.arrays import Bools, Floats, total
from valuation.book.carriers import CarrierSettings, in_effect
from valuation.closing.figures import CarrierExposure, CarrierShift
from valuation.fund.marking import FLAG, NOT_WORTH_PREMIUMS, mark
from valuation.fund.valuing import FundValuation
from valuation.pricer.projection import project

RECOVERY_SHIFT, LAG_SHIFT_MONTHS, SPREAD_SHIFT = 0.1, 12, 0.01


def carrier_exposures(valuation: FundValuation) -> list[CarrierExposure]:
    """One for each carrier whose terms apply at the valuation date."""
    carriers = in_effect(valuation.inputs.basis.carriers, valuation.date)
    return [_exposure(valuation, name, carriers[name]) for name in sorted(carriers)]


def _exposure(valuation: FundValuation, name: str, terms: CarrierSettings) -> CarrierExposure:
    projection, position = valuation.projection, valuation.holdings
    own, policies = np.asarray(projection.carriers.terms.name == name), projection.contracts.policies
    change = _change_under(valuation, name, own)

    def owned(amounts: Floats) -> float:
        return total((amounts * valuation.share)[own])

    owed = cut = late = 0.0
    if position.capped is not None:
        claims = position.capped[position.capped["carrier"] == name]
        owed, late = total(claims["owed"].to_numpy()), total(claims["late"].to_numpy())
        cut = total((claims["promised"] - claims["amount"]).to_numpy())
    hopeless = valuation.whole_policy_marks.get(FLAG + NOT_WORTH_PREMIUMS, own)
    return CarrierExposure(
        name=name,
        **dict(terms),
        names_on_file=sorted(policies["carrier"][own].unique()),
        policies=int(own.sum()),
        not_worth_premiums=int((own & hopeless).sum()),
        promised_benefit=owned(projection.benefits.net),
        expected_benefit=owned(projection.carriers.expected_benefit),
        fair_value=total(valuation.fair_values[own]),
        adjustment=0.0 - change(None),
        receivables=owed,
        late_recoveries=late,
        claims_cut=cut,
        shifts=[
            CarrierShift(input=key, value=value, change=change(terms.model_copy(update={key: value})))
            for key, value in _shifts(terms)
        ],
    )


def _shifts(terms: CarrierSettings) -> list[tuple[str, float]]:
    """Each input that bears on the value, and another level that it might have had."""
    shifts: list[tuple[str, float]] = []
    if terms.benefit_cap is not None:
        lower, higher = max(terms.recovery - RECOVERY_SHIFT, 0), min(terms.recovery + RECOVERY_SHIFT, 1)
        shifts += [("recovery", round(each, 9)) for each in (lower, higher) if each != terms.recovery]
    if terms.recovery:
        shifts.append(("recovery_lag_months", terms.recovery_lag_months + LAG_SHIFT_MONTHS))
    return [*shifts, ("extra_spread", round(terms.extra_spread + SPREAD_SHIFT, 9))]


def _change_under(
    valuation: FundValuation, name: str, own: Bools
) -> Callable[[CarrierSettings | None], float]:
    """The change in fair value with other terms for this carrier, or none. The model and offsets are held."""
    inputs, rows = valuation.inputs, np.flatnonzero(own)

    def change(terms: CarrierSettings | None) -> float:
        if not len(rows):
            return 0.0
        basis = inputs.basis.model_copy(update={"carriers": {name: terms} if terms else {}})
        projection = project(replace(inputs, basis=basis), valuation.projection.points.take(rows))
        marks = mark(projection, valuation.model, valuation.offsets[rows], valuation.overrides.iloc[rows])
        values = valuation.whole_policy_marks["value"].to_numpy(copy=True)
        values[rows] = np.where(marks["value"].isna(), values[rows], marks["value"])
        return total(valuation.as_marked(values) - valuation.fair_values)

    return change
