"""What a reviewer should know about a mark."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Floats
from valuation.book.basis import ReviewSettings
from valuation.book.history import PRICED_TERMS
from valuation.dates import add_months, days
from valuation.fund.marking import (
    CAPPED,
    CARRIER_UNSURE,
    FLAG,
    NOT_WORTH_PREMIUMS,
    PERVERSE,
    UNUSABLE,
    WEAK_CARRIER,
)
from valuation.fund.trades import settlement_assumed
from valuation.fund.valuing import FundValuation
from valuation.pricer.contracts import amount
from valuation.selection.models import FLAGS as SELECTION_FLAGS
from valuation.spread.calibration import Calibration
from valuation.spread.price_calibration import PriceCalibration


class Flag(NamedTuple):
    title: str
    meaning: str


def describe_flags(review: ReviewSettings) -> Mapping[str, Flag]:
    """Gravest first."""
    return {
        "override": Flag("Manual override", "The fund replaced the model's rate or value."),
        UNUSABLE: Flag(
            "Model rate unusable",
            "The model's rate is so far below zero that its value is shown capped at the death benefit.",
        ),
        NOT_WORTH_PREMIUMS: Flag(
            "Not worth its premiums",
            "With its carrier's cap, keeping the policy is worth less than giving it up, so it is marked at "
            "its floor. Forecasts still pay its premiums.",
        ),
        CAPPED: Flag("Benefit capped", "Its carrier pays only up to a cap on the life, and any recovery."),
        CARRIER_UNSURE: Flag(
            "Carrier uncertain",
            "Its carrier is blank, or named like one under [carriers], and is taken to pay in full. If it is "
            "that carrier, import the policy with that name.",
        ),
        "at_mortality_cap": Flag(
            "At the mortality cap",
            "The multiplier takes a rate of the coming year to 100%, so death is treated as certain and "
            'imminent. Set multiplier_on = "hazard" under [mortality].',
        ),
        PERVERSE: Flag(
            "Value rises with premium",
            "At so long an LE and so low a rate, the model would value the policy higher if its premiums "
            "were higher. Review its rate, or drop premium_ratio from the regressors.",
        ),
        "terms_changed": Flag(
            "Terms changed since purchase",
            "The offset was solved on the terms as bought, so the change moves the mark in full. If the old "
            "terms were a mistake, withdraw the batch that changed them and import it as a correction.",
        ),
        "outlived_le": Flag(
            "Outlived LE", "The insured has lived past the LE of a report that the mark uses."
        ),
        "stale_le": Flag("Stale LE", f"The newest LE report is over {review.stale_le_months} months old."),
        "large_move": Flag(
            "Large move",
            f"The gain or loss since the last valuation is over {review.large_move:.0%} of that mark.",
        ),
        "single_underwriter": Flag(
            "Too few underwriters" if review.min_underwriters > 2 else "Single underwriter",
            f"The mark rests on fewer than {review.min_underwriters} underwriters.",
        ),
        "underwriters_apart": Flag(
            "Underwriters far apart",
            f"The longest and shortest LE differ by over {review.underwriter_gap:.0%} of their mean.",
        ),
        WEAK_CARRIER: Flag("Weak carrier", "The basis adds an extra spread for its carrier."),
        "outside_range": Flag(
            "Outside the calibration's range", "A regressor lies beyond those of the trades that were fitted."
        ),
        "negative_spread": Flag(
            "Negative spread",
            "The model's spread is below zero and is raised to it, or the rate is below the risk-free rate.",
        ),
        "day_one_gain": Flag("No day-one offset", "A recent purchase is not calibrated to its price."),
        "floored": Flag(
            "Floored value", "The cash flows are worth less than the surrender value, or than zero."
        ),
        "premiums_extended": Flag(
            "Extended premiums", "The schedule stops before the premiums do, so its last year is repeated."
        ),
        "premium_end_assumed": Flag(
            "Premium end assumed",
            "No age for the end of premiums is given, and over 5% survive the one assumed.",
        ),
        "level_premium": Flag(
            "Level premium", "There is no schedule, so annual_premium is paid monthly, level."
        ),
        "paid_up_with_premiums": Flag(
            "Paid up, with premiums", "The policy is paid up, yet its schedule is charged."
        ),
        "whole_life": Flag(
            "Whole life", "The spread model fits whole life policies badly (Braun and Xu, Exhibit 13)."
        ),
        "traded_since": Flag(
            "Traded since purchase", "A later trade with no named buyer is on file; it may be a sale."
        ),
        "stale_values": Flag(
            "Stale surrender value", "The surrender value is over 12 months old and is no floor."
        ),
        "later_values": Flag(
            "Later policy values", "The surrender value or loan is of a date after the valuation date."
        ),
        "smoker_assumed": Flag("Smoking assumed", "Smoking status is unknown, so non-smoker rates are used."),
        "settlement_assumed": Flag(
            "Settlement assumed", "The first sale is not on file, so a tertiary trade stands in for its date."
        ),
        "tail_cut": Flag(
            "Curve cut short", "The selection model keeps lives alive beyond the projection's end."
        ),
        **{
            code: Flag(code.replace("_", ": ").capitalize(), meaning)
            for code, meaning in SELECTION_FLAGS.items()
        },
    }


def outside_range(valuation: FundValuation) -> Bools:
    outside = np.zeros(len(valuation.held), dtype=bool)
    if isinstance(valuation.model, Calibration | PriceCalibration):
        for name, (least, most) in valuation.model.ranges.items():
            outside |= ~valuation.whole_policy_marks[name].between(least, most).to_numpy()
    return outside


def spread_floored(valuation: FundValuation) -> Bools:
    """True where the floor on the model's spread binds."""
    least = valuation.inputs.edition.least_spread + valuation.projection.carriers.terms.extra_spread
    at_floor = valuation.whole_policy_marks["model_spread"].to_numpy() == least
    return np.asarray(at_floor & (valuation.inputs.basis.discount.method != "fixed"))


def terms_changed(valuation: FundValuation) -> Bools:
    """True where a policy with an offset was bought on another face, premium, loan or end of cover."""
    names = list(PRICED_TERMS)
    bought = valuation.purchases.projection.contracts.policies[valuation.day_one["reason"].isna().to_numpy()]
    now = valuation.projection.contracts.policies.set_index("policy_id").loc[bought["policy_id"], names]
    bought = bought.set_index("policy_id")[names]
    differs = (bought != now).fillna(True) & (bought.notna() | now.notna())
    return np.asarray(valuation.held.index.isin(bought.index[differs.any(axis=1)]))


def raise_flags(valuation: FundValuation, relative_move: Floats) -> pd.DataFrame:
    """A column a flag, a row a held policy."""
    projection, whole, basis = valuation.projection, valuation.whole_policy_marks, valuation.inputs.basis
    facts, policies, review, date = (
        projection.facts,
        projection.contracts.policies,
        basis.review,
        days(valuation.date),
    )
    has_values = (amount(policies["cash_surrender_value"]) > 0) | (amount(policies["loan_balance"]) > 0)
    raised = {
        "override": valuation.overrides["reason"].notna(),
        "terms_changed": terms_changed(valuation),
        "outlived_le": facts["outlived"],
        "stale_le": days(facts["le_date"]) < add_months(date, -review.stale_le_months),
        "large_move": np.abs(relative_move) > review.large_move,
        "single_underwriter": facts["reports_used"] < review.min_underwriters,
        "underwriters_apart": facts["le_gap"] > review.underwriter_gap,
        "outside_range": outside_range(valuation),
        "negative_spread": (whole["discount_rate"] < whole["risk_free_rate"]) | spread_floored(valuation),
        "day_one_gain": valuation.held.index.isin(valuation.day_one["reason"].dropna().index),
        "floored": whole["present_value"] < whole["floor"],
        "premiums_extended": projection.premiums.extended,
        "level_premium": projection.premiums.level,
        "whole_life": (policies["policy_type"] == "whole") & (basis.discount.method != "fixed"),
        "traded_since": valuation.held["traded_since"],
        "stale_values": projection.contracts.values_stale,
        "later_values": has_values & (days(policies["values_date"]) > date),
        "smoker_assumed": facts["smoker_assumed"],
        "settlement_assumed": settlement_assumed(projection) & (basis.adverse_selection.model != "none"),
        **{name.removeprefix(FLAG): whole[name] for name in whole if name.startswith(FLAG)},  # type: ignore[attr-defined]
    }
    order = list(describe_flags(review))
    return pd.DataFrame(
        {code: np.asarray(raised[code], dtype=bool) for code in sorted(raised, key=order.index)}
    )


def joined(columns: pd.DataFrame, separator: str) -> "pd.Series[str]":
    """For each row, the names of its true columns."""
    text = np.full(len(columns), "", dtype=object)
    for name in columns:
        text[columns[name].to_numpy()] += f"{separator}{name}"
    return pd.Series(text, dtype="str").str.removeprefix(separator)
