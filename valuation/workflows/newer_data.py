"""What the records imported since a run would do to it."""

from dataclasses import replace

import pandas as pd
from pydantic import Field
from sqlalchemy import Connection

from valuation.arrays import total
from valuation.book.inputs import Inputs
from valuation.book.records import Book
from valuation.closing.bridge import Bridge, at_one_date
from valuation.closing.closing import mark_table
from valuation.closing.results import RunRequest
from valuation.errors import ValuationError
from valuation.figures import Figures
from valuation.fund.holdings import Holdings, holdings
from valuation.fund.valuing import value_fund
from valuation.store import books, closes
from valuation.store.runs import RunHeader
from valuation.workflows.inputs import run_inputs

_CENT = 0.0101  # another processor may round a last digit differently
_POLICIES_NAMED = 3


class Effect(Figures):
    """How a run would differ on later records, under its own basis and edition."""

    marks: Bridge | None = Field(
        description="From the run's marks; null if the fund can no longer be valued."
    )
    holdings_differ: bool = Field(default=False, description="Whether the fund would hold other policies.")
    receivables: float = Field(default=0.0, description="The change in receivables, in US dollars.")
    paid: float = Field(
        default=0.0, description="The change in prices and premiums paid to date, in US dollars."
    )
    proceeds: float = Field(
        default=0.0, description="The change in sales and surrenders to date, in US dollars."
    )
    opening_values: float = Field(
        default=0.0, description="The change in the values taken on, in US dollars."
    )

    @property
    def moves_values(self) -> bool:
        """Whether a mark or the receivables would differ."""
        if self.marks is None or self.holdings_differ or self.receivables:
            return True
        return any(abs(move.change) > _CENT for move in self.marks.largest_moves)

    @property
    def changes_run(self) -> bool:
        return self.moves_values or bool(self.paid or self.proceeds or self.opening_values)

    @property
    def in_words(self) -> str:
        """What follows "would"."""
        if self.marks is None:
            return "keep the fund from being valued at that date"
        moved = ", ".join(move.policy_id for move in self.marks.largest_moves[:_POLICIES_NAMED])
        others = self.marks.policies_moved - _POLICIES_NAMED
        moved += f" and {others:,} more" * (others > 0)
        amounts = {
            "receivables": self.receivables,
            "prices and premiums paid": self.paid,
            "proceeds": self.proceeds,
            "opening values": self.opening_values,
        }
        parts = [f"change the fair value by {_signed(self.marks.change)}" + f" ({moved})" * bool(moved)]
        parts += [f"the {name} by {_signed(amount)}" for name, amount in amounts.items() if amount]
        return ", and ".join(parts)


def effect_of_newer_data(conn: Connection, header: RunHeader, cutoff: int) -> Effect:
    """Value the fund again on the book after batch `cutoff`. Nothing is stored."""
    request, book = header.request, books.read_book(conn, cutoff)
    then = run_inputs(conn, header.id, books.read_book(conn, request.cutoff_batch, beside=book))
    try:
        valuation = value_fund(_on(book, then), request.fund, request.date)
    except ValuationError:
        return Effect(marks=None)
    stored, marks = closes.load_results(conn, "marks", header.id), mark_table(valuation)
    before = _accounts(holdings(then, request.fund, request.date), then.book, request)
    after = _accounts(valuation.holdings, book, request)
    return Effect(
        marks=at_one_date(stored, marks),
        holdings_differ=set(stored["policy_id"]) != set(marks["policy_id"]),
        **{name: round(after[name] - before[name], 2) for name in before},
    )


def _on(book: Book, then: Inputs) -> Inputs:
    """The run's inputs with that book, and with its mortality rates unless other tables were imported."""
    tables = ("mortality_tables", "improvement_scales")
    if all(getattr(book, kind).rows.equals(getattr(then.book, kind).rows) for kind in tables):
        return replace(then, book=book)
    return replace(then, book=book, mortality=Inputs.of(book, then.basis).mortality)


def _accounts(position: Holdings, book: Book, request: RunRequest) -> dict[str, float]:
    """The totals that the roll-forward rests on, besides the marks."""
    ledger, values = position.ledger, book.opening_values.rows
    used = (values["fund"] == request.fund) & (values["date"] < pd.Timestamp(request.date))
    used &= None in (request.opening_run, request.year_opening_run)
    return {
        "receivables": position.owed,
        "paid": total(ledger[["purchases", "premiums_paid"]].fillna(0.0).to_numpy(float)),
        "proceeds": total(ledger[["sales", "surrenders"]].fillna(0.0).to_numpy(float)),
        "opening_values": total(values["fair_value"][used].to_numpy(float)),
    }


def _signed(dollars: float) -> str:
    return f"{'-' if dollars < 0 else '+'}${abs(dollars):,.2f}"
