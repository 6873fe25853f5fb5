"""A policy described in a few figures, as the records that the pricer reads."""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from valuation.book.kinds import LE_REPORTS, POLICIES, PREMIUMS
from valuation.book.records import Records
from valuation.dates import add_months, days, month_end, month_of
from valuation.errors import Problem, ValuationError
from valuation.pricer.premiums import ASSUMED_END_AGE
from valuation.pricing.schedules import pack

PROSPECT_ID = "(described)"
_SEXES = {"f": "F", "female": "F", "m": "M", "male": "M"}
_OLDEST = 121
_MOST_DOLLARS = 1e10


@dataclass(frozen=True)
class Prospect:
    """One life, exactly `age` on the pricing date, with an LE or a multiplier of that date.

    Premiums are paid monthly, and rise by the fraction `premium_growth` every twelve months.
    """

    sex: str
    age: float
    face_amount: float
    annual_premium: float
    le_months: float | None = None
    multiplier: float | None = None
    smoker: bool = False
    premium_growth: float = 0.0
    premium_end_age: int | None = None
    maturity_age: int | None = None
    surrender_value: float = 0.0
    settlement_date: dt.date | None = None  # None if the insured is selling now

    def records(self, date: dt.date) -> dict[str, Records]:
        if problems := list(self._faults(date)):
            raise ValuationError("The policy cannot be priced as described.", problems)
        policy = {
            "policy_id": PROSPECT_ID,
            "insured_id": PROSPECT_ID,
            "sex": _SEXES[self.sex.lower()],
            "smoker": self.smoker,
            "birth_date": add_months(days(date), -round(12 * self.age))[()],
            "face_amount": self.face_amount,
            "annual_premium": self.annual_premium,
            "premium_end_age": self.premium_end_age,
            "maturity_age": self.maturity_age,
            "cash_surrender_value": self.surrender_value,
            "settlement_date": self.settlement_date,
        }
        report = {"insured_id": PROSPECT_ID, "underwriter": PROSPECT_ID, "report_date": date}
        report |= {"le_months": self.le_months, "multiplier": self.multiplier}
        return {
            "policies": Records.of(POLICIES, pd.DataFrame([policy])),
            "le_reports": Records.of(LE_REPORTS, pd.DataFrame([report])),
            **({"premiums": self._schedule(date)} if self.premium_growth and self._months_paying > 0 else {}),
        }

    @property
    def _months_paying(self) -> int:
        return 12 * (self.premium_end_age or self.maturity_age or ASSUMED_END_AGE) - round(12 * self.age)

    def _schedule(self, date: dt.date) -> Records:
        """On the same days as a level premium: each month's last, before the birthday that ends them."""
        month = np.arange(self._months_paying)
        due = month_end(days((month_of(days(date) + 1) + month).astype("datetime64[M]")))
        amounts = self.annual_premium / 12 * (1 + self.premium_growth) ** (month // 12)
        amounts *= due < add_months(days(date), self._months_paying)
        spans, runs = pack(np.zeros(len(month), np.int64), due, amounts)
        header = spans.assign(policy_id=PROSPECT_ID, as_of=date, edition=0, interval_months=1)
        return Records.of(PREMIUMS, header, runs)

    def _faults(self, date: dt.date) -> Iterator[Problem]:
        le, multiplier, face = self.le_months, self.multiplier, self.face_amount
        sound_face = 0 < face < _MOST_DOLLARS
        most, too_much = face if sound_face else math.inf, "it is negative, or not below the face amount"
        if self.sex.lower() not in _SEXES:
            yield Problem("sex", f"{self.sex!r} is unknown", "Give female or male")
        if not 18 <= self.age <= 115:
            yield Problem("age", "it is not from 18 to 115", "Give it in years")
        if not sound_face:
            yield Problem("face", "it is not between zero and ten billion", "Give it in dollars")
        if not 0 <= self.annual_premium < most:
            yield Problem("premium", too_much, "Give a year's, in dollars")
        if (le is None) == (multiplier is None):
            yield Problem("le_months", "there must be an LE or a multiplier", "Give exactly one")
        if le is not None and not 1 <= le <= 900:
            yield Problem("le_months", "it is not from 1 to 900", "Give it in months")
        if multiplier is not None and not 0.1 <= multiplier <= 1e4:
            yield Problem("multiplier", "it is not from 0.1 to 10,000", "Write 250% as 2.5")
        if not abs(self.premium_growth) <= 0.5:
            yield Problem("premium_growth", "it is not from -0.5 to 0.5", "Write 8% as 0.08")
        # With no stated end, premiums are assumed to stop at 100, which must not make an older life's free.
        stated_end = self.premium_end_age or self.maturity_age
        if self.age >= ASSUMED_END_AGE and self.annual_premium and not stated_end:
            yield Problem("premium_end_age", "the insured is 100 or over", "Say when premiums end")
        if not 0 <= self.surrender_value < most:
            yield Problem("surrender_value", too_much, "Give it in dollars")
        if (self.settlement_date or date) > date:
            remedy = "Give the day that the insured first sold it"
            yield Problem("settlement_date", f"it is after {date}", remedy)
        for name, age in (("premium_end_age", self.premium_end_age), ("maturity_age", self.maturity_age)):
            if age is not None and (age <= self.age or age > _OLDEST):
                cause = f"it is not between the insured's age and {_OLDEST}"
                yield Problem(name, cause, "Correct it or leave it out")
