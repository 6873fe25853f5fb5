"""What the report calls the things that a run stores."""

import json
from collections.abc import Mapping
from typing import Any

from pydantic import JsonValue

from valuation.mortality.settings import FAMILIES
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


def stamps(run: StoredRun) -> list[str]:
    applies = {
        "DRAFT": run.approval is None,
        "TRIAL": run.header.request.trial,
        "SUPERSEDED": run.approval and run.approval.superseded_by,
        "SYNTHETIC": run.header.request.synthetic,
    }
    return [stamp for stamp, applied in applies.items() if applied]


def setting(value: Any) -> str:
    """As it would be typed in the basis file."""
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)


def mortality_table(table: JsonValue) -> str:
    if isinstance(table, str) and (family := FAMILIES.get(table)):
        return f"the {family.year} Valuation Basic Table, smoker-distinct, by age {family.age_basis} birthday"
    if isinstance(table, Mapping):
        return f"a table for each sex and smoking status, {setting(table)}"
    return f"SOA table {table}" if isinstance(table, int) else f"the imported table {setting(table)}"
