"""Claims on a carrier that has failed: how much of each is expected, and when."""

import numpy as np
import pandas as pd

from valuation.arrays import Dates, Floats, rounded
from valuation.book.inputs import Inputs
from valuation.dates import days, month_of
from valuation.fund.claims import CLAIM_PAID, settle
from valuation.pricer.benefits import BenefitPlan
from valuation.pricer.carriers import CarrierPlan, CarrierTerms
from valuation.pricer.contracts import Contracts
from valuation.pricer.model_points import Faults, ModelPoints


def capped_claims(
    inputs: Inputs, ledger: pd.DataFrame, events: pd.DataFrame, date: Dates, faults: Faults
) -> pd.DataFrame | None:
    """A row for each of the ledger's claims whose carrier has a cap at `date`; None if there are none.

    A cap reaches whatever is unpaid, however early the death, but takes back nothing that was paid. Of the
    `promised` benefit the fund can expect `amount`. Of that, `late` is a recovery that arrives in
    `late_month` of a projection from `date`. `events` are the claims' payments and write-offs.
    """
    if not inputs.basis.carriers:
        return None
    book, claims = inputs.book, ledger[ledger["maturities"] > 0]

    def terms_of(claims: pd.DataFrame) -> CarrierTerms:
        carriers = book.policies.rows["carrier"].take(book.policy_rows(claims.index))
        return CarrierTerms.of(inputs, carriers, np.full(len(claims), date))

    claims = claims[terms_of(claims).has_cap]
    if claims.empty:
        return None
    terms, promised, own = terms_of(claims), claims["maturities"].to_numpy(), Faults(claims.index)
    failed = days([inputs.basis.carriers[name].from_date for name in terms.name])
    paid_share, received = _paid_share(inputs, claims, terms, own), _received(claims, events, failed)
    for row, problems in own.by_point.items():
        if received[row] < promised[row]:
            faults.by_point[int(ledger.index.searchsorted(claims.index[row]))] += problems
    expected = rounded(promised * (paid_share + terms.recovery * (1 - paid_share)))
    late = np.where(terms.recovery_lag > 0, expected - rounded(promised * paid_share), 0)
    months_ago = month_of(date + 1) - month_of(np.fmax(days(claims["end_date"]), failed))
    lag = inputs.basis.cash_flows.collection_lag_months
    capped = {
        "carrier": terms.name,
        "promised": promised,
        "amount": np.maximum(expected, received),
        "late": rounded(late),
        "late_month": lag + np.maximum(1 + terms.recovery_lag - months_ago, 0),
    }
    return pd.DataFrame(capped, claims.index)


def _paid_share(inputs: Inputs, claims: pd.DataFrame, terms: CarrierTerms, faults: Faults) -> Floats:
    """The share of each claim that is paid at once, among the life's claims on the day that it fell due."""
    points = ModelPoints.marks(inputs.book.policy_rows(claims.index), days(claims["end_date"]))
    benefits = BenefitPlan.of(inputs, points, Contracts.of(inputs, points), Faults(claims.index))
    plan, rows = CarrierPlan.of(inputs, points, benefits, terms, faults), np.arange(len(claims))
    own = np.where(claims["status"] == "death", benefits.whole.net, benefits.maturity_benefit(rows))
    return plan.paid_share(rows, (own + plan.others_today)[:, None])[:, 0]


def _received(claims: pd.DataFrame, events: pd.DataFrame, failed: Dates) -> Floats:
    """What has been paid of the promised benefit. A blank amount was all of it only before the failure."""
    events = events[events["policy_id"].isin(claims.index) & (events["kind"] == CLAIM_PAID)]
    before = days(events["date"]) < failed[claims.index.get_indexer(pd.Index(events["policy_id"]))]
    paid = settle(events[events["amount"].notna() | before], claims["maturities"], claims["share"])
    received = paid.groupby("policy_id")["received"].sum().reindex(claims.index, fill_value=0.0)
    return rounded(received.to_numpy())
