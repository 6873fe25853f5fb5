"""Curves: our own columns, or a Treasury, FRED or Federal Reserve file as downloaded. One record a date."""

import re

import numpy as np
import pandas as pd

from valuation.importing.files.limits import OtherRatesError, UnreadableError
from valuation.importing.findings import Findings, shown
from valuation.importing.layout.fields import Field
from valuation.importing.layout.forms import ColumnReading, Form
from valuation.importing.layout.recognition import OTHER_RATES
from valuation.importing.layout.spellings import tenor_of
from valuation.importing.records.intake import Intake, looked_up
from valuation.portfolio.book import Records
from valuation.portfolio.kinds import CURVES
from valuation.pricing.bootstrap import zero_rates

# Where one import gives a date in several ways, the first of these is kept.
SUPPLIED, FEDERAL_RESERVE, PAR = ORIGINS = (
    "zero rates as supplied",
    "Federal Reserve zero curve",
    "bootstrapped par yields",
)
_GET_PAR = "Download the Daily Treasury Par Yield Curve Rates, or FRED's DGS series"
_RATES = (-0.05, 0.25)
_FEWEST_TENORS, _LONG_ENOUGH_YEARS = 3, 10
_FIRST_QUOTED = {1.5 / 12: "2025-02-18", 2 / 12: "2018-10-16", 4 / 12: "2022-10-19"}
_POINT = ["date", "tenor_years"]


def read_curves(form: Form) -> pd.DataFrame:
    """A row a point: date, tenor_years, rate and origin."""
    if form.has("tenor_years"):
        name = "zero_rate" if form.has("zero_rate") else "par_yield"
        points = form.frame(["date", "tenor_years", name]).rename(columns={name: "rate"})
        form.labels["rate"] = form.labels.get(name, name)
        form.findings.faulted[form.source_id, "rate"] += form.findings.faulted.get(
            (form.source_id, name), [np.zeros(0, np.int64)]
        )
        return points.assign(origin=SUPPLIED if name == "zero_rate" else PAR)
    tenors = {at: tenor for at, head in enumerate(form.table.headings) if (tenor := tenor_of(head))}
    _refuse_other_rates(form, tenors)
    rows = pd.DataFrame({"date": form.read("date", order="mdy")} | form.provenance())
    wanted = Field("rate", "rate")
    rates = {at: form.read_column(at, wanted, label=f"{at}:", unit="percent") for at in tenors}
    federal = any(form.table.headings[at].key.startswith("sveny") for at in tenors)
    form.readings |= dict.fromkeys(tenors, _reading(form, tenors, federal=federal))
    _refuse_shifted(form, rows, {tenors[at]: rate for at, rate in rates.items()})
    points = pd.concat(
        rows.assign(tenor_years=tenors[at], rate=rate, label=f"{at}:") for at, rate in rates.items()
    )
    points = points[points["rate"].notna()]
    if len(points) and points["rate"].abs().max() < 0.002 and points["tenor_years"].max() >= 5:
        raise UnreadableError(
            "The yields look like fractions, where the Treasury quotes percent", 'Give --unit "rate=fraction"'
        )
    if federal:
        return points.assign(rate=np.expm1(points["rate"]).round(12), origin=FEDERAL_RESERVE)
    return points.assign(origin=PAR)


def _reading(form: Form, tenors: dict[int, float], *, federal: bool) -> ColumnReading:
    ends = dict.fromkeys(form.table.headings[at].label for at in (min(tenors), max(tenors)))
    years = ", ".join(f"{tenor:.3g}" for tenor in tenors.values())
    quoted = "continuously compounded" if federal else "bond-equivalent"
    unit = form.readings[min(tenors)].note or "as fractions"
    return ColumnReading(
        " to ".join(ends), "zero_rate" if federal else "par_yield", f"{unit}, {quoted}, at years {years}"
    )


def _refuse_other_rates(form: Form, tenors: dict[int, float]) -> None:
    labels = [head.label for head in form.table.headings]
    other = " ".join(label for label in labels if OTHER_RATES.search(label)).lower()
    if not tenors and re.search(r"discount|coupon|tb", other):
        raise OtherRatesError(
            "These are Treasury bill rates, which end at one year, not a yield curve", _GET_PAR
        )
    if "fii" in other or [labels[at] for at in tenors] == ["5 YR", "7 YR", "10 YR", "20 YR", "30 YR"]:
        raise OtherRatesError(
            "These are real yields on inflation-protected bonds, not nominal ones", _GET_PAR
        )
    if not tenors:
        raise UnreadableError("This series is not a daily constant-maturity Treasury yield", _GET_PAR)
    if re.search(r"(?i)\b(?:zero|spot)\b", form.table.title_text()) and not any(
        "sven" in label.lower() for label in labels
    ):
        raise UnreadableError(
            "Tenors across the top are read as par yields, and the title says zero rates",
            "Give zero rates as date, tenor_years and zero_rate",
        )


def _refuse_shifted(form: Form, rows: pd.DataFrame, rates: dict[float, np.ndarray]) -> None:
    """Excel pads a row pasted under a later year's header, and then only history shows the shift."""
    early = np.zeros(len(rows), bool)
    for tenor, since in _FIRST_QUOTED.items():
        if tenor in rates:
            early |= ~np.isnan(rates[tenor]) & (rows["date"] < since).to_numpy()
    form.findings.errors.rows(
        rows[early & np.isnan(rates[max(rates)])],
        "date",
        "The row is shifted against its header: it has a tenor not yet quoted at that date, and lacks "
        "the last",
        "Import each year's download as it came, since the columns differ between years",
    )


def curve_records(parts: list[pd.DataFrame], intake: Intake) -> Records:
    stored, findings = intake.stored.curves, intake.findings
    points = _checked(
        intake.without_outdated(CURVES, pd.concat(parts, ignore_index=True), CURVES.key), findings
    )
    if points.empty:
        return Records.of(CURVES)
    rank = points["origin"].map({origin: at for at, origin in enumerate(ORIGINS)})
    outranked = rank > rank.groupby(points["date"]).transform("min")
    if outranked.any():
        findings.note(
            f"Dates given both as zero rates and otherwise: {points['date'][outranked].nunique():,}. "
            "Supplied zero rates are kept first, then the Federal Reserve's, then par yields"
        )
    points = _without_scraps(points[~outranked], intake)
    rows = points.drop_duplicates("date").sort_values("date").reset_index(drop=True)
    par = points["origin"] == PAR
    lines = pd.concat(
        [points[~par].rename(columns={"rate": "zero_rate"}), _bootstrapped(points[par], stored)]
    )
    lines["record_id"] = pd.Index(rows["date"]).get_indexer(pd.Index(lines["date"]))
    lines = lines.sort_values(["record_id", "tenor_years"])
    failed = lines["record_id"][~lines["zero_rate"].between(*_RATES)].unique()
    findings.errors.rows(
        rows.iloc[failed],
        "date",
        "No plausible zero curve fits these par yields",
        "Check them against the download",
    )
    shape = lines.groupby("record_id")["tenor_years"].agg(["size", "max"])
    thin = shape.index[(shape["size"] < _FEWEST_TENORS) | (shape["max"] < _LONG_ENOUGH_YEARS)]
    findings.warnings.rows(
        rows.iloc[thin],
        "date",
        f"The curve has under {_FEWEST_TENORS} tenors or ends before {_LONG_ENOUGH_YEARS} years, and is "
        "held flat beyond them",
        "Import the other tenors too",
    )
    return Records.of(CURVES, rows, lines)


def _checked(points: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    for name in ("date", "tenor_years", "rate"):
        findings.errors.rows(
            points[points[name].isna()].drop_duplicates(["source_id", "source_row"]),
            name,
            "A required cell is blank",
            "Fill it in",
        )
    points = points.dropna(subset=[*_POINT, "rate"])
    points = points.assign(tenor_years=points["tenor_years"].round(10))
    tenors, rates = points["tenor_years"].between(0, 100, inclusive="right"), points["rate"].between(*_RATES)
    findings.errors.rows(
        points[~tenors], "tenor_years", "The tenor is not above 0 and at most 100 years", "Give it in years"
    )
    findings.errors.rows(
        points[~rates],
        "rate",
        f"The rate is not between {_RATES[0]:.0%} and {_RATES[1]:.0%}",
        "Correct it, or its unit",
    )
    points = points[tenors & rates].drop_duplicates([*_POINT, "origin", "rate"])
    clash = points[points.duplicated([*_POINT, "origin"], keep=False)].sort_values(_POINT, kind="stable")
    details = (
        f"{shown(rate)} on {shown(date)}" for date, rate in zip(clash["date"], clash["rate"], strict=True)
    )
    findings.errors.rows(clash, "rate", "One date and tenor is given different rates", "Keep one", details)
    return points.drop_duplicates([*_POINT, "origin"])


def _without_scraps(points: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    """Par yields replace a zero curve on file only with as many tenors, and from a new file."""
    stored = intake.stored.curves
    whole = stored.rows[stored.rows["origin"] != PAR]
    tenors = looked_up(points, whole, ["date"])["record_id"].map(stored.lines["record_id"].value_counts())
    few = points.groupby("date")["rate"].transform("size") < tenors
    scraps = (points["origin"] == PAR) & tenors.notna() & (few | points["source_id"].isin(intake.resent))
    kept = points[scraps & ~points["date"].isin(points["date"][~scraps])].drop_duplicates("date")
    intake.left[CURVES.name] += len(kept)
    intake.findings.warnings.rows(
        kept,
        "date",
        "A fuller or later zero curve is on file for this date, and is kept",
        "To replace it, withdraw it first",
    )
    return points[~scraps]


def _bootstrapped(points: pd.DataFrame, stored: Records) -> pd.DataFrame:
    """New yields join those on file for their date, so FRED's series merge whenever each arrives."""
    if points.empty:
        return pd.DataFrame(columns=[]).assign(
            date=points["date"], tenor_years=points["tenor_years"], zero_rate=points["rate"]
        )
    dated = stored.rows.loc[stored.rows["date"].isin(points["date"]), ["record_id", "date"]]
    earlier = stored.lines.dropna(subset="par_yield").merge(dated).rename(columns={"par_yield": "rate"})
    merged = pd.concat([points[[*_POINT, "rate"]], earlier[[*_POINT, "rate"]]]).drop_duplicates(_POINT)
    grid = merged.pivot(index="date", columns="tenor_years", values="rate")
    tenors, par = grid.columns.to_numpy(np.float64), grid.to_numpy(np.float64)
    date, tenor = np.nonzero(~np.isnan(par))
    zero = zero_rates(tenors, par)[date, tenor].round(10)
    return pd.DataFrame(
        {
            "date": grid.index[date],
            "tenor_years": tenors[tenor],
            "zero_rate": zero,
            "par_yield": par[date, tenor],
        }
    )
