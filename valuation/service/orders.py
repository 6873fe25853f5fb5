"""What a job can be asked to do, and what it gives back."""

import datetime as dt
import json
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from valuation.book.changes import RecordChange
from valuation.figures import Dollars, Rate, Ratio
from valuation.service.typed_in import Amount, Fraction, Months, Number

DocumentKind = Literal["pdf", "note_pdf", "note_docx", "workbook", "audit_pack"]
JobKind = Literal[
    "preview", "import", "override", "withdrawal", "basis_trial", "run", "approval", "verification",
    "price", "what_if", "tape", "simulation", "stress", "backtest", "rollforward", "journal", DocumentKind,
]  # fmt: skip
FundName = Annotated[str, Field(min_length=1, max_length=200, description="As in the transactions' buyer.")]


class Order(BaseModel):
    """A request's body. A misspelt key is refused, for it would otherwise leave a default in place."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @model_validator(mode="after")
    def _only_unicode(self) -> Self:
        """Refuse half a character, which JSON can spell and nothing can store."""
        try:
            json.dumps(self.model_dump(), ensure_ascii=False, default=str).encode()
        except UnicodeError:
            raise ValueError("some text is not Unicode") from None
        return self


class ImportOptions(Order):
    """The options of `valuation import`. Whatever is left out is worked out from the files."""

    kind: str | None = None
    fund: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    note: str | None = Field(default=None, max_length=500)
    mapping: dict[str, Any] | None = None
    correction: bool = Field(default=False, description="The values that this replaces were never true.")


class UploadOrder(Order):
    """Files to import, with each one's SHA-256. `after_batch` is the newest that the preview saw.

    `entry` is what a form said, if the file was made from one.
    """

    options: ImportOptions
    files: dict[str, str]
    after_batch: int | None = None
    entry: dict[str, str | float | None] | None = None


class RunOrder(Order):
    fund: FundName
    date: dt.date
    basis: dict[str, Any] | None = Field(
        default=None,
        description="A basis file's tables. Left out, the fund's stored basis, else that of its last "
        "approved run, else that of its last run. {} gives the defaults.",
    )
    reason: str | None = Field(
        default=None, max_length=2000, description="For a restatement or a change of basis."
    )
    recommended_if_new: bool = Field(
        default=False,
        description="A fund with no basis and no run takes the recommended basis, not the defaults.",
    )
    trial: bool = Field(default=False, description="It can never be approved, and no run opens from it.")


class AboutRun(Order):
    run: int


class ApprovalTerms(Order):
    """What an approver accepts, and how strictly the controls bind."""

    acknowledge: int | None = Field(
        None,
        description="The review's `newer_data.batch`, to approve although that data would change the run.",
    )
    strict: bool = Field(
        False, description="Refuse what would otherwise be a warning, as the pages and a strict basis do."
    )


class ApprovalOrder(AboutRun, ApprovalTerms):
    pass


class Described(Order):
    """One life, with an LE or a multiplier as of the pricing date."""

    sex: Literal["female", "male"]
    age: Number = Field(description="Years.")
    face_amount: Amount = Field(description="US dollars.")
    annual_premium: Amount = Field(description="US dollars a year.")
    le_months: Months | None = Field(default=None, description="The mean LE, in months.")
    multiplier: Fraction | None = Field(default=None, description="Of the table's mortality: 2.5 is 250%.")
    smoker: bool = False
    premium_growth: Fraction = Field(default=0.0, description="A year: 0.05 is 5%.")
    premium_end_age: int | None = Field(default=None, description="The age at which premiums stop.")
    maturity_age: int | None = Field(default=None, description="The age at which cover ends.")


class PriceOrder(Order):
    policy: Described | str = Field(description="A description, or the id of a policy on file.")
    date: dt.date | None = None
    fund: str | None = Field(default=None, description="Whose stored basis, or else newest run's, to take.")
    target_return: Fraction | None = Field(default=None, description="Effective annual: 0.14 is 14%.")
    asking_price: Amount | None = Field(default=None, description="US dollars, for the whole policy.")


class WhatIfOrder(Order):
    """Trades to try, as prices by the id of a policy on file; null is the model's value."""

    fund: str | None = None
    date: dt.date | None = None
    buy: dict[str, Amount | None] = {}
    sell: dict[str, Amount | None] = {}


class Column(BaseModel):
    heading: str
    field: str | None
    note: str
    unread: bool = Field(default=False, description="It holds numbers or dates on which no value rests.")
    examples: list[str] = Field(default=[], description="Some values of an unread column.")


class Sheet(BaseModel):
    file: str
    sheet: str | None
    kind: str
    rows: int
    columns: list[Column]


class Count(BaseModel):
    kind: str
    added: int
    changed: int
    unchanged: int
    changed_columns: Mapping[str, int]


class Caution(BaseModel):
    cause: str
    remedy: str
    count: int
    cases: list[str]


class Imported(BaseModel):
    """What an import read and changed. `batch` is null for a preview, and when nothing was new."""

    batch: int | None
    after_batch: int
    files: dict[str, str]
    synthetic: bool
    counts: list[Count]
    sheets: list[Sheet]
    warnings: list[Caution]
    notes: list[str]
    changes: list[RecordChange] = Field(
        [], description="Of a preview: the values that would change, largest first."
    )
    changes_unlisted: int = Field(0, description="How many smaller changes are left out of those.")


class RunMade(BaseModel):
    """The run that was made, approved or verified."""

    run: int
    fund: str
    date: dt.date
    fair_value: float


class Signed(RunMade):
    """The run that was approved."""

    warnings: list[str] = Field([], description="Concerns that did not stop it. The report discloses them.")
    acknowledged: list[str] = Field([], description="Concerns that the approver accepted.")


class File(BaseModel):
    """A file that a job wrote. Fetch it from the job's `file`."""

    name: str
    size: int = Field(description="Bytes.")


class Document(File):
    """A file about a run."""

    run: int
    extract_seal: str | None = Field(default=None, description="Of a pack with only what its run used.")


class Price(BaseModel):
    """A whole policy on offer. The buyer pays the asking price or, with none, `value`."""

    policy_id: str
    face_amount: Dollars
    le_months: float | None
    market: str = Field(description="secondary or tertiary.")
    market_rate: Rate | None = None
    market_value: Dollars | None
    exit_value: Dollars | None = Field(description="US dollars, in the tertiary market.")
    discount_rate: Rate | None = Field(description="The target return, else the market rate.")
    value: Dollars | None = Field(description="US dollars, at the discount rate.")
    premiums_next_year: Dollars | None
    asking_price: Dollars | None
    asking_return: Rate | None
    break_even_months: float | None = Field(
        description="Months lived before cash is lost. Null: it never is."
    )
    loss_probability: Ratio | None = Field(description="The chance of getting back less than was paid.")
    break_even_months_at_rate: float | None = Field(
        default=None, description="Months lived before the buyer earns less than the discount rate."
    )
    loss_probability_at_rate: Ratio | None = Field(
        default=None, description="The chance of earning less than that."
    )
    flags: str | None = Field(description="Codes joined by semicolons.")


class Quote(Price):
    date: dt.date
    notes: list[str]


class Measure(BaseModel):
    measure: str
    before: float | None
    after: float | None
    change: float | None


class Traded(BaseModel):
    policy_id: str
    side: str
    price: float
    model_value: float | None


class TradeEffect(BaseModel):
    fund: str
    date: dt.date
    measures: list[Measure]
    trades: list[Traded]
    notes: list[str]
