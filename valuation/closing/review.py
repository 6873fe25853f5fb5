"""Review exceptions: the ways in which such funds have been misvalued before."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from valuation.arrays import total
from valuation.book.related_parties import RELATED, RELATED_SOURCE
from valuation.closing.attribution import Attribution
from valuation.closing.figures import CalibrationEvidence, ReviewException, Sections
from valuation.closing.take_on import reported_values
from valuation.dates import add_months, days
from valuation.experience.figures import Experience
from valuation.figures import fraction
from valuation.fund.discounting import is_calibrated
from valuation.fund.holdings import sold_after_death
from valuation.fund.valuing import FundValuation
from valuation.pricer.model_points import Faults, ModelPoints
from valuation.pricer.premiums import premiums_between
from valuation.pricing.yields import LOWEST_YIELD
from valuation.spread.calibration import Calibration
from valuation.spread.price_calibration import THIN_EVIDENCE, PriceCalibration
from valuation.spread.published import Preset

_NAMED = 12
_MOST_INTEREST = 0.2  # of a benefit
DEFAULTS_TAKEN, COLUMNS_UNREAD = "defaults_taken", "columns_unread"
# Facts about how a run was asked for. They rest on its seal, since its data cannot give them again.
OF_THE_REQUEST = frozenset({DEFAULTS_TAKEN, COLUMNS_UNREAD})


def exceptions(
    valuation: FundValuation, flags: pd.DataFrame, attribution: Attribution | None, figures: Sections
) -> list[ReviewException]:
    """Those of the whole fund, then each flag with its largest policies. See `exception_wording`."""
    return [
        *_method(attribution),
        *_take_on(valuation, attribution),
        *_market(valuation),
        *_evidence(valuation, figures.calibration),
        *_deaths(figures.experience),
        *_ledger(valuation, attribution),
        *_claims(valuation),
        *_sales_after_death(valuation),
        *_policies(valuation, flags),
    ]


def _method(attribution: Attribution | None) -> Iterator[ReviewException]:
    if attribution and (changes := attribution.method_changes):
        editions = {"from_edition": changes[0].from_edition, "to_edition": changes[0].to_edition}
        change = round(sum(each.effect for each in changes), 2)
        yield ReviewException.of("method_changed", None, **editions, change=change)


def _take_on(valuation: FundValuation, attribution: Attribution | None) -> Iterator[ReviewException]:
    if attribution is None:
        return
    if compared := attribution.take_on:
        largest = [each.policy_id for each in compared.largest[:_NAMED]]
        named = ReviewException.of("taken_on", reported=compared.reported, change=compared.difference)
        yield named.replace(largest=largest)
    reported = reported_values(attribution.book.opening_values, valuation.fund, valuation.date)
    opening = attribution.opening
    # A run of their own date has used them only if it was made after they came.
    passed_over = opening.run_id is not None and opening.close.figures.take_on is None
    if reported and (reported[0] > opening.date or (reported[0] == opening.date and passed_over)):
        yield ReviewException.of("opening_values_unused")


def _policies(valuation: FundValuation, flags: pd.DataFrame) -> Iterator[ReviewException]:
    values = pd.Series(valuation.fair_values, valuation.held.index)
    for code in map(str, flags.columns[flags.any()]):
        flagged = values[flags[code].to_numpy()]
        value = total(valuation.fair_values[flags[code].to_numpy()])
        share = fraction(value, valuation.fair_value)
        yield _naming(code, flagged).replace(fair_value=value, share_of_value=share)


def _market(valuation: FundValuation) -> Iterator[ReviewException]:
    model, basis = valuation.model, valuation.inputs.basis
    if isinstance(model, Calibration) and model.drift.significant:
        residual = model.drift.mean_residual or 0.0
        shift = np.where(valuation.overrides["reason"].isna(), residual, 0.0)
        rates = np.maximum(valuation.whole_policy_marks["discount_rate"].to_numpy() + shift, LOWEST_YIELD)
        effect = total(valuation.revalue(rates[None])[0] - valuation.fair_values)
        yield ReviewException.of("market_moved", effect, trades=model.drift.trades, change=residual)
    if not is_calibrated(model):
        yield ReviewException.of("not_calibrated")
    if isinstance(model, Preset) and basis.adverse_selection.model != "none":
        yield ReviewException.of("selection_counted_twice")


def _evidence(valuation: FundValuation, fit: CalibrationEvidence) -> Iterator[ReviewException]:
    """What the rate could have rested on and does not, and where a fit on prices rests on little."""
    if fit.n_quotes_ignored:
        yield ReviewException.of("quotes_ignored", quotes=fit.n_quotes_ignored)
    if fit.unknown_related:
        yield ReviewException.of("related_party_unknown", names=len(fit.unknown_related))
    if not isinstance(model := valuation.model, PriceCalibration):
        return
    listed, prior, age = model.listed, model.weights.prior, model.age
    if age and (prior > THIN_EVIDENCE or age.mean_months > model.settings.window_months):
        yield ReviewException.of("thin_evidence", prior=prior, months=age.mean_months)
    if count := int(listed["lacks_curve"].sum()):
        yield ReviewException.of("evidence_without_curve", count=count)
    unpriced = ~(listed["used"] | listed["lacks_curve"] | listed["excluded"].isin([RELATED, RELATED_SOURCE]))
    if unpriced.any() and model.short_of_trades:
        prices = listed[unpriced].groupby("policy_id")["price"].max()
        yield _naming("evidence_unpriced", prices, count=int(unpriced.sum()), used=len(model.fitted))
    if count := int(listed["capped"].sum()):
        dear = listed[listed["capped"]].dropna(subset="policy_id").groupby("policy_id")["price"].max()
        yield _naming("price_far_above_model", dear, count=count)


def _deaths(experience: Experience) -> Iterator[ReviewException]:
    """The whole 95% interval of actual over expected deaths is under 1, even allowing for late reports."""
    for row in experience.rows:
        if (
            (row.by, row.measure) == ("total", "count")
            and row.allowed_high is not None
            and row.allowed_high < 1
        ):
            yield ReviewException.of("deaths_short", actual=row.actual, expected=row.expected)


def _ledger(valuation: FundValuation, attribution: Attribution | None) -> Iterator[ReviewException]:
    """Premiums missing from the ledger would show as a gain."""
    payments, inputs = valuation.holdings.payments, valuation.inputs
    start = days(valuation.held["purchase_date"]) - 1
    if attribution:
        start = np.maximum(start, days(attribution.opening.date))
    points = ModelPoints.marks(valuation.projection.points.policy, valuation.date)
    faults = Faults(valuation.held.index)
    due = premiums_between(inputs, points, start, faults)
    counted = days(payments["date"]) > days(
        pd.Series(start, valuation.held.index).reindex(payments["policy_id"])
    )
    scheduled, paid = total(due * valuation.share), total(payments["amount"].to_numpy()[counted])
    if abs(paid - scheduled) > inputs.basis.review.premium_gap * scheduled:
        yield ReviewException.of("premiums_differ", paid=paid, scheduled=scheduled)
    # A schedule that starts on the day of purchase is whole, though it says nothing of that day.
    first = (
        valuation.projection.premiums.layers.groupby("point")["span_start"].min().reindex(range(len(start)))
    )
    unpaid = ~faults.sound & ~(days(first) <= days(valuation.held["purchase_date"]))
    unpaid &= ~valuation.held.index.isin(payments["policy_id"][counted])
    if unpaid.any():
        values = pd.Series(valuation.fair_values, valuation.held.index)[unpaid]
        yield _naming("premiums_unknown", values, value=total(values.to_numpy()))


def _claims(valuation: FundValuation) -> Iterator[ReviewException]:
    """Receivables that are old or were paid short, and payments too large to be interest."""
    months, position = valuation.inputs.basis.review.overdue_claim_months, valuation.holdings
    owed, claims = position.receivables, position.claims
    overdue = owed.loc[days(owed["end_date"]) < add_months(days(valuation.date), -months), "owed"]
    if len(overdue):
        yield _naming("claims_overdue", overdue, amount=total(overdue.to_numpy()), months=months)
    if len(short := owed["owed"][owed.index.isin(claims["policy_id"][claims["received"] > 0])]):
        named = _naming("claims_short", short, amount=total(short.to_numpy()))
        yield named.replace(largest=short.sort_values(ascending=False).index.tolist())
    recent = claims[days(claims["date"]) > add_months(days(valuation.date), -12)]
    interest = recent.groupby("policy_id")["interest"].sum()
    if len(over := interest[interest > _MOST_INTEREST * position.ledger["maturities"][interest.index]]):
        yield _naming("claims_overpaid", over, amount=total(over.to_numpy()))


def _sales_after_death(valuation: FundValuation) -> Iterator[ReviewException]:
    """The benefit fell due while the fund held the policy, so the sale may be void."""
    if len(at_stake := sold_after_death(valuation.inputs, valuation.holdings)):
        yield _naming("sold_after_death", at_stake, amount=total(at_stake.to_numpy(float)))


def _naming(code: str, amounts: "pd.Series[float]", **figures: float) -> ReviewException:
    """An exception about these policies, naming those with the largest amounts."""
    largest = amounts.nlargest(_NAMED).index.tolist()
    return ReviewException.of(code, None, **figures).replace(policies=len(amounts), largest=largest)
