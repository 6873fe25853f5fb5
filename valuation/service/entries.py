"""Single records, as a form gives them. Each becomes a file of one row, and is previewed like any other."""

import csv
import datetime as dt
import io
from typing import Annotated, ClassVar, Literal, get_args

from pydantic import Field

from valuation.service.orders import FundName, Order
from valuation.service.typed_in import Amount, Fraction, Months
from valuation.service.uploads import Upload

PolicyId = Annotated[str, Field(title="Policy id", min_length=1, max_length=200)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


class _Entry(Order):
    """`records` is the kind that it is imported as. A field's alias is its column."""

    records: ClassVar[str] = "events"
    kind: str

    def row(self) -> dict[str, object]:
        row = self.model_dump(mode="json", by_alias=True, exclude_none=True)
        return {name: value for name, value in row.items() if name != "kind" or self.records == "events"}

    def as_file(self) -> Upload:
        text, row = io.StringIO(), self.row()
        csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows([row, row.values()])
        return Upload(f"{self.records} typed in a form.csv", io.BytesIO(text.getvalue().encode("utf-8-sig")))


class Death(_Entry, title="a death"):
    """It ends every policy on that life alone. The benefit is a receivable until the claim is paid."""

    kind: Literal["death"]
    policy_id: PolicyId
    date: dt.date = Field(title="Date of death")
    reported_date: dt.date | None = Field(
        None, title="Reported on", description="When the fund learnt of it."
    )
    insured_id: Name | None = Field(None, description="Which life, if the policy is second-to-die.")


class Claim(_Entry, title="a claim paid"):
    """The carrier's payment, which settles the receivable. Record the death first."""

    kind: Literal["claim_paid"]
    policy_id: PolicyId
    date: dt.date = Field(title="Paid on")
    amount: Amount = Field(description="US dollars, for the whole policy.")


class WriteOff(_Entry, title="a claim written off"):
    """Gives up what is still owed of a benefit."""

    kind: Literal["claim_written_off"]
    policy_id: PolicyId
    date: dt.date
    amount: Amount | None = Field(
        None, description="US dollars, for the whole policy. Left out, all the rest."
    )


class Lapse(_Entry, title="a lapse"):
    """The policy ended, and brought nothing."""

    kind: Literal["lapse"]
    policy_id: PolicyId
    date: dt.date


class Surrender(_Entry, title="a surrender"):
    """The policy was given up to its carrier."""

    kind: Literal["surrender"]
    policy_id: PolicyId
    date: dt.date
    amount: Amount = Field(description="US dollars received, for the whole policy.")


class Sale(_Entry, title="a sale"):
    """The fund's sale of a policy, or of a share in it. An orderly sale is also evidence of the market."""

    records = "transactions"
    kind: Literal["sale"]
    fund: FundName = Field(serialization_alias="seller")
    policy_id: PolicyId
    date: dt.date = Field(title="Trade date", serialization_alias="trade_date")
    price: Amount = Field(description="US dollars, for the share sold.")
    share: Fraction | None = Field(None, description="Of the whole policy: 0.5 or 50%. Left out, all of it.")
    buyer: Name | None = None
    orderly: Literal["yes", "no", "unknown"] = Field("yes", description="A forced sale is not orderly.")

    def row(self) -> dict[str, object]:
        return super().row() | {"market": "tertiary"}


class LeReport(_Entry, title="an LE report"):
    """An underwriter's estimate for one life. Give the LE, the multiplier or both."""

    records = "le_reports"
    kind: Literal["le_report"]
    insured_id: Name = Field(description="The policy's id, if the tape gives the insured none.")
    underwriter: Name
    report_date: dt.date
    le_months: Months | None = Field(None, description="Months from the report's date.")
    le_type: Literal["mean", "median"] = "mean"
    multiplier: Fraction | None = Field(None, description="Of the table's mortality: 2.5 or 250%.")
    impairment: Name | None = None


class MarketQuote(_Entry, title="a quote"):
    """Evidence for the fit on prices: a rate with its LE, or a price bid for a policy."""

    records = "quotes"
    kind: Literal["quote"]
    date: dt.date
    source: Name = Field(description="Who gave it.")
    rate: Fraction | None = Field(None, description="The all-in annual discount rate: 0.14 or 14%.")
    le_months: Months | None = Field(None, description="The LE that the rate is for, in months.")
    policy_id: PolicyId | None = Field(None, description="The policy that a price is for.")
    price: Amount | None = Field(None, description="US dollars, for the whole policy.")
    standard_error: Fraction | None = Field(None, description="In spread, as a fraction: 0.02 is two points.")


class Override(Order, title="an override"):
    """Replaces the model's rate or value for one policy at one valuation date. The report discloses it."""

    fund: FundName
    policy_id: PolicyId
    date: dt.date = Field(title="Valuation date")
    discount_rate: Fraction | None = Field(
        None, description="Effective annual: 0.14 or 14%. Or give a value."
    )
    fair_value: Amount | None = Field(None, description="US dollars, for the fund's share.")
    reason: str = Field(max_length=2000, description="Viewers and the auditor see it as typed.")


Entry = Death | Claim | Sale | LeReport | MarketQuote | WriteOff | Lapse | Surrender
ENTRIES: dict[str, type[Entry]] = {
    get_args(model.model_fields["kind"].annotation)[0]: model for model in get_args(Entry)
}
