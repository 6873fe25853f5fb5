"""The tables that set this run beside its comparatives. The report and the note both print them."""

from collections.abc import Callable, Sequence
from functools import partial

from valuation.arrays import total
from valuation.closing.figures import InputRange, Period, Sections, Sensitivity, Totals
from valuation.reports.blocks import Row, RowStyle, Table
from valuation.reports.close import wording
from valuation.reports.close.comparatives import Comparatives
from valuation.reports.formats import UNKNOWN, long_date, money, number, percent
from valuation.store.runs import StoredRun

_rate = partial(percent, places=2)
# Each input's name, its format, and what a higher one does to the value.
_INPUTS: dict[str, tuple[str, Callable[[float | None], str], str]] = {
    "le_months": ("Remaining LE, months", partial(number, places=1), "lower"),
    "multiplier": ("Mortality multiplier", partial(number, places=2), "higher"),
    "discount_rate": ("Discount rate", _rate, "lower"),
    "spread": ("Spread over the risk-free rate", _rate, "lower"),
    "day_one_offset": ("Day-one offset, within the spread", _rate, "lower"),
    "premium_ratio": ("Premiums up to the LE, over face amount", _rate, "lower"),
    "selection_effect": ("Adverse selection, over the value before it", _rate, "higher"),
}


def both(run: StoredRun, prior: Comparatives) -> list[StoredRun]:
    return [run, prior.run] if prior.run else [run]


def balance(run: StoredRun, prior: Comparatives) -> Table:
    """Fair value by class and level (IFRS 13.93(a), (b), 94), with what stands beside it in the accounts."""
    years = [each.close.figures for each in both(run, prior)]
    by_class = [{row.name: row.fair_value for row in year.hierarchy.by_class} for year in years]
    by_level = [{row.name: row.fair_value for row in year.hierarchy.by_level} for year in years]
    reported = prior.balance if not prior.run else None

    def row(label: str, cells: Sequence[str], style: RowStyle = "", taken_on: str = UNKNOWN) -> Row:
        return Row(label, [*cells, taken_on] if reported else cells, style)

    def amounts(values: Sequence[float | None]) -> list[str]:
        return [money(value) for value in values]

    rows = [
        row(label, amounts([year.get(name, 0) for year in by_class]))
        for name, label in wording.CLASSES.items()
        if any(name in year for year in by_class)
    ]
    fair_values = amounts([year.summary.fair_value for year in years])
    rows += [
        row("Policies at fair value", fair_values, "total", money(reported.fair_value if reported else None)),
        *(
            row(f"Level {level}", amounts([year.get(level, 0) for year in by_level]), "memo")
            for level in "123"
        ),
        row("Face amount", amounts([year.summary.face_amount for year in years])),
        row("Cost: price and premiums paid", amounts([cost(each) for each in both(run, prior)])),
        row(
            "Number of policies",
            [number(year.summary.policies) for year in years],
            taken_on=number(reported.policies if reported else None),
        ),
        row("Benefits receivable, outside the fair value", amounts([y.summary.receivables for y in years])),
    ]
    dates = [year.summary.date for year in years] + ([reported.date] if reported else [])
    return Table(["US dollars", *map(long_date, dates)], rows)


def cost(run: StoredRun) -> float | None:
    """Of the policies held. None for a run stored before marks had a cost."""
    costs = run.close.marks["cost"]
    return None if costs.isna().any() else total(costs.to_numpy(float))


def measures(run: StoredRun, prior: Comparatives) -> Table:
    """The report's other chief figures."""
    shown: dict[str, Callable[[Sections], str]] = {
        "LE weighted by face amount, months": lambda year: number(year.summary.le_months, 1),
        "Discount rate weighted by fair value": lambda year: _rate(year.summary.discount_rate),
        "Risk-free rate within it": lambda year: _rate(year.summary.risk_free_rate),
        "Trades used in the calibration": lambda year: number(year.calibration.n_used),
        "Range from error in the spread, low, $": lambda year: number(getattr(year.uncertainty, "low", None)),
        "Range from error in the spread, high, $": lambda year: number(
            getattr(year.uncertainty, "high", None)
        ),
        "Gross effect of adverse selection, $": lambda year: money(year.adverse_selection.gross_effect),
        "Effect of day-one offsets, $": lambda year: money(year.day_one.effect),
        "Premiums due in the next year, $": lambda year: money(year.summary.premiums_next_year),
        "Premium reserve enough in 95% of trials, $": lambda year: number(year.liquidity.reserve_95),
    }
    years = [each.close.figures for each in both(run, prior)]
    return Table(
        ["Other measures", *(long_date(year.summary.date) for year in years)],
        [Row(label, [figure(year) for year in years]) for label, figure in shown.items()],
    )


def inputs(run: StoredRun, prior: Comparatives) -> Table | None:
    """The range and average of each unobservable input (IFRS 13.93(d)). None if Level 3 is empty."""
    years = [each.close.figures for each in both(run, prior)]
    ranges = [{row.input: row for row in year.inputs} for year in years]

    def cells(row: InputRange | None, shown: Callable[[float | None], str]) -> tuple[str, str]:
        return (
            (f"{shown(row.least)} to {shown(row.most)}", shown(row.weighted)) if row else (UNKNOWN, UNKNOWN)
        )

    rows = [
        Row(label, [*(cell for year in ranges for cell in cells(year.get(name), shown)), effect])
        for name, (label, shown, effect) in _INPUTS.items()
        if any(name in year for year in ranges)
    ]
    dated = [
        heading
        for year in years
        for heading in (f"{long_date(year.summary.date)}\nRange", "Average\nby value")
    ]
    headings = ["Input of the Level 3 policies", *dated, "If higher,\nthe value is"]
    return Table(headings, rows, [34, 20] * len(years) + [22]) if rows else None


def level_3_movements(run: StoredRun, prior: Comparatives) -> Table:
    """The reconciliation of each financial year (IFRS 13.93(e), (f)). Lines of nil are left out."""
    years = [each.close.figures for each in both(run, prior)]
    totals = [year.rollforward.ytd.level_3 for year in years]

    def row(label: str, amount: Callable[[Totals], float], style: RowStyle = "") -> Row:
        return Row(label, [money(amount(each)) for each in totals], style)

    def lines(*names: str) -> list[Row]:
        moved = [name for name in names if any(each.moved(name) for each in totals)]
        return [Row(wording.LINES[name], [money(each.moved(name)) for each in totals]) for name in moved]

    rows = [
        row("Opening value", lambda each: each.opening, "subtotal"),
        *lines("purchases", "premiums_paid", "sales", "maturities", "surrenders"),
        row("Gains or (losses) in profit or loss", lambda each: each.gain),
        *lines("transfers_in", "transfers_out"),
        row("Closing value", lambda each: each.closing, "total"),
        row("Of the gains, realised", lambda each: each.realised, "memo"),
        row(
            "Of the gains, unrealised on policies still held",
            lambda each: each.unrealised_on_policies_held,
            "memo",
        ),
    ]
    return Table(["Level 3, US dollars", *(span(year.rollforward.ytd, year) for year in years)], rows)


def span(period: Period, year: Sections) -> str:
    return f"{long_date(period.start) if period.start else 'Inception'} to\n{long_date(year.summary.date)}"


def sensitivities(run: StoredRun, prior: Comparatives) -> Table:
    """The effect of reasonably possible other inputs (IFRS 13.93(h)(ii))."""
    years = [each.close.figures for each in both(run, prior)]
    changes = [chief_sensitivities(year.sensitivity) for year in years]
    return Table(
        ["Change in fair value, US dollars", *(long_date(year.summary.date) for year in years)],
        [Row(label, [number(year[label]) for year in changes]) for label in changes[0]],
    )


def chief_sensitivities(sensitivity: Sensitivity) -> dict[str, float]:
    by_le = {row.le: row.cells for row in sensitivity.grid}
    rate = sensitivity.rate_shifts.index
    return {
        "LEs 10% shorter": by_le["-10%"][rate(0)].change,
        "LEs 10% longer": by_le["+10%"][rate(0)].change,
        "Rates 1 point lower": by_le["base"][rate(-0.01)].change,
        "Rates 1 point higher": by_le["base"][rate(0.01)].change,
        "Premiums 10% higher": sensitivity.premiums.change,
    }
