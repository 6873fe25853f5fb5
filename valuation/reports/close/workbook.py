"""The auditor's workbook: a run's marks, movements, calibration and inputs, and its reperformance."""

import io
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from valuation.book.basis import parse_basis
from valuation.book.kinds import KINDS
from valuation.book.records import Book, Records
from valuation.closing.figures import CalibrationEvidence
from valuation.closing.results import MARK_COLUMNS, MOVEMENT_COLUMNS
from valuation.figures import frame_of
from valuation.fund.explanation import Workings
from valuation.pricer.curves import newest_curve
from valuation.reports.authorship import AUTHOR
from valuation.reports.close.disclosures import cost
from valuation.reports.close.reperformance import add_reperformance
from valuation.reports.close.sheets import FIRST_ROW, Formula, Sheets
from valuation.reports.close.wording import setting, stamps
from valuation.spread.wording import NO_EVIDENCE, worded_calibration
from valuation.store.runs import StoredRun

_RATES = {
    *(
        "risk_free_rate",
        "model_spread",
        "day_one_offset",
        "spread",
        "discount_rate",
        "implied_yield",
        "fitted",
    ),
    *("loan_rate", "zero_rate", "par_yield"),
}
_LONG_TEXT = {"underwriters", "level_reason", "flags", "excluded", "name"}
_PERSONAL = ("birth_date", "birth_date2", "impairment")
_ORIGIN = {"source_id": "integer", "source_row": "integer"}
_TRADES = {
    **dict.fromkeys(("transaction_id", "policy_id"), "text"),
    "trade_date": "date",
    **dict.fromkeys(("own", "used"), "flag"),
    **dict.fromkeys(("price", "fitted_price"), "money"),
    **dict.fromkeys(("le_months", "implied_yield", "risk_free_rate", "spread", "fitted", "weight"), "number"),
}
_QUOTES = {
    "date": "date",
    **dict.fromkeys(("source", "policy_id"), "text"),
    "price": "money",
    "le_months": "number",
    **dict.fromkeys(("rate", "standard_error", "spread", "fitted", "influence"), "rate"),
    "used": "flag",
    "excluded": "text",
}
_SOURCES = {
    **dict.fromkeys(("source_id", "batch_id"), "integer"),
    **dict.fromkeys(("name", "sheet", "kind"), "text"),
    "rows": "integer",
    "withdrawn": "flag",
    **dict.fromkeys(("imported_by", "imported_at", "sha256"), "text"),
}


def workbook(run: StoredRun, sources: pd.DataFrame, book: Book, workings: Sequence[Workings]) -> bytes:
    """`book` and `sources` are as of the run's cut-off. The same arguments give the same bytes."""
    header, marks, content = run.header, run.close.marks, io.BytesIO()
    marks = marks.assign(age=marks["age"] // 1)  # an exact age would give the birth date away
    stamp = ", ".join([f"{header.request.fund} at {header.request.date}", f"run {header.id}", *stamps(run)])
    with tempfile.TemporaryDirectory() as scratch:
        file = xlsxwriter.Workbook(content, {"constant_memory": True, "tmpdir": scratch})
        file.set_properties(
            {"title": stamp, "author": AUTHOR, "created": header.created_at.replace(tzinfo=None)}
        )
        sheets = Sheets(file, stamp)
        sheets.add_facts(
            "Summary",
            "US dollars. Confidential: it holds life expectancies, though no birth dates or impairments.",
            _summary(run),
        )
        add_reperformance(sheets, workings, marks.set_index("policy_id")["fair_value"])
        sheets.add_frame(
            "Marks",
            "One row a policy. Amounts are the fund's share.",
            _shown({**MARK_COLUMNS, "age": "integer"}),
            marks,
        )
        sheets.add_frame(
            "Movements",
            "Each policy's roll-forward, for the period (month) and the financial year to date (ytd).",
            MOVEMENT_COLUMNS,
            run.close.movements,
        )
        _add_calibration(sheets, _calibration(run))
        _add_inputs(sheets, book.known_at(header.request.date), run)
        sheets.add_frame("Sources", "The files imported by the run's cut-off.", _shown(_SOURCES), sources)
        sheets.add(
            "Basis",
            "The run's assumptions, with defaults filled in.",
            dict.fromkeys(("section", "key", "value"), "long_text"),
            (
                (name, key, setting(value))
                for name, keys in header.request.basis.items()
                for key, value in keys.items()
            ),
        )
        file.close()
    return content.getvalue()


def _shown(columns: Mapping[str, str]) -> dict[str, str]:
    return {
        name: "rate" if name in _RATES else "long_text" if name in _LONG_TEXT else kind
        for name, kind in columns.items()
        if name not in _PERSONAL
    }


def _summary(run: StoredRun) -> Iterator[tuple[str, str, Any]]:
    header, request = run.header, run.header.request
    letter = xl_col_to_name(list(MARK_COLUMNS).index("fair_value"))
    marked = Formula(
        f"=SUM(Marks!{letter}{FIRST_ROW}:{letter}{FIRST_ROW + header.policies})", header.fair_value
    )
    unapproved = f"nobody: {run.rejection.author} rejected it" if run.rejection else "not yet approved"
    yield from (
        ("Fund", "text", request.fund),
        ("Valuation date", "date", request.date),
        ("Run", "integer", header.id),
        ("Policies", "integer", header.policies),
        ("Fair value", "money", header.fair_value),
        ("Sum of the Marks sheet", "money", marked),
        ("Cost: price and premiums paid", "money", cost(run)),
        ("Receivables", "money", header.receivables),
        ("Discount rate", "text", _calibration(run).label),
        *_rates(run),
        ("Timing of cash flows", "text", parse_basis(request.basis).cash_flows.timing),
        ("Prepared by", "text", request.prepared_by),
        ("Approved by", "text", run.approval.approved_by if run.approval else unapproved),
        ("Data cut-off, import batch", "integer", request.cutoff_batch),
        ("Software version", "text", request.software_version),
        ("Seal", "text", header.seal),
    )


def _calibration(run: StoredRun) -> CalibrationEvidence:
    return worded_calibration(run.close.figures.calibration, parse_basis(run.header.request.basis).discount)


def _rates(run: StoredRun) -> Iterator[tuple[str, str, Any]]:
    summary, fit = run.close.figures.summary, run.close.figures.calibration
    if "reported_curve_rate" in summary:
        yield "Rate weighted by fair value", "rate", summary.discount_rate
        yield "The same marks' rate on reported curves", "rate", summary.reported_curve_rate
    for source, weight in fit.weights or ():
        yield f"Weight of {source.replace('_', ' ')}", "rate", weight
    if fit.age:
        yield "Age of the evidence by weight, months", "number", fit.age.mean_months
    if fit.lacks_evidence:
        yield "Not calibrated", "text", NO_EVIDENCE


def _add_price_fit(sheets: Sheets, fit: CalibrationEvidence) -> None:
    by_term = fit.prior_coefficients, fit.coefficients, fit.errors, fit.prior_shares
    sheets.add(
        "Coefficients",
        f"{fit.label}. The intercept is that of the valuation date's month.",
        {
            "term": "text",
            **dict.fromkeys(("prior", "coefficient", "standard_error"), "chance"),
            "rests_on_prior": "rate",
        },
        ((term, *(column.get(term) for column in by_term)) for term in fit.coefficients),
    )
    sheets.add(
        "Levels",
        "The central policy's spread in each month with evidence. A trade is fitted at its own month's.",
        {"month": "text", "spread": "rate", "standard_error": "rate"},
        ((level.month, level.spread, level.error) for level in fit.levels),
    )
    note = "Within the fit's reach. Influence is weight in the level; the prior has the rest."
    _add_trades(sheets, fit, note, influence="rate")
    if fit.quotes:
        sheets.add_frame("Quotes", note, _shown(_QUOTES), frame_of(fit.quotes))


def _add_calibration(sheets: Sheets, fit: CalibrationEvidence) -> None:
    if fit.fit == "prices":
        _add_price_fit(sheets, fit)
        return
    if fit.coefficients:
        sheets.add(
            "Coefficients",
            f"{fit.label}.",
            {"term": "text", "coefficient": "chance", "standard_error": "chance", "p_value": "number"},
            ((name, b, fit.errors.get(name), fit.p_values.get(name)) for name, b in fit.coefficients.items()),
        )
    note = "The calibration window. The fit is of spread on the regressors, by weight, over the rows used."
    _add_trades(sheets, fit, note)


def _add_trades(sheets: Sheets, fit: CalibrationEvidence, note: str, **further: str) -> None:
    if fit.trades:
        columns = {**_TRADES, **further, **dict.fromkeys(fit.regressors, "number"), "excluded": "text"}
        sheets.add_frame("Trades", note, _shown(columns), frame_of(fit.trades))


def _add_inputs(sheets: Sheets, book: Book, run: StoredRun) -> None:
    """Of the policies held, and of those that moved in the year. The audit pack has the market's."""
    held, moved = run.close.marks["policy_id"], run.close.movements["policy_id"]
    policies = _of(book.policies, "policy_id", moved)
    lives = pd.concat([policies.rows["insured_id"], policies.rows["insured2_id"]]).dropna()
    curve = newest_curve(book.curves, np.array([run.header.request.date], "datetime64[D]"))
    for name, kind, note, records in (
        ("Policies", "policies", "Those held, and those that left in the year.", policies),
        (
            "LE reports",
            "le_reports",
            "Superseded reports are included.",
            _of(book.le_reports, "insured_id", lives),
        ),
        (
            "Premiums",
            "premiums",
            "Each row is a run of equal payments.",
            _of(book.premiums, "policy_id", held),
        ),
        ("Benefits", "benefits", "Scheduled death benefits.", _of(book.benefits, "policy_id", held)),
        (
            "Transactions",
            "transactions",
            "Trades in those policies.",
            _of(book.transactions, "policy_id", moved),
        ),
        ("Events", "events", "Amounts are for the whole policy.", _of(book.events, "policy_id", moved)),
        ("Curve", "curves", "The valuation date's.", book.curves.where(book.curves.rows.index.isin(curve))),
    ):
        if len(records.rows):
            columns, rows = _flattened(kind, records)
            filled = {
                column: type_ for column, type_ in _shown(columns).items() if rows[column].notna().any()
            }
            sheets.add_frame(name, f"{note} For source_id see Sources.", filled, rows)


def _of(records: Records, column: str, wanted: "pd.Series[Any]") -> Records:
    return records.where(records.rows[column].isin(wanted))


def _flattened(kind: str, records: Records) -> tuple[dict[str, str], pd.DataFrame]:
    columns: dict[str, str] = {**KINDS[kind].columns, **KINDS[kind].lines, **_ORIGIN}
    rows = records.rows.merge(records.lines, on="record_id") if KINDS[kind].lines else records.rows
    if kind == "premiums":
        months = rows["first_month"].to_numpy(np.int64).astype("datetime64[M]")
        rows, columns["first_month"] = rows.assign(first_month=months.astype(str)), "text"
    return columns, rows
