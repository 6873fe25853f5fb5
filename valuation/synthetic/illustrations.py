"""Carriers' illustrations, written by the service's own account from known cost-of-insurance rates."""

import numpy as np
import pandas as pd

from valuation.book.kinds import ILLUSTRATIONS
from valuation.book.records import Records
from valuation.dates import add_months, completed_months, days
from valuation.synthetic.population import PREMIUM_END_AGE
from valuation.synthetic.showcase import LAST, shows
from valuation.universal_life.account import Account, roll_forward
from valuation.universal_life.least_premiums import Funding, least_premiums

_TERMS = {"crediting_rate": 0.04, "premium_load": 0.06, "monthly_charge": 15.0, "discount_rate": 0.03}
_CUSHION = 0.03  # of face: what the carrier's premiums keep in the account, and an optimiser can spend
_COST_OVER_PREMIUM = 0.9
_GUARANTEE_END_AGE = 90


def illustrations(cases: pd.DataFrame) -> Records:
    """In-force ledgers from the last policy anniversary, with annual premiums."""
    cases = cases[shows(cases, "illustrated", "guaranteed") & cases["ending"].isna()].reset_index(drop=True)
    issued, born = days(cases["issue_date"]), days(cases["birth_date"])
    years_done = completed_months(issued, days(LAST - 31)) // 12
    years = completed_months(issued, add_months(born, 12 * PREMIUM_END_AGE)) // 12 + 1 - years_done
    face, year = cases[["face_amount"]].to_numpy(), np.arange(12 * years.max()) // 12
    growth = (1 + cases[["premium_growth"]].to_numpy()) ** year
    account = Account.of(
        load=_TERMS["premium_load"],
        charge=_TERMS["monthly_charge"],
        rate=_COST_OVER_PREMIUM * cases[["premium_rate"]].to_numpy() * growth / 12,
        benefit=face / (1 + _TERMS["discount_rate"]) ** (1 / 12),
        cover=1,
        growth=(1 + _TERMS["crediting_rate"]) ** (1 / 12),
    )
    nothing, opening = np.zeros(growth.shape), (_CUSHION * face[:, 0]).round()
    due = nothing + np.arange(len(year)) % 12 == 0
    funding = Funding(due=due, floor=nothing + opening[:, None], guarantee=nothing + np.inf, paid=nothing)
    premiums = np.ceil(least_premiums(account, opening, funding).premiums)
    closing = roll_forward(account, opening, premiums).closing[:, 11::12].round()
    row, line = np.nonzero(np.arange(years.max()) < years[:, None])
    lines = {
        "record_id": row,
        "policy_year": years_done[row] + 1 + line,
        "premium": premiums[row, 12 * line],
        "death_benefit": face[row, 0],
        "account_value": closing[row, line],
        "surrender_value": closing[row, line],
    }
    return Records.of(ILLUSTRATIONS, _headers(cases, opening, premiums[:, 0]), pd.DataFrame(lines))


def _headers(cases: pd.DataFrame, opening: np.ndarray, first_premium: np.ndarray) -> pd.DataFrame:
    as_of, guaranteed = LAST - 30, shows(cases, "guaranteed")
    guarantee = pd.Series((0.8 * first_premium).round()).where(guaranteed)
    months_in_force = completed_months(days(cases["issue_date"]), days(as_of)) + 1
    return cases[["policy_id"]].assign(
        as_of=as_of,
        opening_value=opening,
        premium_mode="annual",
        account_value=opening,
        account_date=as_of,
        guarantee_premium=guarantee,
        guarantee_end_age=np.where(guaranteed, _GUARANTEE_END_AGE, np.nan),
        guarantee_paid=(guarantee * months_in_force / 12).round(),
        **_TERMS,
    )
