"""What the report calls the things that a run stores."""

import datetime as dt
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import JsonValue

from valuation.arrays import total
from valuation.closing.figures import DayOne, MethodChange, Sections
from valuation.mortality.settings import FAMILIES
from valuation.reports.formats import counted, dollars, percent
from valuation.spread.regressors import DEFINITIONS, INTERCEPT, TIME
from valuation.store.runs import StoredRun

LINES = {
    "purchases": "Purchases",
    "premiums_paid": "Premiums paid",
    "sales": "Sales",
    "maturities": "Maturities",
    "surrenders": "Surrenders",
    "lapses": "Lapses",
    "realised_gain": "Realised gains",
    "late_reported_deaths": "Deaths reported late",
    "method": "Change of method",
    "corrections": "Corrected inputs",
    "ageing": "Ageing and unwinding",
    "le_updates": "LE updates",
    "premium_changes": "Premium changes",
    "policy_changes": "Policy changes",
    "risk_free_curve": "Risk-free curve",
    "spread": "Recalibrated spread",
    "day_one_run_off": "Day-one offsets running off",
    "basis": "Change of basis",
    "overrides": "Manual overrides",
    "new_purchases": "Policies bought in the period",
    "transfers_in": "Transfers into Level 3",
    "transfers_out": "Transfers out of Level 3",
}
CAUSES = {
    "method": "The opening date revalued by this method, less the value reported then",
    "corrections": "Data about the opening date that arrived after it was closed",
    "ageing": "Time passing on unchanged inputs, net of premiums paid",
    "le_updates": "New LE reports, and first deaths under joint policies",
    "premium_changes": "New premium schedules",
    "policy_changes": "New surrender values, loans and benefits",
    "risk_free_curve": "The closing curve in place of the opening one",
    "spread": "The closing spread model in place of the opening one",
    "day_one_run_off": "Recent purchases moving from their price to the model",
    "basis": "Assumptions changed by the fund",
    "overrides": "Overrides made, less those that expired",
    "new_purchases": "Closing value less price and premiums paid",
}
# What each rule of an edition changed, and why.
RULES = {
    "least_spread": "The model's spread is now at least zero. At a negative rate, a policy that costs more "
    "than it pays was valued as an asset.",
    "terms_as_bought": "A purchase or trade is now priced on the terms of its day. Later changes of face, "
    "loan or premium were hidden in its offset or yield.",
    "premium_on_purchase_day": "An offset now counts a premium due on the day of purchase, which was shown "
    "as a loss.",
    "zeros_are_blanks": "When a premium schedule is extended, a zero is now a month with no payment. It was "
    "repeated as if it were one.",
    "extend_to_stated_end": "A schedule is now extended to the stated end of premiums or cover, however "
    "short the gap. Up to 13 months were free.",
    "capped_at_benefit": "A mark is now at most the policy's largest benefit, whatever its offset.",
}
TIMING = {
    "monthly": "Timing is monthly: a premium counts at the start of its month, and cover stops before the "
    "month of maturity.",
    "exact": "Timing is exact: a premium is discounted, and weighted by survival, to its own due date, and "
    "cover runs to the maturity date.",
}
STAMPS = {
    "DRAFT": "the valuation is not approved",
    "TRIAL": "it is a trial, and can never be approved",
    "SUPERSEDED": "a later run has restated this valuation",
    "SYNTHETIC": "the data is made up",
}
CONCERNS = {"own_override": "Approver’s own override", "newer_data": "Newer data left out"}
CLASSES = {
    "universal": "Universal life",
    "whole": "Whole life",
    "term": "Term life",
    "other": "Other",
    "unknown": "Type not given",
}
SELECTION_MODELS = {
    "none": "No adjustment",
    "proportional": "Proportional hazard (Bauer, Russ and Zhu)",
    "additive": "Additive hazard (Bauer, Russ and Zhu)",
    "equilibrium": "Equilibrium (Zhu and Bauer)",
    "markov": "Two health states (McCarthy)",
}
TERMS = {
    INTERCEPT: "Intercept",
    TIME: "Years from the valuation date",
    **{name: regressor.meaning for name, regressor in DEFINITIONS.items()},
}


def carrier_input(name: str, value: float) -> str:
    """One of a carrier's inputs at this value, such as "a recovery of 20.0%"."""
    return {
        "recovery": f"a recovery of {percent(value)}",
        "recovery_lag_months": f"a delay of {counted(int(value), 'month')}",
        "extra_spread": f"an extra spread of {percent(value, 2)}",
    }[name]


def stamps(run: StoredRun) -> list[str]:
    applies = {
        "DRAFT": run.approval is None,
        "TRIAL": run.header.request.trial,
        "REJECTED": run.rejection,
        "SUPERSEDED": run.approval and run.approval.superseded_by,
        "SYNTHETIC": run.header.request.synthetic,
    }
    return [stamp for stamp, applied in applies.items() if applied]


def footer(run: StoredRun) -> str:
    return f"Run {run.header.id} · seal {run.header.seal[:16]} · US dollars"


def changes_of_the_year(figures: Sections) -> list[MethodChange]:
    year_start = figures.rollforward.ytd.start or dt.date.min
    return [each for each in figures.method_changes if each.opening_date >= year_start]


def day_one_deferral(day_one: DayOne) -> str:
    """The amount at stake. Gains and losses are given apart, since each purchase is deferred on its own."""
    amounts = np.array([row.gain for row in day_one.gains])
    parts = [
        f"{name} of {dollars(total(each))}"
        for name, each in (("gains", amounts[amounts > 0]), ("losses", amounts[amounts < 0]))
        if len(each)
    ]
    net = f", a net {'gain' if day_one.gain >= 0 else 'loss'} of {dollars(day_one.gain)}" if parts[1:] else ""
    return (
        f"No offset holds the model to the price of {counted(len(amounts), 'recent purchase')}, which "
        f"leaves day-one {' and '.join(parts) or 'differences of nil'}{net}. The value rests on "
        "unobservable inputs, so IFRS 9 B5.1.2A may require that amount to be deferred, not taken to "
        "profit or loss. These figures defer none of it. It is measured on the day of purchase, and leaves "
        "out older purchases and policies no longer held."
    )


def setting(value: Any) -> str:
    """As it would be typed in the basis file."""
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)


def mortality_table(table: JsonValue) -> str:
    if isinstance(table, str) and (family := FAMILIES.get(table)):
        return f"the {family.year} Valuation Basic Table, smoker-distinct, by age {family.age_basis} birthday"
    if isinstance(table, Mapping):
        return f"a table for each sex and smoking status, {setting(table)}"
    return f"SOA table {table}" if isinstance(table, int) else f"the imported table {setting(table)}"
