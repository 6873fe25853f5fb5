"""Curves in our own columns, or in a Treasury, FRED or Federal Reserve file as downloaded."""

import re

import numpy as np
import pandas as pd

from valuation.errors import Advice
from valuation.importing.findings import OtherRatesError, UnreadableError
from valuation.importing.layout.forms import ColumnReading, Form
from valuation.importing.layout.recognition import OTHER_RATES
from valuation.importing.layout.spellings import tenor_of
from valuation.importing.values.columns import Field
from valuation.importing.values.words import FEDERAL_RESERVE, PAR, SUPPLIED

_GET_PAR = "Download the Daily Treasury Par Yield Curve Rates, or FRED's DGS series"
_REAL = re.compile(r"(?i)\b(?:real|tips|inflation)\b")
_FIRST_QUOTED = {1.5 / 12: "2025-02-18", 2 / 12: "2018-10-16", 4 / 12: "2022-10-19"}


def read_curves(form: Form) -> pd.DataFrame:
    """A row a point: date, tenor_years, rate and origin."""
    if form.has("tenor_years"):
        name = "zero_rate" if form.has("zero_rate") else "par_yield"
        points = form.frame(["date", "tenor_years", name]).rename(columns={name: "rate"})
        form.labels["rate"] = form.labels.get(name, name)
        form.mark_refused("rate", form.findings.is_refused(points, name))
        return points.assign(origin=SUPPLIED if name == "zero_rate" else PAR)
    tenors = {at: tenor for at, head in enumerate(form.headings) if (tenor := tenor_of(head))}
    _refuse_other_rates(form, tenors)
    rows = form.frame().assign(date=form.read("date", order="mdy"))
    wanted = Field("rate", "rate")
    rates = {at: form.read_column(at, wanted, label=f"{at}:", unit="percent") for at in tenors}
    federal = any(form.headings[at].key.startswith("sveny") for at in tenors)
    form.readings |= dict.fromkeys(tenors, _reading(form, tenors, federal=federal))
    if federal:  # the file's other columns are the same curve in other forms
        form.readings |= {
            at: ColumnReading(head.label, None, "the same curve") for at, head in form.unmapped()
        }
    _refuse_shifted(form, rows, {tenors[at]: rate for at, rate in rates.items()})
    points = pd.concat(
        rows.assign(tenor_years=tenors[at], rate=rate, label=f"{at}:") for at, rate in rates.items()
    )
    points = points[points["rate"].notna()]
    if len(points) and points["rate"].abs().max() < 0.002 and points["tenor_years"].max() >= 5:
        cause = "The yields look like fractions, where the Treasury quotes percent"
        raise UnreadableError(
            cause,
            Advice('Give --unit "rate=fraction"', "Choose fraction as the unit of the rates", code="unit"),
        )
    if federal:
        return points.assign(rate=np.expm1(points["rate"]).round(12), origin=FEDERAL_RESERVE)
    return points.assign(origin=PAR)


def _reading(form: Form, tenors: dict[int, float], *, federal: bool) -> ColumnReading:
    ends = dict.fromkeys(form.headings[at].label for at in (min(tenors), max(tenors)))
    years = ", ".join(f"{tenor:.3g}" for tenor in tenors.values())
    quoted = "continuously compounded" if federal else "bond-equivalent"
    unit = form.readings[min(tenors)].note or "as fractions"
    return ColumnReading(
        " to ".join(ends), "zero_rate" if federal else "par_yield", f"{unit}, {quoted}, at years {years}"
    )


def _refuse_other_rates(form: Form, tenors: dict[int, float]) -> None:
    labels = [head.label for head in form.headings]
    other = " ".join(label for label in labels if OTHER_RATES.search(label)).lower()
    if not tenors and re.search(r"discount|coupon|tb", other):
        raise OtherRatesError(
            "These are Treasury bill rates, which end at one year, not a yield curve", _GET_PAR
        )
    # Real yields have no short end. They were once quoted only to 10 years, and until 2010 only to 20.
    like_real = list(tenors.values()) in ([5, 7, 10], [5, 7, 10, 20], [5, 7, 10, 20, 30])
    titled = _REAL.search(f"{form.sheet.name_words} {form.table.title_text()}")
    if "fii" in other or (like_real and (titled or all(labels[at].endswith(" YR") for at in tenors))):
        raise OtherRatesError(
            "These are real yields on inflation-protected bonds, not nominal ones", _GET_PAR
        )
    if like_real:
        cause = "The tenors are those of the Treasury's real yields, and are read as nominal ones"
        form.findings.warnings.add(
            cause, f"If they are real, withdraw the batch. {_GET_PAR}", form.sheet.title
        )
    if not tenors:
        raise UnreadableError("This series is not a daily constant-maturity Treasury yield", _GET_PAR)
    if re.search(r"(?i)\b(?:zero|spot)\b", form.table.title_text()) and not any(
        "sven" in label.lower() for label in labels
    ):
        cause = "Tenors across the top are read as par yields, and the title says zero rates"
        raise UnreadableError(cause, "Give zero rates as date, tenor_years and zero_rate")


def _refuse_shifted(form: Form, rows: pd.DataFrame, rates: dict[float, np.ndarray]) -> None:
    """Refuse rows pasted under a later year's header. Excel pads them, so only history tells."""
    early = np.zeros(len(rows), bool)
    for tenor, since in _FIRST_QUOTED.items():
        if tenor in rates:
            early |= ~np.isnan(rates[tenor]) & (rows["date"] < since).to_numpy()
    form.findings.refuse(
        rows[early & np.isnan(rates[max(rates)])],
        "date",
        "The row is shifted against its header: it has a tenor not yet quoted at that date, and lacks "
        "the last",
        "Import each year's download as it came, since the columns differ between years",
    )
