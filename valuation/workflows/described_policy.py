"""A whole-life policy that is described rather than on file, and the life table named for it."""

import datetime as dt
import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from valuation.arrays import Floats
from valuation.book.basis import Basis, parse_basis
from valuation.deals.offered import Offered
from valuation.errors import Problem, ValuationError
from valuation.importing.files.hmd import read_hmd
from valuation.mortality import lee_carter
from valuation.mortality.hazards import annual_hazard
from valuation.mortality.rates import Mortality, risk_class
from valuation.mortality.settings import FAMILIES, MortalitySettings
from valuation.mortality.solving import solve_multiplier
from valuation.selection.market.contract import LIMITING_AGE, Contract, closed
from valuation.store.database import DbLocation, reading
from valuation.text import did_you_mean
from valuation.workflows.inputs import current_inputs, unmet

_SEXES = {"f": "female", "female": "female", "m": "male", "male": "male"}
_LEE_CARTER = re.compile(r"lee-carter:(?P<year>(19|20)\d\d)")
_SSA_YOUNGEST = 50


@dataclass(frozen=True)
class DescribedPolicy:
    """A whole-life policy with level annual premiums, and where its life table comes from."""

    sex: str
    age: int
    face_amount: float
    annual_premium: float
    premium_end_age: int = LIMITING_AGE
    smoker: bool = False
    le_months: float | None = None  # scales the table to this mean
    table: str | None = None  # "lee-carter:YEAR" or a built-in name; by default the basis's
    hmd: str | os.PathLike[str] | None = None  # a folder of HMD files, in place of Social Security rates
    fit_from: int | None = None  # the first year of the Lee-Carter fit


def offered_as_described(policy: DescribedPolicy, basis: Basis, date: dt.date, db: DbLocation) -> Offered:
    projected = _LEE_CARTER.fullmatch(policy.table or "")
    if problems := _faults(policy, bool(projected)):
        raise ValuationError("The policy cannot be priced as described.", problems)
    sex, years = _SEXES[policy.sex.lower()], LIMITING_AGE - policy.age
    if projected:
        settings = MortalitySettings.model_validate({})
        name, rates, notes = _lee_carter_rates(policy, sex, int(projected["year"]))
    else:
        mortality = _standard_mortality(policy.table, basis, db)
        settings, notes = mortality.settings, []
        name, rates = _standard_rates(policy, sex, date.year, mortality)
    # Nobody outlives the limiting age, so an LE is solved on the table as cut.
    rates = np.append(rates[: years - 1], np.inf)[None]
    hazard = annual_hazard(rates, _multiplier(rates, policy.le_months, settings), settings)[0]
    premium = policy.annual_premium * (policy.age + np.arange(years) < policy.premium_end_age)
    contract = Contract(premium.astype(float), np.full(years, float(policy.face_amount)))
    return Offered(
        name,
        policy.age,
        policy.face_amount,
        policy.annual_premium,
        closed(hazard, years),
        contract,
        notes=tuple(notes),
    )


def _faults(policy: DescribedPolicy, projected: bool) -> list[Problem]:
    tables = did_you_mean(policy.table or "", [*FAMILIES, "lee-carter:2008"])
    return unmet(
        (policy.sex.lower() in _SEXES, "sex", f"{policy.sex!r} is unknown", "Give female or male"),
        (
            policy.age in range(18, LIMITING_AGE - 1),
            "age",
            "it is not a whole number from 18 to 108",
            "Correct it",
        ),
        (0 < policy.face_amount < math.inf, "face", "it is not above zero", "Give it in dollars"),
        (
            0 <= policy.annual_premium < max(policy.face_amount, 0),
            "premium",
            "it is not between zero and the face amount",
            "Give one year's premium in dollars",
        ),
        (
            policy.premium_end_age > policy.age or not policy.annual_premium,
            "premium_end_age",
            "it has passed",
            "Give a later age, or a premium of zero",
        ),
        (projected or policy.table in (None, *FAMILIES), "table", f"{policy.table!r} is unknown", tables),
        (
            projected or (policy.hmd is None and policy.fit_from is None),
            "table",
            "only a Lee-Carter table is fitted to a history",
            "Name lee-carter:YEAR, or leave out hmd and fit_from",
        ),
        (
            not (projected and policy.smoker),
            "smoker",
            "population rates do not distinguish smokers",
            "Give an LE instead, or use a smoker-distinct table",
        ),
    )


def _lee_carter_rates(policy: DescribedPolicy, sex: str, year: int) -> tuple[str, Floats, list[str]]:
    history = lee_carter.ssa_history(sex) if policy.hmd is None else read_hmd(Path(policy.hmd), sex)
    years = history.years_before(year, policy.fit_from)
    youngest = min(policy.age, _SSA_YOUNGEST if policy.hmd is None else history.rates.index.min())
    model = lee_carter.fit(history, history.ages_from(youngest, years), years)
    notes = []
    if year > years.stop:
        notes.append(
            f"{history.source} end in {years[-1]}, so the table for {year} is extrapolated from then."
        )
    if model.ages.stop < LIMITING_AGE:
        notes.append(f"The data are too thin above age {model.ages[-1]}, so older ages take its rate.")
    name = f"Lee-Carter {year}, {sex}: {history.source}, {years[0]} to {years[-1]}"
    return name, -np.expm1(-model.cohort_hazard(policy.age, year)), notes


def _standard_mortality(table: str | None, basis: Basis, db: DbLocation) -> Mortality:
    if table is not None:
        given = basis.to_json()["mortality"] | {"table": table, "age_basis": None}
        basis = parse_basis({"mortality": given})
    if basis.mortality.built_in:
        return Mortality.load(basis.mortality)
    with reading(db) as connection:  # the basis may name an imported table or scale
        return current_inputs(connection, basis).mortality


def _standard_rates(policy: DescribedPolicy, sex: str, year: int, mortality: Mortality) -> tuple[str, Floats]:
    classes, age = risk_class(np.array([sex == "female"]), np.array([policy.smoker])), np.array([policy.age])
    name = mortality.tables[classes[0]].name
    if not mortality.covers(classes, age)[0]:
        raise ValuationError(f"Table {name} has no rates for age {policy.age}. Choose another table.")
    return name, mortality.annual_rates(classes, age, np.array([year]))[0]


def _multiplier(rates: Floats, le_months: float | None, settings: MortalitySettings) -> Floats:
    if le_months is None:
        return np.ones(1)
    if 1 <= le_months < 12 * (rates.shape[1] - 1):
        multiplier = solve_multiplier(rates, np.array([le_months], float), np.array([np.nan]), settings)
        if np.isfinite(multiplier[0]):
            return multiplier
    raise ValuationError(
        f"No multiple of the table gives an LE of {le_months:g} months before age {LIMITING_AGE}. "
        "Check the age, and that the LE is in months."
    )
