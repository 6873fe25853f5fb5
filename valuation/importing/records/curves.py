"""Curves as they will be stored: one record of zero rates a date, bootstrapped from par yields."""

import numpy as np
import pandas as pd

from valuation.book.kinds import CURVES
from valuation.book.records import Records
from valuation.importing.findings import Findings, shown
from valuation.importing.records.intake import Intake, looked_up
from valuation.importing.values.words import ORIGINS, PAR
from valuation.pricing.bootstrap import zero_rates

_RATES = (-0.05, 0.25)
_FEWEST_TENORS, _LONG_ENOUGH_YEARS = 3, 10
_POINT = ["date", "tenor_years"]


def curve_records(parts: list[pd.DataFrame], intake: Intake) -> Records:
    """A curve for each date, from the best origin that the import gives for it."""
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
    points = _without_partial_curves(points[~outranked], intake)
    rows = points.drop_duplicates("date").sort_values("date").reset_index(drop=True)
    par = points["origin"] == PAR
    lines = pd.concat(
        [points[~par].rename(columns={"rate": "zero_rate"}), _bootstrapped(points[par], stored)]
    )
    lines["record_id"] = pd.Index(rows["date"]).get_indexer(pd.Index(lines["date"]))
    lines = lines.sort_values(["record_id", "tenor_years"])
    failed = lines["record_id"][~lines["zero_rate"].between(*_RATES)].unique()
    cause = "No plausible zero curve fits these par yields"
    findings.refuse(rows.iloc[failed], "date", cause, "Check them against the download")
    shape = lines.groupby("record_id")["tenor_years"].agg(["size", "max"])
    thin = shape.index[(shape["size"] < _FEWEST_TENORS) | (shape["max"] < _LONG_ENOUGH_YEARS)]
    findings.warn(
        rows.iloc[thin],
        "date",
        f"The curve has under {_FEWEST_TENORS} tenors or ends before {_LONG_ENOUGH_YEARS} years, and is "
        "held flat beyond them",
        "Import the other tenors too",
    )
    return Records.of(CURVES, rows, lines)


def _checked(points: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    for name in ("date", "tenor_years", "rate"):
        findings.refuse(
            points[points[name].isna()].drop_duplicates(["source_id", "source_row"]),
            name,
            "A required cell is blank",
            "Fill it in",
        )
    points = points.dropna(subset=[*_POINT, "rate"])
    points = points.assign(tenor_years=points["tenor_years"].round(10))
    tenors, rates = points["tenor_years"].between(0, 100, inclusive="right"), points["rate"].between(*_RATES)
    cause = "The tenor is not above 0 and at most 100 years"
    findings.refuse(points[~tenors], "tenor_years", cause, "Give it in years")
    cause = f"The rate is not between {_RATES[0]:.0%} and {_RATES[1]:.0%}"
    findings.refuse(points[~rates], "rate", cause, "Correct it, or its unit")
    points = points[tenors & rates].drop_duplicates([*_POINT, "origin", "rate"])
    clash = points[points.duplicated([*_POINT, "origin"], keep=False)].sort_values(_POINT, kind="stable")
    details = (
        f"{shown(rate)} on {shown(date)}" for date, rate in zip(clash["date"], clash["rate"], strict=True)
    )
    findings.refuse(clash, "rate", "One date and tenor is given different rates", "Keep one", details)
    return points.drop_duplicates([*_POINT, "origin"])


def _without_partial_curves(points: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    """The points, less par yields with fewer tenors than the zero curve on file, or resent."""
    stored = intake.stored.curves
    whole = stored.rows[stored.rows["origin"] != PAR]
    tenors = looked_up(points, whole, ["date"])["record_id"].map(stored.lines["record_id"].value_counts())
    few = points.groupby("date")["rate"].transform("size") < tenors
    partial_curves = (
        (points["origin"] == PAR) & tenors.notna() & (few | points["source_id"].isin(intake.resent))
    )
    kept = points[partial_curves & ~points["date"].isin(points["date"][~partial_curves])].drop_duplicates(
        "date"
    )
    intake.left[CURVES.name] += len(kept)
    cause = "A fuller or later zero curve is on file for this date, and is kept"
    intake.findings.warn(kept, "date", cause, "To replace it, withdraw it first")
    return points[~partial_curves]


def _bootstrapped(points: pd.DataFrame, stored: Records) -> pd.DataFrame:
    """Zero rates from these par yields and those on file for their dates, so FRED's series merge."""
    if points.empty:
        return points[_POINT].assign(zero_rate=points["rate"])
    dated = stored.rows.loc[stored.rows["date"].isin(points["date"]), ["record_id", "date"]]
    earlier = stored.lines.dropna(subset="par_yield").merge(dated).rename(columns={"par_yield": "rate"})
    merged = pd.concat([points[[*_POINT, "rate"]], earlier[[*_POINT, "rate"]]]).drop_duplicates(_POINT)
    grid = merged.pivot(index="date", columns="tenor_years", values="rate")
    tenors, par = grid.columns.to_numpy(np.float64), grid.to_numpy(np.float64)
    date, tenor = np.nonzero(~np.isnan(par))
    zero = zero_rates(tenors, par)[date, tenor].round(10)
    lines = pd.DataFrame({"date": grid.index[date], "tenor_years": tenors[tenor]})
    return lines.assign(zero_rate=zero, par_yield=par[date, tenor])
