"""What the fund holds: totals, ranges of inputs, the LE profile and concentrations."""

from typing import Any

import numpy as np
import pandas as pd

from valuation.arrays import Floats, rounded, to_cents, total
from valuation.closing.attribution import Attribution
from valuation.closing.figures import (
    ClaimMovements,
    Group,
    Hierarchy,
    InputRange,
    PolicyClass,
    PremiumYear,
    Profile,
    Receivable,
    Summary,
    Transfer,
)
from valuation.closing.reported_rate import reported_curve_rate
from valuation.dates import days
from valuation.figures import fraction, weighted_mean
from valuation.fund.claims import CLAIM_PARTS
from valuation.fund.holdings import Holdings
from valuation.fund.valuing import FundValuation
from valuation.pricer.curves import newest_curve

_LARGEST = 10
_LAST_LE_YEAR = 15
_PREMIUM_YEARS = 5
_SUMMED = ("face_amount", "net_benefit", "fair_value", "model_value", "value_unadjusted", "adverse_selection")


def summary(valuation: FundValuation, marks: pd.DataFrame) -> Summary:
    face, value, owed = marks["face_amount"], marks["fair_value"], valuation.holdings.receivables
    sums = {name: total(marks[name].to_numpy()) for name in (*_SUMMED, "premiums_next_year")}
    curves = valuation.inputs.book.curves
    curve = curves.rows.iloc[int(newest_curve(curves, days([valuation.date]))[0])]
    return Summary(
        fund=valuation.fund,
        date=valuation.date,
        policies=len(marks),
        lives=valuation.projection.reports["insured_id"].nunique(),
        **sums,
        value_to_face=fraction(sums["fair_value"], sums["face_amount"]),
        le_months=weighted_mean(marks["le_months"], face),
        age=weighted_mean(marks["age"], face),
        discount_rate=weighted_mean(marks["discount_rate"], value),
        risk_free_rate=weighted_mean(marks["risk_free_rate"], value),
        spread=weighted_mean(marks["spread"], value),
        reported_curve_rate=reported_curve_rate(valuation),
        curve_date=curve["date"].date(),
        curve_origin=curve["origin"] if pd.notna(curve["origin"]) else None,
        receivables=valuation.holdings.owed,
        receivable_policies=len(owed),
    )


def receivables(valuation: FundValuation) -> list[Receivable]:
    owed = valuation.holdings.receivables
    listed = pd.DataFrame({"cause": owed["status"], "date": owed["end_date"], "amount": owed["owed"]})
    return Receivable.each_row(
        listed.rename_axis("policy_id").reset_index().sort_values(["date", "policy_id"])
    )


def claim_movements(closing: Holdings, attribution: Attribution | None) -> ClaimMovements:
    """From the receivables last reported to today's."""

    def to_date(position: Holdings) -> Floats:
        parts = [position.ledger["maturities"], *(position.claims[name] for name in CLAIM_PARTS)]
        return np.array([total(part.to_numpy()) for part in parts])

    moved, owed, reported = to_date(closing), 0.0, 0.0
    if attribution:
        moved -= to_date(attribution.opening_holdings)
        owed = reported = attribution.opening_holdings.owed
        if attribution.opening.run_id is not None:
            reported = attribution.opening.close.figures.summary.receivables
    return ClaimMovements(
        opening=reported,
        reinstated=round(owed - reported, 2),
        **dict(zip(("arisen", *CLAIM_PARTS), rounded(moved).tolist(), strict=True)),
        closing=closing.owed,
    )


def input_ranges(valuation: FundValuation, marks: pd.DataFrame) -> list[InputRange]:
    """The Level 3 policies' unobservable inputs, weighted by fair value."""
    reports = valuation.projection.reports
    blended = (reports["k"] * reports["weight"]).groupby(reports["point"]).sum()
    multiplier = blended / reports["weight"].groupby(reports["point"]).sum()
    unadjusted = marks["value_unadjusted"].where(marks["value_unadjusted"] > 0)
    inputs = marks.assign(
        multiplier=multiplier, selection_effect=(marks["adverse_selection"] / unadjusted).fillna(0.0)
    )
    inputs = inputs[inputs["level"] == 3]
    names = (
        "le_months",
        "multiplier",
        "discount_rate",
        "spread",
        "day_one_offset",
        "premium_ratio",
        "selection_effect",
    )
    return [
        InputRange(
            input=name,
            least=inputs[name].min(),
            most=inputs[name].max(),
            weighted=weighted_mean(inputs[name], inputs["fair_value"]),
        )
        for name in (names if len(inputs) else ())
    ]


def hierarchy(marks: pd.DataFrame, movements: pd.DataFrame) -> Hierarchy:
    classes = marks["policy_type"].fillna("unknown")
    by_class = _grouped(marks, classes)
    for level in (2, 3):
        cents = pd.Series(to_cents(marks["fair_value"].where(marks["level"] == level, 0.0).to_numpy()))
        by_class[f"level_{level}"] = cents.groupby(classes).sum().reindex(by_class["name"]).to_numpy() / 100
    arrived = movements[(movements["period"] == "month") & (movements["transfers_in"] != 0)]
    return Hierarchy(
        by_class=PolicyClass.each_row(by_class),
        by_level=Group.each_row(_grouped(marks, marks["level"].astype(int).astype(str))),
        reasons=Group.each_row(_grouped(marks, marks["level_reason"])),
        transfers=Transfer.each_row(marks[marks["policy_id"].isin(arrived["policy_id"])]),
    )


def profile(valuation: FundValuation, marks: pd.DataFrame) -> Profile:
    year = (marks["le_months"] // 12).clip(upper=_LAST_LE_YEAR).astype(int)
    by_year = _grouped(marks, year).sort_values("name")
    by_year["name"] = [f"{n} and over" if n == _LAST_LE_YEAR else f"{n} to {n + 1}" for n in by_year["name"]]
    return Profile(
        by_le_year=Group.each_row(by_year),
        premiums=_premiums_by_year(valuation),
        by_carrier=_largest(marks, marks["carrier"].fillna("Unknown")),
        by_rating=_largest(marks, marks["carrier_rating"].fillna("Unknown")),
        by_underwriter=_by_underwriter(valuation, marks),
        by_life=_by_life(valuation, marks),
    )


def _grouped(marks: pd.DataFrame, by: "pd.Series[Any]") -> pd.DataFrame:
    """Largest value first."""
    group, names = pd.factorize(np.asarray(by.array), sort=True)
    named = group >= 0
    face, value = (to_cents(marks[name].to_numpy()) for name in ("face_amount", "fair_value"))
    sums = np.zeros((len(names), 3), np.int64)
    np.add.at(sums, group[named], np.column_stack([face, value, np.ones_like(face)])[named])
    order = np.argsort(-sums[:, 1], kind="stable")
    group_face, group_value, policies = sums[order].T
    return pd.DataFrame(
        {
            "name": names[order],
            "face_amount": group_face / 100,
            "fair_value": group_value / 100,
            "policies": policies,
            "share_of_value": group_value / (value.sum() or np.nan),
        }
    )


def _largest(marks: pd.DataFrame, by: "pd.Series[Any]") -> list[Group]:
    """The largest groups, and one row for the rest, so that the table foots."""
    groups = _grouped(marks, by)
    if len(groups) <= _LARGEST + 1:
        return Group.each_row(groups)
    rest = groups[_LARGEST:]
    others = Group(
        name=f"{len(rest):,} others",
        **{name: total(rest[name].to_numpy()) for name in ("face_amount", "fair_value")},
        policies=int(rest["policies"].sum()),
        share_of_value=rest["share_of_value"].sum(),
    )
    return [*Group.each_row(groups[:_LARGEST]), others]


def _by_life(valuation: FundValuation, marks: pd.DataFrame) -> list[Group]:
    """A second-to-die policy counts in full under each living insured, so this table has no total."""
    lives = valuation.projection.reports[["point", "insured_id"]].drop_duplicates()
    groups = _grouped(
        marks.take(lives["point"].to_numpy()).reset_index(drop=True),
        lives["insured_id"].reset_index(drop=True),
    )
    groups["share_of_value"] = groups["fair_value"] / (valuation.fair_value or np.nan)
    return Group.each_row(groups[:_LARGEST])


def _by_underwriter(valuation: FundValuation, marks: pd.DataFrame) -> list[Group]:
    """Each policy is split by its reports' weights, to the cent; `policies` counts those with a report."""
    reports = valuation.projection.reports
    point = reports["point"]
    running = reports["weight"].groupby(point).cumsum() / reports["weight"].groupby(point).transform("sum")
    split = {}
    for name in ("face_amount", "fair_value"):
        cents = pd.Series(to_cents(marks[name].to_numpy()[point] * running.to_numpy()))
        split[name] = (cents - cents.groupby(point).shift(fill_value=0)) / 100
    by_policy = pd.DataFrame(split).groupby([point, reports["underwriter"]]).sum().reset_index()
    return _largest(by_policy, by_policy["underwriter"])


def _premiums_by_year(valuation: FundValuation) -> list[PremiumYear]:
    months = 12 * _PREMIUM_YEARS
    scheduled, expected = np.zeros(months), np.zeros(months)
    plan = valuation.projection.premiums
    for block in valuation.projection:
        share, premiums = valuation.share[block.rows], block.terms.premiums[:, :months]
        expected[: premiums.shape[1]] += np.einsum(
            "p,pm,pm->m", share, premiums, block.adjusted[:, : premiums.shape[1]]
        )
        paid = plan.by_month(block.rows)
        month = paid.month
        scheduled += np.bincount(
            month[month < months], (paid.amount * share[paid.policy_index])[month < months], months
        )
    by_year = (
        rounded(amounts).reshape(-1, 12).sum(axis=1).round(2).tolist() for amounts in (scheduled, expected)
    )
    return [
        PremiumYear(year=n + 1, scheduled=s, expected=e)
        for n, (s, e) in enumerate(zip(*by_year, strict=True))
    ]
