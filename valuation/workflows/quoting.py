"""Pricing policies on offer, and the effect on a fund of trading them. Nothing is stored."""

import datetime as dt
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from valuation.book.inputs import Inputs
from valuation.book.kinds import CURVES
from valuation.book.records import Book, Records
from valuation.dates import days
from valuation.deals.on_offer import about, overlaid, unknown_policies, with_offers
from valuation.deals.prospects import PROSPECT_ID, Prospect
from valuation.deals.quotes import PriceTotal, quote
from valuation.deals.what_if import trade_effect
from valuation.errors import CalibrationError, Problem, UsageError, ValuationError
from valuation.fund.discounting import SpreadModel, inputs_for, lacks_evidence, spread_model
from valuation.fund.valuing import value_fund
from valuation.importing.files.paths import Files
from valuation.importing.layout.mappings import MappingSource, options_from
from valuation.pricer.curves import curve_problem, lacks_curve
from valuation.pricing.yields import LOWEST_YIELD
from valuation.spread.wording import NO_EVIDENCE
from valuation.store.database import DbLocation, reading
from valuation.text import doubts_of_le
from valuation.universal_life.discounting import Discounting
from valuation.universal_life.funding import Target
from valuation.universal_life.optimising import as_schedules, optimise_book
from valuation.workflows.display import Result
from valuation.workflows.forecasting import simulation_settings
from valuation.workflows.inputs import BasisLike, DateLike, as_date, as_list
from valuation.workflows.pricing_context import PricingContext
from valuation.workflows.tapes import read_offers

Trades: TypeAlias = "Mapping[str, float | None] | pd.Series[float] | str | Iterable[str]"
_MARKETS = (None, "secondary", "tertiary")


@dataclass(frozen=True, eq=False)
class Pricing(Result):
    """A row for each of the `policies` on offer. One that cannot be priced has a `problem` and no value."""

    date: dt.date
    policies: pd.DataFrame
    total: PriceTotal
    problems: list[Problem]
    notes: list[str]


def price(
    policies: str | Iterable[str] = (),
    *,
    tape: Files | None = None,
    sex: str | None = None,
    age: float | None = None,
    face_amount: float | None = None,
    annual_premium: float | None = None,
    le_months: float | None = None,
    multiplier: float | None = None,
    smoker: bool = False,
    premium_growth: float = 0.0,
    premium_end_age: int | None = None,
    maturity_age: int | None = None,
    surrender_value: float = 0.0,
    settlement_date: DateLike | None = None,
    target_return: float | None = None,
    asking_price: float | None = None,
    market: str | None = None,
    optimise: str | None = None,
    date: DateLike | None = None,
    basis: BasisLike = None,
    fund: str | None = None,
    mapping: MappingSource = None,
    date_order: str | None = None,
    decimal: str | None = None,
    db: DbLocation = None,
) -> Pricing:
    """Price `policies` on file, a `tape` of files or DataFrames, or one described policy.

    `sex` to `settlement_date` describe it.
    `asking_price` is for all together. `optimise` is a payment mode, in which to pay the least premiums.
    """
    ids, prospect = as_list(policies), None
    settled = None if settlement_date is None else as_date(settlement_date)
    contract = premium_growth, premium_end_age, maturity_age, surrender_value, settled
    terms = le_months, multiplier, smoker, *contract
    if sex is not None and age is not None and face_amount is not None and annual_premium is not None:
        prospect = Prospect(sex, age, face_amount, annual_premium, *terms)
    partly_described = not prospect and any((sex, age, face_amount, annual_premium, *terms))
    if partly_described or bool(ids) + (tape is not None) + bool(prospect) != 1:
        raise UsageError("Give one of: a tape; policies on file; or a sex, age, face amount, premium and LE.")
    _check_terms(target_return, asking_price, market)
    with reading(db, missing_ok=not ids) as conn:
        view = PricingContext.of(conn, date, basis, fund)
    book, notes = view.inputs.book, list(view.notes)
    if tape is not None:
        options = options_from(mapping=mapping, date_order=date_order, decimal=decimal)
        records, asking, remarks = read_offers(tape, options, book, db)
        book, notes = with_offers(book, records), notes + remarks
    elif prospect:
        book, asking = with_offers(book, prospect.records(view.date)), pd.Series({PROSPECT_ID: np.nan})
        notes += doubts_of_le(le_months)
    elif problems := unknown_policies(book, ids):
        raise ValuationError("Name policies that are on file, or give a tape.", problems)
    else:
        asking = pd.Series(np.nan, pd.Index(ids, dtype="str"))
    return _priced(view, book, asking, notes, target_return, asking_price, market, optimise)


def _priced(
    view: PricingContext,
    book: Book,
    asking: "pd.Series[float]",
    notes: list[str],
    target_return: float | None,
    asking_price: float | None,
    market: str | None,
    optimise: str | None,
) -> Pricing:
    """Price the policies that index `asking`, in a `book` that has them."""
    if asking_price is not None and len(asking) == 1:
        asking = pd.Series(float(asking_price), asking.index)
    notes += view.later_news(book, asking.index)
    inputs = replace(view.inputs, book=book).known_at(view.date)
    try:
        model: SpreadModel | None = _market(view)
    except CalibrationError as error:
        if target_return is None and asking_price is None and asking.isna().all():
            raise CalibrationError(
                f"{error.message} A target return needs no market.", error.problems
            ) from None
        model, inputs = None, _with_any_curve(inputs, view.date)
        notes.append(f"There is no market value. {error.message}")
    if model and lacks_evidence(model):
        inputs = inputs_for(model, inputs)
        notes.append(NO_EVIDENCE)
    refused: Mapping[str, Sequence[Problem]] = {}
    if optimise is not None:
        inputs, refused = _with_least_premiums(
            inputs, list(asking.index), view.date, Target(optimise), target_return, notes
        )
    quotes = quote(
        inputs, asking, view.date, model, target_return=target_return, market=market, refused=refused
    )
    if quotes.prices["problem"].notna().all():
        raise ValuationError(" ".join([f"Nothing can be priced at {view.date}.", *notes]), quotes.problems)
    return Pricing(view.date, quotes.prices, quotes.total(asking_price), quotes.problems, notes)


@dataclass(frozen=True, eq=False)
class WhatIf(Result):
    """The fund's `measures`, each with its `before`, `after` and `change`, and the `trades` made."""

    fund: str
    date: dt.date
    measures: pd.DataFrame
    trades: pd.DataFrame
    notes: list[str]


def what_if(
    *,
    buy: Trades = (),
    sell: Trades = (),
    tape: Files | None = None,
    trials: int | None = None,
    fund: str | None = None,
    date: DateLike | None = None,
    basis: BasisLike = None,
    mapping: MappingSource = None,
    date_order: str | None = None,
    decimal: str | None = None,
    db: DbLocation = None,
) -> WhatIf:
    """Value the fund before and after trades. `buy` and `sell` are policy ids, or prices by id.

    A price left out is the tape's, else the model's. With a `tape` and no `buy`, all of it is bought.
    """
    purchases, sales = _prices(buy, least=0.01), _prices(sell, least=0)
    if purchases.empty and sales.empty and tape is None:
        raise UsageError("There are no trades. Name policies to buy or sell, or give a tape.")
    with reading(db) as conn:
        view = PricingContext.of(conn, date, basis, fund)
    if view.fund is None:
        raise ValuationError("There is no run to take the fund from. Name the fund.")
    book, notes = view.inputs.book, view.notes
    if tape is not None:
        options = options_from(mapping=mapping, date_order=date_order, decimal=decimal)
        records, asking, remarks = read_offers(tape, options, book, db)
        purchases = asking if purchases.empty else purchases.fillna(asking)
        book, notes = with_offers(book, about(records, purchases.index)), notes + remarks
    before = value_fund(view.inputs, view.fund, view.date)
    effect = trade_effect(
        before, book, purchases, sales, simulation_settings(view.inputs.basis, trials=trials)
    )
    notes += view.later_news(book, effect.trades["policy_id"])
    if effect.remarked:
        notes.append(
            f"The tape's news of their insureds also moves the marks of {', '.join(effect.remarked)}."
        )
    return WhatIf(view.fund, view.date, effect.measures, effect.trades, notes)


def _market(view: PricingContext) -> SpreadModel:
    """The spread model of the data on file alone: what is on offer never moves the market."""
    known, date = view.inputs.known_at(view.date), days([view.date])
    if lacks_curve(known.book.curves, date)[0]:
        problem = curve_problem(known.book.curves, date[0], "Pricing date")
        raise CalibrationError(f"The market's rate needs a risk-free curve for {view.date}.", [problem])
    return spread_model(known, view.date, fund=view.fund)


def _with_any_curve(inputs: Inputs, date: dt.date) -> Inputs:
    """The inputs with a curve of zero: the pricer asks for one, though no answer here depends on it."""
    point = pd.DataFrame({"record_id": [0], "tenor_years": 1.0, "zero_rate": 0.0})
    return replace(
        inputs, book=replace(inputs.book, curves=Records.of(CURVES, pd.DataFrame({"date": [date]}), point))
    )


def _with_least_premiums(
    inputs: Inputs, policy_ids: list[str], date: dt.date, target: Target, rate: float | None, notes: list[str]
) -> tuple[Inputs, dict[str, list[Problem]]]:
    discounting = Discounting(inputs, {} if rate is None else dict.fromkeys(policy_ids, rate))
    optima, refused = optimise_book(inputs.book, policy_ids, date, target, discounting)
    notes.append(
        f"{len(optima):,} of {len(policy_ids):,} pay the least premiums of an illustration ({target})."
    )
    notes += [
        f"Policy {optimum.policy_id}: {said}." for optimum in optima if (said := optimum.summary().notes)
    ]
    return replace(inputs, book=overlaid(inputs.book, {"premiums": as_schedules(optima, date)})), refused


def _check_terms(target_return: float | None, asking_price: float | None, market: str | None) -> None:
    problems = []
    if target_return is not None and not LOWEST_YIELD <= target_return < 1:
        problems.append(Problem("target_return", "it is not from -0.5 to below 1", "Write 14% as 0.14"))
    if asking_price is not None and not 0 < asking_price < math.inf:
        problems.append(Problem("asking_price", "it is not above zero", "Give it in dollars"))
    if market not in _MARKETS:
        problems.append(Problem("market", f"{market!r} is unknown", "Give secondary or tertiary"))
    if problems:
        raise ValuationError("Nothing can be priced on these terms.", problems)


def _prices(trades: Trades, least: float) -> "pd.Series[float]":
    """Prices by policy id, and NaN where none is given."""
    if isinstance(trades, pd.Series) and pd.api.types.is_numeric_dtype(trades):
        trades = {str(policy_id): amount for policy_id, amount in trades.items()}
    ids = [trades] if isinstance(trades, str) else map(str, trades)
    given = trades if isinstance(trades, Mapping) else dict.fromkeys(ids)
    if problems := [
        Problem(f"Policy {policy_id}", f"{amount} is not a price", "Give it in dollars, or leave it out")
        for policy_id, amount in given.items()
        if amount is not None and not least <= amount < 1e12
    ]:
        raise ValuationError("These trades cannot be made.", problems)
    return pd.Series(list(given.values()), pd.Index(list(given), dtype="str"), dtype=float).round(2)
