"""Why values moved: the opening book is turned into the closing one an input at a time, and revalued."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Floats, Ints
from valuation.book.basis import VALUING_SECTIONS
from valuation.book.history import without_news
from valuation.book.inputs import Inputs
from valuation.book.records import Book
from valuation.closing.figures import TakeOn
from valuation.closing.method_change import MethodChange, revalue_opening, values_of
from valuation.closing.news import stages
from valuation.closing.openings import Opening
from valuation.closing.take_on import compare_with_reported, value_at_take_on
from valuation.dates import days
from valuation.fund.discounting import SpreadModel, Uncalibrated, inputs_for
from valuation.fund.holdings import Holdings, holdings
from valuation.fund.marking import Variant, mark, mark_variants
from valuation.fund.valuing import FundValuation, mark_fund
from valuation.pricer.curves import newest_curve
from valuation.pricer.model_points import ModelPoints
from valuation.pricer.projection import Projection, project

Step = tuple[str, Floats]


@dataclass(frozen=True, eq=False)
class Attribution:
    opening: Opening
    closing: FundValuation
    book: Book  # at the closing run's cut-off

    @cached_property
    def opening_holdings(self) -> Holdings:
        return holdings(self.opening.inputs, self.closing.fund, self.opening.date)

    @cached_property
    def _at_take_on(self) -> FundValuation:
        return value_at_take_on(self.opening, self.closing.fund)

    @property
    def take_on(self) -> TakeOn | None:
        """How the opening values differ from ours, if the period opens from them."""
        return None if self.opening.run_id else compare_with_reported(self.opening, self._at_take_on)

    @cached_property
    def _revalued(self) -> tuple[pd.DataFrame, list[MethodChange]]:
        opening, closing = self.opening, self.closing
        if opening.run_id is None:
            return values_of(self._at_take_on, opening.close.marks.set_index("policy_id")), []
        return revalue_opening(
            opening.inputs, closing.fund, opening.date, opening.close.marks, closing.inputs.edition
        )

    @property
    def revalued(self) -> pd.DataFrame:
        """The opening `fair_value` and `model_value` by policy, by the closing run's method."""
        return self._revalued[0]

    @property
    def method_changes(self) -> list[MethodChange]:
        return self._revalued[1]

    @cached_property
    def restated(self) -> FundValuation:
        """The opening valuation as it would have been with today's corrections and late arrivals."""
        book = without_news(self.book, self.opening.inputs.book, self.opening.cutoff_batch)
        inputs = replace(self.opening.inputs, book=book, edition=self.closing.inputs.edition)
        return mark_fund(inputs, self.closing.fund, self.opening.date)

    @cached_property
    def restated_values(self) -> "pd.Series[float]":
        """Whole policies before overrides; NaN where the corrected data cannot value one at that date."""
        return self.restated.whole_policy_marks["model_value"].set_axis(self.restated.held.index)

    def steps(self, policy_ids: "pd.Index[str]") -> Iterator[Step]:
        """Each cause, and these policies' whole values once it has acted; NaN where they cannot be valued."""
        if policy_ids.empty:
            return
        now, date = self.closing.inputs.book, self.closing.date
        # A from_date that passes in the period is a change of basis, and no part of ageing.
        inputs = replace(
            self.restated.inputs,
            book=_curve_held(self.restated.inputs.book, self.opening.date, date),
            basis=self.restated.inputs.basis.as_at(self.opening.date),
        )
        rated = self.closing if isinstance(self.restated.model, Uncalibrated) else self.restated
        model, offsets = rated.model, _aligned(rated.offsets, rated, policy_ids)
        # Where the opening date cannot be valued again, the offset that was reported then still holds.
        reported = self.opening.close.marks.set_index("policy_id")["day_one_offset"].reindex(policy_ids)
        offsets = np.where(self.restated_values[policy_ids].isna() & reported.notna(), reported, offsets)
        del vars(self)["restated"], rated  # as large as the closing valuation, and the steps need the room
        staged = list(stages(inputs, now, policy_ids, date))
        informed = replace(staged[-1].inputs, book=replace(staged[-1].inputs.book, curves=now.curves))
        told = _UpToDate.of(informed, self.closing, policy_ids)
        variants = told.projection.with_curves(inputs.book.curves), told.projection.copy()
        on_held_curve, on_new_curve = told.values(model, offsets, *variants)
        values, nobody = on_held_curve, np.zeros(len(policy_ids), dtype=bool)
        for at, stage in enumerate(staged):
            # A policy with no news still to come is as it closes, so few need projecting.
            waiting = reduce(np.logical_or, (later.touched for later in staged[at + 1 :]), nobody)
            values = np.where(waiting, values, on_held_curve)
            if (anew := waiting & stage.touched).any():
                points = ModelPoints.marks(stage.inputs.book.policy_rows(policy_ids[anew]), date)
                values[anew] = mark(project(stage.inputs, points), model, offsets[anew])["value"]
            yield stage.cause, values
        yield "risk_free_curve", on_new_curve
        yield from self._market_steps(told, policy_ids, offsets, np.isnan(on_new_curve))

    def _market_steps(
        self, told: "_UpToDate", policy_ids: "pd.Index[str]", offsets: Floats, unvalued: Bools
    ) -> Iterator[Step]:
        """Today's spread model and offsets on the opening basis, then the basis a section at a time."""
        closing, stated = self.closing, self.closing.stated_inputs
        stated = replace(stated, basis=stated.basis.as_at(closing.date))
        inputs = replace(told.inputs, basis=self.opening.inputs.basis.as_at(self.opening.date))
        changed = [name for name in VALUING_SECTIONS if _section_differs(name, inputs, stated)]
        today = replace(inputs, book=closing.inputs.book, prior=closing.inputs.prior)
        for cause in ("day_one_run_off", *(f"basis:{name}" for name in changed)):
            if name := cause.partition(":")[2]:
                basis = today.basis.model_copy(update={name: getattr(stated.basis, name)})
                mortality = closing.inputs.mortality if name == "mortality" else today.mortality
                today = replace(today, basis=basis, mortality=mortality)
            last = not changed or name == changed[-1]
            valuation = closing if last else mark_fund(today, closing.fund, closing.date)
            if isinstance(valuation.model, Uncalibrated):
                continue  # the basis may have changed for this very reason; the effect falls to that step
            if not name:
                # A fit's first evidence also takes it off the published model's cash flows.
                basis = inputs_for(valuation.model, inputs).basis
                if basis != told.inputs.basis:
                    told = told._replace(
                        projection=replace(told.projection, inputs=replace(inputs, basis=basis))
                    )
                (values,) = told.values(valuation.model, offsets, told.projection.copy())
                yield "spread", np.where(unvalued, np.nan, values)
            yield (
                cause,
                _aligned(valuation.whole_policy_marks["model_value"].to_numpy(), valuation, policy_ids),
            )


class _UpToDate(NamedTuple):
    """The policies held throughout, projected on today's records and the opening basis."""

    inputs: Inputs
    projection: Projection  # which may have others too
    rows: Ints

    @classmethod
    def of(cls, inputs: Inputs, closing: FundValuation, policy_ids: "pd.Index[str]") -> "_UpToDate":
        projected = (name for name in VALUING_SECTIONS if name != "discount")
        if inputs.basis.carriers or any(_section_differs(name, inputs, closing.inputs) for name in projected):
            points = ModelPoints.marks(inputs.book.policy_rows(policy_ids), closing.date)
            return cls(inputs, project(inputs, points), np.arange(len(policy_ids)))
        return cls(inputs, closing.projection, closing.held.index.get_indexer(policy_ids))

    def values(self, model: SpreadModel, offsets: Floats, *variants: Projection) -> list[Floats]:
        """The policies' whole values under each variant of the projection."""
        every_offset = np.zeros(len(self.projection.points))
        every_offset[self.rows] = offsets
        marks = mark_variants(self.projection, [Variant(each, model, every_offset) for each in variants])
        return [each["value"].to_numpy()[self.rows] for each in marks]


def _curve_held(book: Book, then: Any, now: Any) -> Book:
    """The opening curve, dated today."""
    rows = book.curves.rows.take([row for row in newest_curve(book.curves, days([then])) if row >= 0])
    held = rows.assign(date=np.full(len(rows), now, "datetime64[s]")).reset_index(drop=True)
    return replace(book, curves=replace(book.curves, rows=held))


def _section_differs(name: str, before: Inputs, after: Inputs) -> bool:
    if getattr(before.basis, name) != getattr(after.basis, name):
        return True
    return name == "mortality" and not before.mortality.same_rates(after.mortality)


def _aligned(values: Floats, valuation: FundValuation, policy_ids: "pd.Index[str]") -> Floats:
    return np.asarray(pd.Series(values, valuation.held.index).reindex(policy_ids), np.float64)
