"""What each kind of sheet may hold, and the trade's spellings of it.

Spellings are compared without case, punctuation or units. Where a sheet has two for one field, the
earlier is preferred.
"""

from collections.abc import Mapping
from dataclasses import replace

from valuation.book.kinds import KINDS
from valuation.importing.headings import heading
from valuation.importing.values import words
from valuation.importing.values.columns import Field
from valuation.importing.values.dates import Era


def _date(name: str, spellings: str = "", era: Era = "past") -> Field:
    return Field(name, "date", spellings, era)


_TRADE_IDS = (
    "trade id|transaction number|trade number|trade reference|transaction reference|deal id|deal number"
)
POLICY_ID = Field(
    "policy_id",
    "id",
    "policy number|policyno|policy|policy reference|policy code|contract number|contract id"
    "|case reference|case id"
    "|case number|case|asset id",
)
INSURED_ID = Field("insured_id", "id", "insured number|insured reference|insured code|life id|life number")
AS_OF = _date("as_of", "as of date|as at|schedule date|illustration date|prepared|prepared on|date prepared")
MODE = Field(
    "premium_mode",
    "word",
    "mode|frequency|premium frequency|payment mode|payment frequency",
    words=words.MODES,
)
POLICY_YEAR = Field("policy_year", "integer", "year|duration|end year|contract year|end policy year")
ISSUE_DATE = _date("issue_date", "date issued|date issue|issued|policy date|policy issue date|inception date")

LIFE = (
    INSURED_ID,
    Field("sex", "word", "gender", words=words.SEXES),
    Field(
        "smoker",
        "flag",
        "smoking|smoker status|smoking status|tobacco|tobacco use|tobacco status|tobacco user"
        "|smoking class|nicotine|smoker non smoker|tobacco non tobacco",
        words=words.SMOKERS,
    ),
    _date("birth_date", "dob|date birth|birthday|born|birth", "birth"),
)
SECOND_LIFE = {"insured_id": "insured2_id", "sex": "sex2", "smoker": "smoker2", "birth_date": "birth_date2"}
POLICY = (
    POLICY_ID.also("reference|id"),
    *LIFE,
    *(replace(field, name=SECOND_LIFE[field.name], spellings="") for field in LIFE),
    Field(
        "face_amount",
        "money",
        "face|face value|basic face|basic face amount|policy face|current face|total face|death benefit"
        "|db|gross death benefit|current death benefit|death benefit amount|sum assured|sum insured"
        "|specified amount|net death benefit|ndb",
    ),
    Field(
        "policy_type",
        "word",
        "product type|plan type|type policy|insurance type|type|product",
        words=words.POLICY_TYPES,
    ),
    ISSUE_DATE,
    Field(
        "carrier",
        "text",
        "carrier name|insurer|insurance company|insurance carrier|issuer|life company|company",
    ),
    Field(
        "carrier_rating",
        "text",
        "am best|am best rating|best rating|credit rating|insurer rating|s&p rating|s&p",
    ),
    Field("state", "text", "issue state|state issue|owner state|jurisdiction"),
    Field("maturity_age", "integer", "age at maturity|policy maturity age|expiry age|coverage end age"),
    _date(
        "maturity_date",
        "policy maturity date|expiry date|expiration date|term end date|term expiry|coverage end date",
        "future",
    ),
    Field(
        "cash_surrender_value",
        "money",
        "csv|surrender value|cash surrender|current csv|cash value|net csv|net surrender value"
        "|net cash surrender value|net cash value",
    ),
    _date("values_date", "value date|csv date|csv as|values as|values as date|csv as date|as date|as"),
    _date("settlement_date", "original settlement date|first settlement date|date settled|origination date"),
    Field(
        "premium_end_age",
        "integer",
        "premiums to age|premium to age|pay to age|premiums end age|premium cease age",
    ),
    Field(
        "annual_premium",
        "money",
        "level premium|annualized premium|annualised premium|yearly premium|premium per year"
        "|level annual premium",
    ),
    Field("paid_up", "flag", "fully paid|fully paid up", words=words.YES_NO),
    Field(
        "loan_balance",
        "money",
        "loan|loans|policy loan|loan amount|outstanding loan|policy loan balance|policy debt",
    ),
    Field("retained_benefit", "money", "retained death benefit|rdb|retained db|retained amount"),
    Field("loan_rate", "rate", "loan interest rate|loan interest"),
    Field("maturity_benefit", "money", "endowment benefit|endowment amount|maturity value"),
    Field("return_of_premium", "flag", "rop|rop rider|return premium rider", words=words.YES_NO),
    Field("servicing_fee", "money", "annual servicing fee|service fee"),
)

# These words say that the sheet's owner bought the policy, where a market extract only saw it trade.
BOUGHT = (
    "acquisition date|purchase date|date acquired|date purchased|date purchase|date acquisition|acquired"
    "|purchased|funding date"
)
BOUGHT_KEYS = frozenset(heading(spelling).key for spelling in BOUGHT.split("|"))
TRADE = (
    Field("transaction_id", "id", _TRADE_IDS),
    _date("trade_date", f"transaction date|date trade|closing date|close date|deal date|{BOUGHT}"),
    Field(
        "price",
        "money",
        "trade price|transaction price|purchase price|acquisition price|acquisition cost|purchase cost"
        "|cost|price paid|purchase amount|closing price|gross price",
    ),
    Field(
        "market",
        "word",
        "market type|market segment|trade type|transaction type|secondary tertiary|purchase market",
        words=words.MARKETS,
    ),
    Field("buyer", "text", "purchaser|fund|fund name|bought by"),
    Field("seller", "text", "sold by|vendor"),
    Field("orderly", "word", "arms length|orderly transaction", words=words.ORDERLY),
    Field("orderly_unknown", "flag", words=words.YES_NO),
    Field(
        "share",
        "share",
        "ownership|ownership share|owned|share owned|fund share|interest owned|ownership interest"
        "|participation|fraction owned|our share",
    ),
)
CLOSING_LE = Field(
    "closing_le",
    "months",
    "le at purchase|purchase le|le at acquisition|acquisition le|pricing le|le at close|le at closing"
    "|le at trade|trade le",
)
TAPE = (
    *POLICY,
    *TRADE,
    CLOSING_LE,
    Field(
        "age",
        "number",
        "age at trade|age at purchase|age at acquisition|age at close|age at transaction|age at sale"
        "|insured age|anb|age anb|age nearest birthday",
    ),
    Field("asking_price", "money", "ask|ask price|offer price|asking"),
    Field("status", "text", "policy status|case status|current status|insured status|life status"),
    _date("death_date", "date death|dod|died|deceased date|date deceased|insured date death"),
    _date("death_date2"),
    _date(
        "reported_date",
        "death reported|death reported date|date notified|notification date|date death reported",
    ),
    _date("claim_date", "claim paid date|date claim paid|proceeds date|date collected"),
    Field("claim_amount", "money", "claim proceeds|proceeds|claim paid amount|amount collected"),
    _date("lapse_date", "date lapsed|date lapse"),
    _date("surrender_date", "date surrendered|date surrender"),
    Field("surrender_amount", "money", "surrender proceeds"),
    _date("sale_date", "date sold|date sale|disposal date"),
    Field("sale_price", "money", "sale proceeds|disposal proceeds"),
    replace(AS_OF, name="premiums_as_of", spellings="schedule date|premium as|premium schedule date"),
    MODE,
    # These are found by their other spellings only once a sheet is known to be a tape.
    Field("modal_premium", "money"),
    _date("next_due_date", era="future"),
    _date("status_date"),
)

LE_REPORT = (
    Field(
        "underwriter",
        "text",
        "le provider|provider|le underwriter|medical underwriter|le source|le company|le vendor|le firm|uw",
    ),
    _date(
        "report_date",
        "le date|le report date|date le|underwriting date|uw date|certificate date|date report"
        "|life expectancy date|le certificate date",
    ),
    Field("le_months", "months", "le|life expectancy"),
    Field("mean_le", "months", "le mean|mean life expectancy|mean"),
    Field("median_le", "months", "le median|med le|median life expectancy|le50|median|50 le"),
    Field("p85_le", "months", "le85|le p85|85 le"),
    Field(
        "multiplier",
        "multiplier",
        "mortality multiplier|mortality rating|mortality factor|mortality ratio|mortality|mm"
        "|le multiplier|le rating|mortality multiple|impairment rating",
    ),
    Field("le_type", "word", "le basis|type le", words=words.LE_TYPES),
    Field("impairment", "text", "primary impairment|impairments|primary diagnosis|diagnosis"),
)
_PREMIUM = (
    "premium|premium amount|premium due|amount due|payment|payment amount|premiums|scheduled premium"
    "|planned premium|optimized premium|optimised premium|monthly premium|annual premium|premium outlay"
    "|annual outlay"
)

FIELDS: Mapping[str, tuple[Field, ...]] = {
    "policies": TAPE,
    "le_reports": (
        INSURED_ID,
        POLICY_ID,
        *(field.also("date") if field.type == "date" else field for field in LE_REPORT),
    ),
    "premiums": (
        POLICY_ID.also(f"transaction id|{_TRADE_IDS}|reference|id"),
        _date(
            "due_date",
            "premium due date|premium date|date due|due|payment date|date|month|premium month|period",
            "future",
        ),
        Field("amount", "money", _PREMIUM),
        AS_OF,
        POLICY_YEAR.also("calendar year"),
        MODE,
        ISSUE_DATE,
        _date("start_date", "from date|from|period start|effective from|first due date", "future"),
        _date("end_date", "to date|to|through|thru|period end|effective to|last due date", "future"),
    ),
    "transactions": (
        POLICY_ID,
        *(field.also("date|sale date") if field.type == "date" else field for field in TRADE),
        replace(
            CLOSING_LE,
            name="le_months",
            spellings=f"closing le|{CLOSING_LE.spellings}|le|life expectancy|mean le",
        ),
    ),
    "events": (
        POLICY_ID,
        replace(
            _date("date", "event date|transaction date|effective date|payment date"),
            fallbacks="post date|posting date|date posted|entry date|activity date",
        ),
        _date("paid_date", "date paid"),
        _date("death_date", "date death|dod"),
        Field(
            "kind", "word", "event|event type|event kind|type|transaction type|activity", words=words.EVENTS
        ),
        Field(
            "amount",
            "money",
            "amount paid|paid|premium paid|payment|payment amount|premium|premium amount|amount received",
        ),
        Field("debit", "money", "debits|debit amount|money out|paid out"),
        Field("credit", "money", "credits|credit amount|money in|paid in"),
        _date("reported_date", "date reported|reported|date notified|notification date"),
        INSURED_ID,
    ),
    "curves": (
        _date("date", "curve date|observation date|as date|as|time period"),
        Field("tenor_years", "number", "tenor|maturity|term"),
        Field("zero_rate", "rate", "spot rate|zero|spot|zero coupon rate|zero yield"),
        Field("par_yield", "rate", "par rate|par"),
    ),
    "benefits": (
        POLICY_ID,
        _date("date", "effective date|from|from date|start date|benefit date", "future"),
        Field("death_benefit", "money", "benefit|db|benefit amount"),
    ),
    "illustrations": (
        POLICY_ID,
        AS_OF,
        POLICY_YEAR,
        Field("premium", "money", _PREMIUM),
        Field("death_benefit", "money", "db|benefit"),
        Field("account_value", "money", "av|accumulation value|accumulated value|policy value|fund value"),
        Field("surrender_value", "money", "cash surrender value|csv|cash value"),
        Field("opening_value", "money", "opening account value|beginning value|starting account value"),
        Field(
            "crediting_rate", "rate", "credited rate|interest rate|current crediting rate|illustrated rate"
        ),
        Field("premium_load", "rate", "load|premium charge|premium expense charge"),
        Field("monthly_charge", "money", "monthly fee|policy fee|monthly policy fee|monthly expense charge"),
        Field("discount_rate", "rate", "nar discount rate"),
        MODE,
        Field("current_value", "money", "current account value|last account value"),
        _date("account_date", "account value date|current value date|values date"),
        Field("guarantee_premium", "money", "no lapse premium|nlg premium|no lapse guarantee premium"),
        Field("guarantee_end_age", "integer", "nlg end age|guarantee to age|no lapse to age"),
        Field("guarantee_paid", "money", "nlg paid|guarantee premiums paid"),
    ),
    "mortality_tables": (
        Field("name", "text", "table|table name"),
        Field("description", "text", "table description"),
        Field("age", "integer", "attained age|issue age|x|row column"),
        Field("duration", "integer", "select year|policy year"),
        Field("rate", "number", "q|qx|mortality rate|death rate|death probability|ultimate|ult"),
    ),
    "overrides": (
        Field("fund", "text", "fund name"),
        POLICY_ID,
        _date("date", "valuation date"),
        Field("discount_rate", "rate", "rate|override rate"),
        Field("fair_value", "money", "value|override value"),
        Field("reason", "text", "justification|rationale"),
    ),
    "opening_values": (
        Field("fund", "text", "fund name"),
        POLICY_ID,
        _date("date", "valuation date|as of|as of date|opening date"),
        Field("fair_value", "money", "value|opening value|mark|carrying value|reported value|market value"),
    ),
    "quotes": (
        _date("date", "quote date|bid date|survey date|date quoted|as date|as"),
        Field("source", "text", "quote source|broker|bidder|quoted by|survey|publisher"),
        POLICY_ID,
        Field("rate", "rate", "quoted rate|market rate|discount rate|irr|market irr|yield"),
        Field("le_months", "months", "le|life expectancy|mean le"),
        Field("price", "money", "bid|bid price|bid amount|quoted price|quote price|indicative bid"),
        Field("price_of_face", "share", "bid face|bid as face|price as face|bid price face|offer face"),
        Field("standard_error", "rate", "std error|std err|se"),
    ),
    "shadow_accounts": (
        POLICY_ID,
        AS_OF.also("balance date|statement date"),
        Field(
            "balance",
            "money",
            "shadow balance|shadow account balance|shadow value|shadow account value|no lapse value"
            "|no lapse account value|nlg value",
        ),
        Field("end_age", "integer", "guarantee end age|nlg end age|guarantee to age|no lapse to age"),
        Field("discount_rate", "rate", "nar discount rate"),
        Field("catch_up", "flag", "catch up allowed", words=words.YES_NO),
        Field("paid_in_year", "money", "paid this policy year|premiums paid this policy year"),
        Field("death_benefit", "money", "guaranteed death benefit|specified amount|face amount"),
        POLICY_YEAR,
        Field("premium_load", "rate", "load|premium charge|target load|load to target"),
        Field("monthly_charge", "money", "monthly fee|policy fee|monthly policy fee|monthly expense charge"),
        Field(
            "monthly_rate_per_1000",
            "number",
            "monthly coi rate per 1000|monthly coi per 1000|monthly rate per 1,000|monthly coi rate per 1,000"
            "|monthly coi per 1,000",
        ),
        Field("interest_rate", "rate", "crediting rate|credited rate"),
        Field("target_premium", "money", "annual target premium|premium threshold"),
        Field("excess_load", "rate", "excess premium load|load above target"),
        Field("interest_threshold", "money", "threshold value|balance threshold"),
        Field("excess_interest_rate", "rate", "excess interest|interest above threshold"),
    ),
    "improvement_scales": (
        Field("name", "text", "scale|scale name"),
        Field("sex", "word", "gender", words=words.SEXES),
        Field("description", "text"),
        Field("age", "integer", "attained age|x|row column|age year|age calendar year"),
        Field("year", "integer", "calendar year"),
        Field("rate", "rate", "improvement|improvement rate"),
    ),
}

# The plainest layout of each kind.
TEMPLATES: Mapping[str, tuple[str, ...]] = {name: tuple(kind.columns) for name, kind in KINDS.items()} | {
    "premiums": ("policy_id", "due_date", "amount", "as_of"),
    "transactions": tuple(name for name in KINDS["transactions"].columns if name != "orderly_unknown"),
    "events": ("policy_id", "date", "kind", "amount", "reported_date", "insured_id"),
    "curves": ("date", "tenor_years", "zero_rate"),
    "illustrations": tuple(field.name for field in FIELDS["illustrations"]),
    "mortality_tables": ("name", "age", "duration", "rate"),
    "shadow_accounts": tuple(field.name for field in FIELDS["shadow_accounts"]),
    "improvement_scales": ("name", "sex", "age", "year", "rate"),
}
