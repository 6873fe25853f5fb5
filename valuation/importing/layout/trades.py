"""Trades, on their own sheet or on a tape: whether they are the fund's or the market's, and who bought."""

import hashlib
import re

import numpy as np
import pandas as pd

from valuation.dates import add_months, days
from valuation.errors import Advice
from valuation.importing.findings import shown
from valuation.importing.headings import squashed
from valuation.importing.layout.fields import BOUGHT_KEYS, TRADE
from valuation.importing.layout.forms import Form
from valuation.importing.layout.le_reports import warn_of_years
from valuation.importing.layout.lists import read_with_le
from valuation.importing.values.columns import Field
from valuation.importing.values.words import EXTRACT_ID, MARKETS, SIDES

IF_MARKET_TRADES = Advice(
    "If they are trades in the market, withdraw the batch and import the sheet without --fund",
    "If they are trades in the market, leave the fund blank under Options",
    code="fund",
)
_HELD = re.compile(r"(?:policy |face )?(?:held|holding)(?: by fund)?")
_MARKET = re.compile(r"market|comparable|\bcomps\b|extract")
_SALES = re.compile(r"^(?!.*(?:market|comp|extract|purchas|acqui|bought)).*\b(?:sales|sold|disposals?)\b")


def find_trade_columns(form: Form) -> None:
    """Find a trade's columns where an extract calls it a sale, or its date just Date."""
    if not (form.has("trade_date") and form.has("price")) and form.has("age") and not form.has("birth_date"):
        for name, to in (
            ("sale_date", "trade_date"),
            ("settlement_date", "trade_date"),
            ("sale_price", "price"),
        ):
            if not form.has(to):
                form.columns[to] = form.columns.pop(name, [])
    if form.has("price") and not form.has("share"):
        held = (at for at, head in form.unmapped() if head.unit == "percent" and _HELD.fullmatch(head.words))
        form.columns["share"] = list(held)
    if form.has("price") and not form.has("trade_date"):
        form.columns["trade_date"] = [at for at, head in form.unmapped() if head.key == "date"]


def read_trades(form: Form) -> pd.DataFrame:
    """The trades on a sheet of their own, with `--fund` as their seller or buyer."""
    if (side := _side_column(form)) is not None:
        return _buys_and_sells(form, side)
    trades = read_with_le(form)
    if form.options.fund and "seller" not in trades and _SALES.search(form.sheet.name_words):
        form.note(f"the seller is {form.options.fund}")
        return trades.assign(seller=form.options.fund)
    return _with_buyer(form, trades)


def _side_column(form: Form) -> int | None:
    """The column that tells a fund's sales from its purchases, under any heading, if it shows a sale."""
    holder = form.heading_of("buyer").key.startswith("fund") if form.has("buyer") else form.options.fund
    if not holder or _is_extract(form) or (form.has("buyer") and form.has("seller")):
        return None
    for at in [*(at for at, _ in form.unmapped()), *form.columns.get("market", ())]:
        sides = form.says_only(at, SIDES)
        # An S with no B beside it may be "secondary".
        if "sell" in sides and ("buy" in sides or not form.says_only(at, MARKETS)):
            return at
    return None


def _buys_and_sells(form: Form, side: int) -> pd.DataFrame:
    """A blotter's trades, with the fund on the side that each row gives and the counterparty on the other."""
    form.columns["market"] = [at for at in form.columns["market"] if at != side]
    trades = read_with_le(form)
    trades["side"] = form.read_column(side, Field("side", "word", words=SIDES))
    cause = "The trade does not say whether it is a purchase or a sale"
    form.findings.refuse(trades[trades["side"].isna()], "side", cause, "Fill it in")
    unnamed = pd.Series(None, trades.index, dtype="str")
    fund = trades["buyer"] if "buyer" in trades else unnamed.fillna(str(form.options.fund))
    other = trades.get("seller", unnamed)
    for at in [at for at, head in form.unmapped() if head.key in ("counterparty", "counterpartyname")][:1]:
        other = other.fillna(pd.Series(form.read_column(at, Field("counterparty", "text"))))
    sold = trades["side"] == "sell"
    form.note(f"sales by the fund, as {form.headings[side].label} says: {sold.sum():,}")
    return trades.assign(buyer=fund.mask(sold, other), seller=other.mask(sold, fund))


def is_bought(form: Form) -> bool:
    """Whether the sheet lists its owner's purchases, and not trades seen in the market."""
    return form.heading_of("trade_date").key in BOUGHT_KEYS and not _is_extract(form)


def _is_extract(form: Form) -> bool:
    aged = form.has("age") and not form.has("birth_date")
    return aged or bool(_MARKET.search(form.sheet.name_words))


def _with_buyer(form: Form, trades: pd.DataFrame) -> pd.DataFrame:
    """The trades with `--fund` as buyer, unless the sheet names buyers or is about the market."""
    if form.options.fund is None or "buyer" in trades:
        return trades
    if _is_extract(form):
        form.note(f"read as trades in the market, not as purchases by {form.options.fund}")
        return trades
    for head, named in form.table.preamble:
        if head.key in ("fund", "fundname") and squashed(form.options.fund) not in squashed(str(named)):
            cause = (
                f"The sheet is headed as another fund's, and its purchases are read as {form.options.fund}'s"
            )
            form.findings.warnings.add(
                cause,
                Advice("Check --fund", "Check the fund under Options", code="fund"),
                f"{form.sheet.title}: {shown(named)}",
            )
    if is_bought(form):
        form.note(f"the buyer is {form.options.fund}")
    else:
        form.findings.warnings.add(
            f"The sheet names no buyer, so every trade on it is read as a purchase by {form.options.fund}",
            IF_MARKET_TRADES,
            form.sheet.title,
        )
    return trades.assign(buyer=form.options.fund)


def tape_trades(form: Form) -> pd.DataFrame | None:
    """The trade on each row of a tape; None if it has no dates or no prices."""
    if not (form.has("trade_date") and form.has("price")):
        for name, absent in (("trade_date", "price"), ("price", "trade_date")):
            if form.has(name):
                tally = form.findings.errors if form.options.fund else form.findings.warnings
                cause = f"The purchases cannot be read without a column for {absent}"
                tally.add(cause, "Add it, or name it in <mapping>", form.sheet.title)
        if form.has("share"):
            cause = "An ownership share belongs to a purchase, and the sheet has none"
            remedy = "Add the purchase date and price, or set the column to ignore in <mapping>"
            form.findings.errors.add(cause, remedy, form.header_place(form.heading_of("share").label))
        return None
    trades = _with_buyer(form, form.frame(field.name for field in TRADE))
    if form.has("closing_le"):
        trades["le_months"] = form.read("closing_le")
        warn_of_years(form, trades, form.columns["closing_le"][0])
    return trades


def birth_from_age(form: Form, trades: pd.DataFrame) -> pd.Series:
    """Birth dates from ages, exact at the trade. None from a fund's tape, which has today's age."""
    unknown = pd.Series(pd.NaT, trades.index, dtype="datetime64[s]")
    current = form.heading_of("trade_date").key in BOUGHT_KEYS and " at " not in form.heading_of("age").words
    current &= form.options.fund is not None or form.has("buyer")
    if form.has("birth_date") or (current and not _MARKET.search(form.sheet.name_words)):
        return unknown
    age = form.read("age")
    plausible = (age >= 18) & (age <= 120)
    cause = "The age is not from 18 to 120"
    remedy = "Give the insured's age at the trade"
    form.findings.refuse(trades.assign(age=age)[~plausible], "age", cause, remedy)
    form.mark_refused("birth_date", ~plausible | trades["trade_date"].isna().to_numpy())
    form.note("each birth date is derived from the age, taken as exact on the trade date")
    months = np.rint(np.where(plausible, age, 0) * 12).astype(np.int64)
    return unknown.mask(plausible, add_months(days(trades["trade_date"]), -months).astype("datetime64[s]"))


def ids_for_extract(form: Form, policies: pd.DataFrame, trades: pd.DataFrame | None) -> pd.Series:
    if trades is None:
        return pd.Series(None, policies.index, dtype="str")
    if "transaction_id" in trades:
        form.labels["policy_id"] = form.labels.get("transaction_id", "")
        return trades["transaction_id"]
    form.note("each policy's id is made from its trade date, sex, age and face")
    facts = policies.filter(["sex", "birth_date", "implied_birth", "face_amount"]).assign(
        date=trades["trade_date"]
    )
    facts["twin"] = facts.groupby(list(facts), dropna=False).cumcount()
    return _made_ids(EXTRACT_ID, facts)


def _made_ids(prefix: str, facts: pd.DataFrame) -> pd.Series:
    """An id for each row, which the same facts always give."""
    rows = ("|".join(map(str, row)).encode() for row in facts.itertuples(index=False))
    return pd.Series(
        [f"{prefix}-{hashlib.sha256(row).hexdigest()[:12]}" for row in rows], facts.index, dtype="str"
    )
