"""Pricing policies on offer, and the effect on a fund of trading them. Nothing is stored."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from valuation.book.inputs import Inputs
from valuation.book.kinds import CURVES
from valuation.book.records import Book, Records
from valuation.dates import days
from valuation.deals.on_offer import about, overlaid, unknown_policies, with_offers
from valuation.deals.prospects import PROSPECT_ID, Prospect
from valuation.deals.quotes import quote
from valuation.deals.what_if import trade_effect
from valuation.errors import CalibrationError, Problem, ValuationError
from valuation.fund.discounting import SpreadModel, inputs_for, lacks_evidence, spread_model
from valuation.fund.valuing import value_fund
from valuation.pricer.curves import curve_problem, lacks_curve
from valuation.pricing.yields import LOWEST_YIELD
from valuation.spread.wording import NO_EVIDENCE
from valuation.store.database import DbLocation, reading
from valuation.text import doubts_of_le
from valuation.universal_life.funding import Target
from valuation.universal_life.optimising import as_schedules, optimise_book
from valuation.workflows.forecasting import simulation_settings
from valuation.workflows.inputs import BasisLike, DateLike
from valuation.workflows.pricing_context import PricingContext
from valuation.workflows.tapes import Tape, read_offers

__all__ = ["Pricing", "Prospect", "Tape", "WhatIf", "price", "what_if"]

Prices = Mapping[str, float | None]
_MARKETS = (None, "secondary", "tertiary")


@dataclass(frozen=True, eq=False)
class Pricing:
    """`policies` has a row for each on offer; one that cannot be priced has a `problem` and no value."""

    date: dt.date
    policies: pd.DataFrame
    total: dict[str, Any]
    problems: list[Problem]
    notes: list[str]


def price(
    offered: Prospect | Tape | str | Sequence[str],
    *,
    date: DateLike | None = None,
    target_return: float | None = None,
    asking_price: float | None = None,
    market: str | None = None,
    optimise: str | None = None,
    basis: BasisLike = None,
    fund: str | None = None,
    db: DbLocation = None,
) -> Pricing:
    """Price a described policy, a tape, or policies on file by id. `asking_price` is for all together.

    `optimise` is a payment mode: a policy with an illustration then pays its least premiums.
    """
    _check_terms(target_return, asking_price, market)
    with reading(db, missing_ok=isinstance(offered, Prospect | Tape)) as conn:
        view = PricingContext.of(conn, date, basis, fund)
    book, asking, notes = _laid_over(view, offered)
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
        inputs, refused = _with_least_premiums(inputs, list(asking.index), view.date, Target(optimise), notes)
    quotes = quote(
        inputs, asking, view.date, model, target_return=target_return, market=market, refused=refused
    )
    if quotes.prices["problem"].notna().all():
        raise ValuationError(" ".join([f"Nothing can be priced at {view.date}.", *notes]), quotes.problems)
    return Pricing(view.date, quotes.prices, quotes.total(asking_price), quotes.problems, notes)


@dataclass(frozen=True, eq=False)
class WhatIf:
    """`measures` has `before`, `after` and `change`. Money is the fund's share."""

    fund: str
    date: dt.date
    measures: pd.DataFrame
    trades: pd.DataFrame
    notes: list[str]


def what_if(
    *,
    buy: Prices | None = None,
    sell: Prices | None = None,
    tape: Tape | None = None,
    trials: int | None = None,
    fund: str | None = None,
    date: DateLike | None = None,
    basis: BasisLike = None,
    db: DbLocation = None,
) -> WhatIf:
    """`buy` and `sell` are prices by policy id. None is the tape's asking price, else the model's value.

    With a `tape` and no `buy`, the whole tape is bought.
    """
    if not (buy or sell or tape):
        raise ValuationError("There are no trades. Name policies to buy or sell, or give a tape.")
    purchases, sales = _prices(buy or {}, least=0.01), _prices(sell or {}, least=0)
    with reading(db) as conn:
        view = PricingContext.of(conn, date, basis, fund)
    if view.fund is None:
        raise ValuationError("There is no run to take the fund from. Name the fund.")
    book, notes = view.inputs.book, view.notes
    if tape is not None:
        records, asking, remarks = read_offers(tape, book)
        purchases = purchases.fillna(asking) if buy else asking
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


def _laid_over(view: PricingContext, offered: Any) -> tuple[Book, "pd.Series[float]", list[str]]:
    """The book with what is on offer, the asking prices by id, and the notes so far."""
    book, notes = view.inputs.book, list(view.notes)
    if isinstance(offered, Prospect):
        notes += doubts_of_le(offered.le_months)
        return with_offers(book, offered.records(view.date)), pd.Series({PROSPECT_ID: np.nan}), notes
    if isinstance(offered, Tape):
        records, asking, remarks = read_offers(offered, book)
        return with_offers(book, records), asking, notes + remarks
    ids = [offered] if isinstance(offered, str) else list(dict.fromkeys(offered))
    if (problems := unknown_policies(book, ids)) or not ids:
        raise ValuationError("Name policies that are on file, or give a tape.", problems)
    return book, pd.Series(np.nan, pd.Index(ids, dtype="str")), notes


def _market(view: PricingContext) -> SpreadModel:
    """From the data on file alone: what is on offer never moves the market."""
    known, date = view.inputs.known_at(view.date), days([view.date])
    if lacks_curve(known.book.curves, date)[0]:
        problem = curve_problem(known.book.curves, date[0], "Pricing date")
        raise CalibrationError(f"The market's rate needs a risk-free curve for {view.date}.", [problem])
    return spread_model(known, view.date, fund=view.fund)


def _with_any_curve(inputs: Inputs, date: dt.date) -> Inputs:
    """The pricer asks for a curve, though no answer given without a market depends on it."""
    point = pd.DataFrame({"record_id": [0], "tenor_years": 1.0, "zero_rate": 0.0})
    return replace(
        inputs, book=replace(inputs.book, curves=Records.of(CURVES, pd.DataFrame({"date": [date]}), point))
    )


def _with_least_premiums(
    inputs: Inputs, policy_ids: list[str], date: dt.date, target: Target, notes: list[str]
) -> tuple[Inputs, dict[str, list[Problem]]]:
    optima, refused = optimise_book(inputs.book, policy_ids, date, target)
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


def _prices(given: Prices, least: float) -> "pd.Series[float]":
    if problems := [
        Problem(f"Policy {policy_id}", f"{amount} is not a price", "Give it in dollars, or leave it out")
        for policy_id, amount in given.items()
        if amount is not None and not least <= amount < 1e12
    ]:
        raise ValuationError("These trades cannot be made.", problems)
    return pd.Series(list(given.values()), pd.Index(list(given), dtype="str"), dtype=float).round(2)
