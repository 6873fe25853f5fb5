"""One policy's path from its records to its value, read off the pricer itself."""

from dataclasses import dataclass, replace
from typing import Any, TypedDict, cast

import numpy as np
import pandas as pd

from valuation.arrays import Floats
from valuation.book.kinds import PROVENANCE
from valuation.dates import days, years_between
from valuation.errors import NotFoundError
from valuation.figures import records
from valuation.fund.discounting import FixedRate
from valuation.fund.valuing import MarkedFund
from valuation.mortality.hazards import curve_le_months
from valuation.pricer.projection import Block, Projection
from valuation.pricing.cash_flows import deaths, discount_factors, expected_income, expected_outgo
from valuation.spread.regressors import INTERCEPT
from valuation.text import did_you_mean


class PolicyTerms(TypedDict):
    """What shaped a policy's cash flows. Amounts are dollars, for the whole policy except `fair_value`."""

    share: float
    face_amount: float
    death_benefit: float
    retained_benefit: float
    loan: float
    loan_rate: float | None
    maturity_date: str | None
    settlement_date: str | None
    years_since_settlement: float | None
    lives: int
    lag_months: int
    benefit_cap: float | None  # these four only where the carrier has a cap
    recovery: float | None
    recovery_lag_months: int | None
    expected_benefit: float | None  # for a death today, with the recovery
    discount_rate: float
    present_value: float
    floor: float
    override_value: float | None
    override_reason: str | None
    fair_value: float


@dataclass(frozen=True, eq=False)
class Workings:
    """Amounts are for the whole policy. With r the rate, its value is the greater of `floor` and

    the sum of death_benefit x (S_m - S_(m+1)) / (1 + r)^((m + 1 + lag)/12)
    and (maturity_benefit - premium - fee) x S_m / (1 + r)^(m/12),

    where S is `survival`, which is zero after the last row. Under a carrier's cap, `death_recovery` and
    `maturity_recovery` are added in the same way, `recovery_lag_months` later. The sum counts only up to
    `cap`, which is the most that the policy can pay.
    """

    policy_id: str
    terms: PolicyTerms
    records: pd.DataFrame  # kind, description and provenance of each record used
    reports: pd.DataFrame
    rate: pd.DataFrame  # term, coefficient, value, contribution: the contributions sum to the rate
    cash_flows: pd.DataFrame
    cap: float | None  # the policy's largest benefit, in an edition that caps a mark at it


def workings(valuation: MarkedFund, policy_id: str) -> Workings:
    held = valuation.held.index
    if policy_id not in held:
        status = valuation.holdings.ledger["status"].get(policy_id)
        remedy = f"Its status is {status!r}" if status else did_you_mean(policy_id, held)
        raise NotFoundError(f"{valuation.fund} holds no policy {policy_id!r} at {valuation.date}. {remedy}.")
    row = int(held.get_indexer(pd.Index([policy_id]))[0])
    block = valuation.projection.block(np.array([row]))
    rate = float(valuation.whole_policy_marks["discount_rate"].iloc[row])
    return Workings(
        policy_id,
        _terms(valuation, block, row),
        _records(valuation, block, row),
        _reports(block),
        _rate(valuation, row),
        _cash_flows(valuation.projection, block, rate),
        float(block.terms.largest_benefit[0]) if block.edition.capped_at_benefit else None,
    )


def _terms(valuation: MarkedFund, block: Block, row: int) -> PolicyTerms:
    projection, override = valuation.projection, valuation.overrides.iloc[row]
    contracts, carrier = projection.contracts, projection.carriers.terms
    capped = {
        "benefit_cap": carrier.cap[row],
        "recovery": carrier.recovery[row],
        "recovery_lag_months": carrier.recovery_lag[row],
        "expected_benefit": round(projection.carriers.expected_benefit[row], 2),
    }
    terms = {
        "share": valuation.share[row],
        "face_amount": contracts.column("face_amount")[row],
        "death_benefit": projection.benefits.gross[row],
        "retained_benefit": projection.benefits.retained[row],
        "loan": contracts.loan[row],
        "loan_rate": contracts.loan_rate[row],
        "maturity_date": contracts.maturity[row].astype("datetime64[s]"),
        "settlement_date": contracts.settled[row].astype("datetime64[s]"),
        "years_since_settlement": years_between(contracts.settled[[row]], days(valuation.date))[0],
        "lives": int(block.features["lives"].iloc[0]),
        "lag_months": block.terms.lag_months,
        **(capped if carrier.has_cap[row] else dict.fromkeys(capped)),
        "discount_rate": valuation.whole_policy_marks["discount_rate"].iloc[row],
        "present_value": valuation.whole_policy_marks["present_value"].iloc[row],
        "floor": block.floor[0],
        "override_value": override["fair_value"],
        "override_reason": override["reason"],
        "fair_value": valuation.fair_values[row],
    }
    return cast(PolicyTerms, records(pd.DataFrame([terms]))[0])


def _records(valuation: MarkedFund, block: Block, row: int) -> pd.DataFrame:
    book, projection = valuation.inputs.book, valuation.projection
    policy, layers = projection.contracts.policies.iloc[[row]], projection.premiums.layers

    def own(rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows["policy_id"].isin(policy["policy_id"])]

    events = book.events.rows
    lives = policy[["insured_id", "insured2_id"]].iloc[0].dropna()
    sharing = projection.carriers.others.records(row) if projection.carriers.others else policy[:0]
    policies = pd.concat([policy.assign(role=""), sharing.assign(role=", which shares the carrier's cap")])
    used = {
        "policies": (policies, "{policy_id}{role}"),
        "le_reports": (block.curves.reports, "{underwriter} on {insured_id}, {report_date}"),
        "premiums": (
            layers[layers["point"] == row].fillna({"origin": "as imported"}),
            "after {span_start} to {span_end}, {origin}",
        ),
        "benefits": (own(book.benefits.rows), "from {date}"),
        "transactions": (own(book.transactions.rows), "{transaction_id}, {market}, {trade_date}"),
        "events": (
            events[(events["kind"] == "death") & events["insured_id"].isin(lives)],
            "death of {insured_id}, {date}",
        ),
        "curves": (book.curves.rows.take(block.features["curve"].to_numpy()), "{date}"),
        "overrides": (valuation.overrides.iloc[[row]].dropna(subset="reason"), "{reason}"),
    }
    return pd.DataFrame(
        {"kind": kind, "record": wording.format(**record), **{name: int(record[name]) for name in PROVENANCE}}
        for kind, (rows, wording) in used.items()
        for record in records(rows)
    )


def _reports(block: Block) -> pd.DataFrame:
    curves = block.curves
    reports = curves.reports.reset_index(drop=True)
    return reports[["insured_id", "underwriter", "report_date", "table_age", "le_months"]].assign(
        le_type=reports["le_type"].fillna("mean").where(reports["le_months"].notna()),
        le_factor=reports["le_factor"],
        multiplier=reports["k"],
        elapsed_months=12 * reports["elapsed_years"],
        aged_le_months=curve_le_months(curves.reported),
        adjusted_le_months=curve_le_months(curves.adjusted),
        weight=reports["weight"],
    )


def _rate(valuation: MarkedFund, row: int) -> pd.DataFrame:
    model, mark = valuation.model, valuation.whole_policy_marks.iloc[row]
    extra = valuation.projection.carriers.terms.extra_spread[row]
    spread = mark["model_spread"] - extra
    terms: list[tuple[str, float, float, float]] = [
        ("risk_free_rate", np.nan, np.nan, mark["risk_free_rate"])
    ]
    if isinstance(model, FixedRate):
        terms.append(("spread to the fixed rate", np.nan, np.nan, spread))
    else:
        values = {INTERCEPT: 1.0, **{name: mark[name] for name in model.regressors}}
        terms += [
            (name, model.coefficients[name], x, model.coefficients[name] * x) for name, x in values.items()
        ]
        if (lift := spread - sum(term[-1] for term in terms[1:])) > 1e-12:
            terms.append(("floor of zero on the spread", np.nan, np.nan, lift))
    if extra:
        terms.append(("carrier's extra spread", np.nan, np.nan, extra))
    if valuation.offsets[row]:
        terms.append(("day_one_offset", np.nan, np.nan, valuation.offsets[row]))
    if not np.isnan(valuation.overrides["discount_rate"].iloc[row]):
        terms.append(("override", np.nan, np.nan, mark["discount_rate"] - sum(term[-1] for term in terms)))
    return pd.DataFrame(terms, columns=["term", "coefficient", "value", "contribution"])


def _cash_flows(projection: Projection, block: Block, rate: float) -> pd.DataFrame:
    """Row m holds what falls at m/12 years; the last rows only collect benefits."""
    terms, months = block.terms, block.flows.shape[1]

    def column(values: Any) -> Any:
        return np.pad(values[0], (0, months - values.shape[1]))

    month = np.arange(months)
    factor = discount_factors(np.array([rate]), months)[0]
    return pd.DataFrame(
        {
            "month": month,
            "calendar_month": (projection.contracts.first_month[block.rows] + month)
            .astype("datetime64[M]")
            .astype(str),
            "reported_survival": column(block.reported),
            "survival": column(block.adjusted),
            "death_probability": column(deaths(block.adjusted)),
            "premium": column(terms.timed_premiums),
            "fee": column(terms.fees),
            "death_benefit": column(terms.benefits),
            "maturity_benefit": column(terms.timed_maturity_benefit),
            "expected_outgo": column(expected_outgo(block.adjusted, terms)),
            "expected_income": expected_income(block.adjusted, terms)[0],
            "discount_factor": factor,
            "present_value": block.flows[0] * factor,
            **{name: column(amounts) for name, amounts in _under_cap(projection, block).items()},
        }
    )


def _under_cap(projection: Projection, block: Block) -> dict[str, Floats]:
    """What a capped benefit is worked from, and its recoveries, by the month of death or maturity."""
    if not (late := block.terms.recoveries):
        return {}
    rows, months = block.rows, block.terms.premiums.shape[1]
    premiums = projection.premiums.by_month(rows)
    return {
        "promised_benefit": projection.promised(rows, premiums, months).benefits,
        "claims_on_life": projection.carriers.monthly_claims(rows, premiums.on_points(months))[0],
        "death_recovery": late.benefits,
        "maturity_recovery": replace(
            block.terms, maturity_benefit=late.maturity_benefit
        ).timed_maturity_benefit,
    }
