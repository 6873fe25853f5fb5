"""Premiums as a sheet gives them: a row a payment, or a grid of policies by month or by policy year."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from valuation.arrays import Dates, Floats, Ints
from valuation.dates import add_months, days, month_of, on_day
from valuation.importing.files.sheets import BLANK, as_text
from valuation.importing.headings import heading, squashed
from valuation.importing.layout.forms import ColumnReading, Constant, Form
from valuation.importing.layout.premium_periods import read_periods
from valuation.importing.layout.recognition import (
    calendar_year_columns,
    corner_column,
    grid_columns,
    is_ledger,
    policy_in_name,
)
from valuation.importing.layout.spellings import calendar_year, month_label, period_of
from valuation.importing.values.columns import Column, Field
from valuation.importing.values.date_columns import dates
from valuation.importing.values.parsing import parsed
from valuation.importing.values.words import MODES, PAYMENTS_A_YEAR
from valuation.pricing.schedules import pack

_USUAL_GAP_DAYS = {"monthly": (0, 45), "annual": (300, np.inf)}
_SPARSE_YEAR_DAYS = 550  # a year's payments that take this long are not all listed
_MONTHLY = re.compile(r"(?i)monthly (?:premium|amount|payment)|per month")
_OPEN_ENDED = re.compile(r"thereafter|beyond|onward|\blater\b")
_NOT_PREMIUMS = re.compile(
    r"\b(?:values?|valuations|marks|n?av|n?pv|csv|benefits?|n?db|surviv\w+|mortality|probabilit\w+|coi|loans?"
    r"|fees|cash ?flows?|proceeds|maturities)\b"
)
_NOT_PAYMENTS = re.compile(r"cumulative|per \$?(?:1,?000|thousand)\b|(?:%|percent\w*) of face")
FROM_NAME = "(name)"


def read_premiums(form: Form) -> pd.DataFrame:
    """A row a payment, with `due_date` or `policy_year`; from a grid, with its `span_start` too."""
    gridded = bool(grid_columns(form.table))
    if not gridded and not form.has("amount") and calendar_year_columns(form.table):
        _refuse_other_grid(form)
        return read_calendar_years(form, form.frame(["policy_id", "as_of", "premium_mode", "issue_date"]))
    if gridded and not form.columns.get("policy_id") and (corner := corner_column(form.table)) is not None:
        form.columns["policy_id"] = [corner]
    name_policy_after_sheet(form)
    if gridded:
        _refuse_other_grid(form)
        return read_grid(form, form.frame(["policy_id", "as_of", "premium_mode", "issue_date"]))
    if not (form.has("due_date") or form.has("policy_year")):
        return read_periods(form)
    timing = ["due_date"] if form.has("due_date") else ["policy_year", "premium_mode", "issue_date"]
    payments = form.frame(["policy_id", *timing, "amount", "as_of"])
    period = form.heading_of("amount").words.partition(" ")[0]
    if "policy_year" in payments:
        _refuse_repeated_years(form, payments)
    if "policy_year" in payments and period == "monthly":
        return payments.assign(amount=12 * payments["amount"], premium_mode="monthly")
    if "due_date" in payments and period in _USUAL_GAP_DAYS:
        _refuse_other_period(form, payments, period)
    elif "due_date" in payments and form.has("premium_mode") and "premium_mode" not in form.options.defaults:
        _refuse_standing_orders(form, payments)
    elif "policy_year" in payments and period == "premium":
        _refuse_monthly_title(form)
    return payments


def _refuse_other_grid(form: Form) -> None:
    """Refuse a grid of account values, benefits or premiums paid, which look the same."""
    sheet = form.sheet
    if form.options.kind_of(sheet.given_name):
        return
    remedy = "Under [sheets] in <mapping>, set it to ignore, or to premiums if it is their schedule"
    if is_ledger(sheet):
        cause = "The grid is named as premiums paid, and as a schedule it would replace the premiums to come"
        form.refuse(cause, f"List what was paid a row a payment. {remedy}")
    else:
        title = form.table.title_text()
        if sheet.transposed:  # one column holds the title and the headings
            column = map(sheet.text, sheet.cells[form.table.header])
            title = " ".join(text for text, head in zip(column, form.headings, strict=True) if not head.label)
        words = f"{sheet.name_words} {title.lower()}"
        if other := _NOT_PAYMENTS.search(words) or ("prem" not in words and _NOT_PREMIUMS.search(words)):
            form.refuse("The grid seems not to be of premiums", remedy, f": {other[0]!r}")


def _refuse_repeated_years(form: Form, payments: pd.DataFrame) -> None:
    years = payments.filter(["policy_id", "as_of", "policy_year"])
    form.findings.refuse(
        payments[years.duplicated() & years["policy_year"].notna()],
        "policy_year",
        "The policy year has several rows, and each would be read as the year's total",
        "Give a row a year, or give each payment its due date",
    )


def _refuse_monthly_title(form: Form) -> None:
    if _MONTHLY.search(form.table.title_text()):
        cause = "The title speaks of monthly premiums, and there is one amount a year"
        remedy = "Give each payment its due date; if the amounts are each year's total, correct the title"
        form.refuse(cause, remedy)


def _refuse_standing_orders(form: Form, payments: pd.DataFrame) -> None:
    """Refuse rows such as `100, Monthly`, which stand for payments that are not listed."""
    if form.columns.get("premium_mode"):
        column = form.column(form.columns["premium_mode"][0])
        values, index, where = column.values, column.index, f", column {column.heading.label}"
    else:
        head, value, _ = form.constants["premium_mode"]
        values, index, where = [value], np.zeros(len(payments), np.int64), f", {head.label} above the table"
    modes = [MODES.get(squashed(as_text(value)), "annual") for value in values]
    rows = payments.assign(a_year=np.array([PAYMENTS_A_YEAR[mode] for mode in modes])[index])
    rows = rows.sort_values(["policy_id", "due_date"])
    gap = rows.groupby("policy_id")["due_date"].diff().dt.days.groupby(rows["policy_id"]).transform("min")
    often = rows["a_year"] > 1
    sparse = often & ~(gap * rows["a_year"] < _SPARSE_YEAR_DAYS)
    if 2 * sparse.sum() > often.sum():
        form.refuse(
            "The rows are fewer than their mode says, and each would be read as a single payment",
            "In <mapping>, map the amount to modal_premium if each row is a policy's level premium; "
            "if the rows are all the payments, set the mode to ignore",
            where,
        )


def _refuse_other_period(form: Form, payments: pd.DataFrame, period: str) -> None:
    """Refuse a monthly premium with a row a year, which would be a twelfth of the cost."""
    dated = (
        payments.filter(["policy_id", "due_date"]).drop_duplicates().sort_values(["policy_id", "due_date"])
    )
    gap = dated.groupby("policy_id")["due_date"].diff().dt.days.median()
    shortest, longest = _USUAL_GAP_DAYS[period]
    if gap < shortest or gap > longest:
        form.refuse(
            f"The premium is headed as {period}, and the rows are not that far apart",
            "Give a row for each payment; if the rows are payments, map the column to amount in <mapping>",
            f", column {form.heading_of('amount').label}",
        )


def name_policy_after_sheet(form: Form) -> None:
    if not form.has("policy_id") and (name := policy_in_name(form.sheet)):
        form.constants["policy_id"] = Constant(heading(FROM_NAME), name, "from the name")


def read_grid(form: Form, row_ids: pd.DataFrame, trade_dates: Dates | None = None) -> pd.DataFrame:
    """A row a payment, with its row's `row_ids`. Numbered months and years count from `trade_dates`."""
    columns = grid_columns(form.table)
    _refuse_stray_headings(form, columns)
    row, position, amount, notes = _amounts(form, columns)
    payments = row_ids.iloc[row].reset_index(drop=True).assign(amount=amount)
    heads = [form.headings[at] for at in columns]
    periods = [period for head in heads if (period := period_of(head))]
    if not periods:
        due = _due_dates(form, columns, notes)
        payments = payments.assign(due_date=due[position], span_start=_span_start(due))
        payments = payments[payments["due_date"].notna()]
        if len(due) > 1 and (np.diff(due) > np.timedelta64(_USUAL_GAP_DAYS["annual"][0], "D")).all():
            _refuse_monthly_title(form)
    elif len(set(periods)) < len(heads) or len({unit for unit, _ in periods}) > 1:
        cause = "The grid's headings repeat, or mix dates, months and years"
        form.refuse(cause, "Head each column once, in one way")
        payments = payments.iloc[:0].assign(due_date=np.datetime64("NaT", "s"))
    elif periods[0][0] == "year":
        numbers = np.array([number for _, number in periods], np.float64)
        payments = payments.assign(policy_year=numbers[position])
        _refuse_monthly_title(form)
        from_issue = numbers.min() != 1 or re.search(r"\bp(?:olicy|y)\b", heads[0].words)
        if trade_dates is not None and not from_issue:
            start = trade_dates[row]
            payments = payments.assign(issue_date=start + 1, span_start=start - 1)[~np.isnat(start)]
            notes.append("years counted from the trade date")
    elif trade_dates is None:
        cause = "The grid's months are numbered, which only a market extract can count from its trade dates"
        form.refuse(cause, "Head the columns with dates")
        payments = payments.iloc[:0].assign(due_date=np.datetime64("NaT", "s"))
    else:
        later = np.array([number for _, number in periods]) - min(min(number for _, number in periods), 1)
        start = trade_dates[row] + 1
        due = np.maximum(on_day(month_of(start) + later[position], 1), start)
        payments = payments.assign(due_date=due, span_start=trade_dates[row] - 1)[~np.isnat(start)]
        notes.append("months counted from the trade date")
    _mark_read(form, columns, row_ids[np.bincount(row, minlength=len(row_ids)) == 0], notes)
    return payments


def read_calendar_years(form: Form, row_ids: pd.DataFrame) -> pd.DataFrame:
    """A row for each policy and year of a grid headed 2026, 2027, with the year in `policy_year`."""
    columns = calendar_year_columns(form.table)
    _refuse_stray_headings(form, columns)
    _refuse_monthly_title(form)
    row, position, amount, notes = _amounts(form, columns)
    years = np.array([calendar_year(form.headings[at]) for at in columns], np.float64)
    _mark_read(form, columns, row_ids[np.bincount(row, minlength=len(row_ids)) == 0], ["by year", *notes])
    given = pd.Series(years[position]).groupby(row).agg(["size", "max"])
    gaps = row_ids.iloc[given.index[given["size"] <= given["max"] - years.min()]]
    cause = "A year has no premium though a later one has, and is read as free"
    form.findings.warn(gaps, "policy_id", cause, "Give its amount, or a zero if nothing is due")
    start = np.datetime64(f"{years.min() - 1:.0f}-12-31", "s")
    payments = row_ids.iloc[row].reset_index(drop=True)
    return payments.assign(amount=amount, policy_year=years[position], span_start=start)


def _mark_read(form: Form, columns: list[int], without_payments: pd.DataFrame, notes: list[str]) -> None:
    ends = " to ".join(form.headings[at].label for at in (columns[0], columns[-1]))
    reading = ColumnReading(ends, "premiums", ", ".join([f"{len(columns)} columns", *notes]))
    form.readings |= dict.fromkeys(columns, reading)
    form.labels["amount"] = ""
    cause = "The grid has no payment for this policy, so it gives no schedule"
    form.findings.warn(without_payments, "policy_id", cause, "If nothing is due, mark the policy paid_up")


def _span_start(due: Dates) -> np.datetime64:
    """The start of a grid's span: one column before the first, whichever a policy pays in."""
    if len(due) == 1 or np.isnat(due).any():
        return np.datetime64(add_months(due, -1)[0])
    spans, _ = pack(np.zeros(len(due), np.int64), due, np.zeros(len(due)))
    return np.datetime64(days(spans["span_start"])[0])


def _refuse_stray_headings(form: Form, columns: list[int]) -> None:
    """Refuse a month that cannot be read, lest it pass for a month without payments."""
    taken = {*columns, *(at for found in form.columns.values() for at in found), *form.readings}
    for at in range(max(columns[0] - 1, 0), min(columns[-1] + 2, len(form.headings))):
        head = form.headings[at]
        inside = columns[0] < at < columns[-1]
        suspect = inside or any(letter.isdigit() for letter in head.label) or _OPEN_ENDED.search(head.words)
        summary = not {"total", "sum", "subtotal", "ignore"}.isdisjoint(head.words.split())
        if at not in taken and suspect and not summary and form.table.codes(at).any():
            cause = "A heading in the grid is not a month"
            remedy = "Write it as YYYY-MM, or set it to ignore in <mapping>"
            form.refuse(cause, remedy, f": {head.label!r}")


def _amounts(form: Form, columns: list[int]) -> tuple[Ints, Ints, Floats, list[str]]:
    table, sheet = form.table, form.sheet
    block = sheet.cells[np.ix_(table.rows, np.array(columns))]
    row, position = np.nonzero(block != BLANK)

    def place(at: int) -> str:
        return sheet.place(table.rows[row[at]] + 1, table.headings[columns[position[at]]].label)

    head = replace(heading("premiums"), unit=table.money_unit())
    cells = Column.of(sheet, block[row, position], head, place, form.options, form.findings)
    amounts = parsed(cells, Field("amount", "money"))
    cells.refuse(amounts < 0, "A premium is negative", "Give what is due as a positive amount")
    doubtful = ~cells.present & cells.where(
        lambda value: any(letter.isalpha() or letter == "?" for letter in str(value))
    )
    paid = (amounts >= 0)[cells.index]
    if doubtful.any():  # N/A before the first payment or after the last is only an edge of the schedule
        first, last = np.full(len(block), len(columns)), np.full(len(block), -1)
        np.minimum.at(first, row[paid], position[paid])
        np.maximum.at(last, row[paid], position[paid])
        gaps = np.flatnonzero(doubtful[cells.index] & (position > first[row]) & (position < last[row]))
        cause = "A premium is unknown, which is not the same as none"
        remedy = "Give the amount, or leave the cell blank if nothing is due"
        form.findings.errors.add(cause, remedy, map(place, gaps.tolist()), len(gaps))
    return row[paid], position[paid], amounts[cells.index[paid]], cells.notes


def _due_dates(form: Form, columns: list[int], notes: list[str]) -> Dates:
    labels = form.column_of(
        [month_label(form.headings[at]) for at in columns], heading(""), form.header_place()
    )
    due = dates(labels, "future", schedule=True)
    notes += labels.notes
    month = month_of(due)
    _, first = np.unique(month, return_index=True)
    cause = "The grid has this month twice"
    remedy = "Keep one; a spreadsheet may have read Jan-26 as 26 January"
    labels.refuse(~np.isin(np.arange(len(due)), first), cause, remedy)
    return days(np.where(labels.refused.any(), np.datetime64("NaT", "D"), due))
