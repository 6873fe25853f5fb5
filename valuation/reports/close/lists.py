"""The report's lists that grow with the fund, the schedule of policies first among them."""

import string
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import pandas as pd

from valuation.arrays import total
from valuation.closing.figures import (
    DayOneGain,
    OffsetPurchase,
    Override,
    Purchase,
    Quote,
    Receivable,
    Sale,
    Trade,
    Transfer,
)
from valuation.closing.results import Close
from valuation.figures import Figures, plain_column, records
from valuation.reports.formats import UNKNOWN, money, number, percent
from valuation.reports.listings import LANDSCAPE_PT, Column, Listing, listing

Rows = Sequence[Figures] | pd.DataFrame


def _values(rows: Rows, name: str) -> list[Any]:
    return (
        plain_column(rows[name]) if isinstance(rows, pd.DataFrame) else [getattr(row, name) for row in rows]
    )


def _text(heading: str, rows: Rows, name: str, total: str = "") -> Column:
    return Column(heading, [UNKNOWN if x is None else str(x) for x in _values(rows, name)], total, True)


def _figures(heading: str, rows: Rows, name: str, shown: Callable[[Any], str], total: str = "") -> Column:
    return Column(heading, [shown(x) for x in _values(rows, name)], total)


def _money(heading: str, rows: Rows, name: str, *, summed: bool = True) -> Column:
    amounts = pd.Series(_values(rows, name), dtype=float).dropna().to_numpy()
    return _figures(f"{heading}, $", rows, name, money, money(total(amounts)) if summed else "")


def _rate(fraction: float | None) -> str:
    return percent(fraction, 2)


def flag_letters(close: Close) -> dict[str, str]:
    """A letter for each flag that a mark carries, in the order of the exceptions."""
    raised = {code for flags in close.marks["flags"].dropna().unique() for code in flags.split(";")}
    codes = [finding.code for finding in close.figures.exceptions if finding.code in raised]
    letters = ("".join(pair) for pair in product(("", "A"), string.ascii_uppercase))
    return dict(zip(codes, letters, strict=False))


def schedule(close: Close) -> Listing:
    marks, letters = close.marks, flag_letters(close)
    rows = marks.assign(
        insured=[f"{sex} {int(age)}" for sex, age in zip(marks["sex"], marks["age"], strict=True)],
        flags=[
            " ".join(letters[code] for code in flags.split(";") if code)
            for flags in marks["flags"].fillna("")
        ],
    )
    ranges = [
        _figures("90% range,\nlow, $", rows, "value_low", number),
        _figures("90% range,\nhigh, $", rows, "value_high", number),
    ]
    columns = [
        _text("Policy", rows, "policy_id", "Total"),
        _text("Carrier", rows, "carrier"),
        _text("Sex,\nage", rows, "insured"),
        _figures("Share\nheld", rows, "share", lambda share: percent(share, 0 if share == 1 else 1)),
        _money("Face\namount", rows, "face_amount"),
        _figures("LE,\nmonths", rows, "le_months", lambda months: number(months, 1)),
        _figures("Discount\nrate", rows, "discount_rate", _rate),
        *([_money("Cost", rows, "cost")] if marks["cost"].notna().any() else []),
        _money("Adverse\nselection", rows, "adverse_selection"),
        _money("Fair\nvalue", rows, "fair_value"),
        *(ranges if close.figures.uncertainty.available else []),
        _figures("Level", rows, "level", number),
        _text("Exceptions", rows, "flags"),
    ]
    return listing(columns, LANDSCAPE_PT)


def receivables(rows: Sequence[Receivable]) -> Listing:
    return listing(
        [
            _text("Policy", rows, "policy_id", "Total"),
            _text("Arose from", rows, "cause"),
            _text("Date", rows, "date"),
            _money("Receivable", rows, "amount"),
        ]
    )


def transfers(rows: Sequence[Transfer]) -> Listing:
    return listing(
        [
            _text("Policy", rows, "policy_id"),
            _figures("To level", rows, "level", number),
            _text("Reason", rows, "level_reason"),
            _money("Fair value", rows, "fair_value", summed=False),
        ]
    )


def excluded_trades(rows: Sequence[Trade]) -> Listing:
    return listing(
        [
            _text("Transaction", rows, "transaction_id"),
            _text("Date", rows, "trade_date"),
            _figures("Fund’s\nown", rows, "own", lambda own: "yes" if own else "no"),
            _money("Price", rows, "price", summed=False),
            _figures("Implied\nspread", rows, "spread", _rate),
            _figures("Model’s\nspread", rows, "fitted", _rate),
            _text("Reason", rows, "excluded"),
        ]
    )


def quotes(rows: Sequence[Quote]) -> Listing:
    def given(shown: Callable[[Any], str]) -> Callable[[Any], str]:
        return lambda value: "" if value is None else shown(value)

    columns = [
        _text("Source", rows, "source"),
        _text("Date", rows, "date"),
        _figures("Policy", rows, "policy_id", given(str)),
        _figures("Price, $", rows, "price", given(money)),
        _figures("Rate", rows, "rate", given(_rate)),
        _figures("LE,\nmonths", rows, "le_months", number),
        _figures("Implied\nspread", rows, "spread", _rate),
        _figures("Model’s\nspread", rows, "fitted", _rate),
        _figures("Weight", rows, "influence", percent),
    ]
    reasons = Column("Left out because", [row.excluded or "" for row in rows], "", True)
    return listing([*columns, reasons] if any(row.excluded for row in rows) else columns)


def _purchases(rows: Sequence[Purchase]) -> list[Column]:
    return [
        _text("Policy", rows, "policy_id", "Total"),
        _text("Bought", rows, "purchase_date"),
        _money("Price", rows, "price"),
        _money("Model on\nthe day", rows, "model_value"),
        _money("Model less\nprice", rows, "gain"),
    ]


def day_one_offsets(rows: Sequence[OffsetPurchase]) -> Listing:
    return listing(
        [
            *_purchases(rows),
            _figures("Offset on\nthe day", rows, "offset", _rate),
            _figures("Offset\nnow", rows, "remaining", _rate),
            _money("Effect on\nfair value", rows, "effect"),
        ]
    )


def day_one_gains(rows: Sequence[DayOneGain]) -> Listing:
    return listing([*_purchases(rows), _text("Why there is no offset", rows, "reason")])


def sales(rows: Sequence[Sale]) -> Listing:
    return listing(
        [
            _text("Policy", rows, "policy_id", "Total"),
            _text("Sold", rows, "trade_date"),
            _text("Last marked", rows, "mark_date"),
            _money("Price", rows, "price"),
            _money("Last mark", rows, "mark"),
            _money("Premiums\nsince", rows, "premiums"),
            _money("Difference", rows, "difference"),
            _figures("Difference", rows, "relative", percent),
        ]
    )


def overrides(rows: Sequence[Override]) -> Listing:
    return listing(
        [
            _text("Policy", rows, "policy_id", "Total"),
            _figures("Model’s\nrate", rows, "model_rate", _rate),
            _figures("Rate\nimposed", rows, "override_rate", _rate),
            _money("Model’s\nvalue", rows, "model_value"),
            _money("Effect", rows, "effect"),
            _money("Fair value", rows, "fair_value"),
            _text("The fund’s reason", rows, "reason"),
        ]
    )


def sources(files: pd.DataFrame) -> Listing:
    named = [
        ", ".join(filter(None, (row["name"], row["sheet"], row["withdrawn"] and "withdrawn")))
        for row in records(files)
    ]
    imported = [f"{row['imported_at'][:10]}, {row['imported_by']}" for row in records(files)]
    rows = files.assign(file=named, imported=imported)
    return listing(
        [
            _text("Batch", rows, "batch_id"),
            _text("File", rows, "file"),
            _figures("Rows", rows, "rows", number),
            _text("Imported", rows, "imported"),
            _figures("SHA-256", rows, "sha256", str),
        ]
    )
