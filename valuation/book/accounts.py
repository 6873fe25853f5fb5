"""The fund's financial year and chart of accounts."""

import datetime as dt
from typing import Annotated

from pydantic import Field, StringConstraints

from valuation.settings import Section

Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


class AccountSettings(Section):
    """The month in which the financial year ends, and the journal's name for each account."""

    year_end_month: int = Field(default=12, ge=1, le=12, description="The last month of the financial year")
    investments: Name = Field(
        default="Policies at fair value", description="The account of the policies held"
    )
    cash: Name = Field(default="Cash", description="The account that pays and receives")
    claims_receivable: Name = Field(default="Claims receivable", description="The account of benefits owed")
    realised_gain: Name = Field(default="Realised gains", description="The account of gains on policies gone")
    unrealised_gain: Name = Field(
        default="Unrealised gains", description="The account of gains on those held"
    )
    interest_income: Name = Field(
        default="Interest on claims", description="The account of carriers' interest"
    )
    write_offs: Name = Field(
        default="Claims written off", description="The account of benefits not collected"
    )
    opening_balance: Name = Field(default="Opening balance", description="The account that a take-on credits")

    def year_end_before(self, date: dt.date) -> dt.date:
        """The last day of the financial year before the one that holds this date."""
        first_month = self.year_end_month % 12 + 1
        return dt.date(date.year - (date.month < first_month), first_month, 1) - dt.timedelta(days=1)
