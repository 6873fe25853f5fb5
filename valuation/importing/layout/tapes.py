"""A tape or a market extract: a row a policy, with its LE reports, purchase, ending and premiums."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from valuation.dates import add_months, days
from valuation.importing.layout.fields import BOUGHT, POLICY, TRADE, Field
from valuation.importing.layout.forms import Form
from valuation.importing.layout.le_reports import read_reports, report_groups, warn_of_years
from valuation.importing.layout.premiums import read_grid
from valuation.importing.layout.recognition import grid_columns, own_name
from valuation.importing.layout.spellings import heading
from valuation.importing.records.intake import PLACE
from valuation.importing.records.trades import EXTRACT_ID
from valuation.importing.values.words import ENDINGS

Part = tuple[str, pd.DataFrame]
IF_MARKET_TRADES = "If they are trades in the market, withdraw the batch and import the sheet without --fund"
_BOUGHT = {heading(spelling).key for spelling in BOUGHT.split("|")}
_DEDUCTIONS = ["loan_balance", "retained_benefit"]
_MARKET = re.compile(r"market|comparable|\bcomps\b|extract")
_SALES = re.compile(r"^(?!.*(?:market|comp|extract|purchas|acqui|bought)).*\b(?:sales|sold|disposals?)\b")
_ENDED_SHEET = re.compile(r"(?:matured|maturities|deceased|lapsed|surrendered|sold)(?: policies)?")
_IN_FORCE = r"(?:in.?force|active|(?:in )?grace)"
# A tape's date column, the event it stands for, the life it is about, and its other columns.
_EVENTS: tuple[tuple[str, str, int, dict[str, str]], ...] = (
    ("death_date", "death", 1, {"reported_date": "reported_date"}),
    ("death_date2", "death", 2, {}),
    ("claim_date", "claim_paid", 0, {"claim_amount": "amount"}),
    ("lapse_date", "lapse", 0, {}),
    ("surrender_date", "surrender", 0, {"surrender_amount": "amount"}),
)


def read_tape(form: Form) -> Iterator[Part]:
    _find_trade(form)
    policies = form.frame(field.name for field in POLICY)
    trades = _trades(form)
    if form.has("age") and trades is not None:
        policies["implied_birth"] = _birth_from_age(form, trades)
    if "policy_id" not in policies:
        policies["policy_id"] = _ids_for_extract(form, policies, trades)
    _refuse_double_netting(form, policies)
    _check_net_benefit(form, policies, trades)
    owners, status = policies[["policy_id", *PLACE]], _status(form)
    asking = {"asking_price": form.read("asking_price")} if form.has("asking_price") else {}
    yield "policies", policies.assign(status=status, **asking)
    yield from _reports(form, owners, trades)
    if trades is not None:
        purchases = trades.assign(policy_id=owners["policy_id"], tape=True, purchase=is_bought(form))
        yield "transactions", purchases[purchases[["trade_date", "price"]].notna().any(axis=1)]
    yield from _sales(form, owners, trades)
    yield from _events(form, owners, status)
    if grid_columns(form.table):
        yield "premiums", _premiums(form, owners, trades)


def _status(form: Form) -> pd.Series:
    """The policy's status or the insured's, whichever says that it has ended; else the sheet's name."""
    status = pd.Series(None, range(len(form.table.rows)), dtype="str")
    name = own_name(form.table.sheet)
    if not form.has("status") and _ENDED_SHEET.fullmatch(heading(name).words):
        form.labels["status"] = "(the sheet's name)"
        return status.fillna(name)
    for at in reversed(form.columns.get("status", [])):
        ended = status.str.contains("|".join(ENDINGS.values()), case=False)
        status = status.where(ended, pd.Series(form.read_column(at, form.fields["status"])))
    return status


def _find_trade(form: Form) -> None:
    """An extract may call its trade a sale or a settlement, and the date beside a price just Date."""
    if not (form.has("trade_date") and form.has("price")) and form.has("age") and not form.has("birth_date"):
        for name, to in (
            ("sale_date", "trade_date"),
            ("settlement_date", "trade_date"),
            ("sale_price", "price"),
        ):
            if not form.has(to):
                form.rename(name, to)
    if form.has("price") and not form.has("trade_date"):
        form.columns["trade_date"] = [at for at, head in form.unclaimed() if head.key == "date"]


def _premiums(form: Form, owners: pd.DataFrame, trades: pd.DataFrame | None) -> pd.DataFrame:
    about = form.frame(["premiums_as_of", "premium_mode"]).rename(columns={"premiums_as_of": "as_of"})
    if trades is not None and "as_of" not in about:  # a policy traded twice has a schedule for each trade
        about["as_of"] = trades["trade_date"].where(owners["policy_id"].duplicated(keep=False))
    trade_dates = None if trades is None or is_bought(form) else days(trades["trade_date"])
    return read_grid(form, about.assign(policy_id=owners["policy_id"]), trade_dates)


def read_trades(form: Form) -> pd.DataFrame:
    """A sheet of transactions alone."""
    trades = form.frame(form.fields)
    if form.columns.get("le_months"):
        warn_of_years(form, trades, "le_months", form.columns["le_months"][0])
    if (
        form.options.fund
        and "seller" not in trades
        and _SALES.search(heading(own_name(form.table.sheet)).words)
    ):
        form.findings.note(f"{form.table.sheet.title}: the seller is {form.options.fund}")
        return trades.assign(seller=form.options.fund)
    return with_buyer(form, trades)


def is_bought(form: Form) -> bool:
    return form.heading_of("trade_date").key in _BOUGHT and not _is_extract(form)


def _is_extract(form: Form) -> bool:
    aged = form.has("age") and not form.has("birth_date")
    return aged or bool(_MARKET.search(heading(own_name(form.table.sheet)).words))


def with_buyer(form: Form, trades: pd.DataFrame) -> pd.DataFrame:
    """`--fund` bought what a sheet without buyers lists, unless the sheet is about the market."""
    if form.options.fund is None or "buyer" in trades:
        return trades
    if _is_extract(form):
        form.findings.note(
            f"{form.table.sheet.title}: read as trades in the market, not as purchases by {form.options.fund}"
        )
        return trades
    if is_bought(form):
        form.findings.note(f"{form.table.sheet.title}: the buyer is {form.options.fund}")
    else:
        form.findings.warnings.add(
            f"The sheet names no buyer, so every trade on it is read as a purchase by {form.options.fund}",
            IF_MARKET_TRADES,
            form.table.sheet.title,
        )
    return trades.assign(buyer=form.options.fund)


def _trades(form: Form) -> pd.DataFrame | None:
    if not (form.has("trade_date") and form.has("price")):
        for name, absent in (("trade_date", "price"), ("price", "trade_date")):
            if form.has(name):
                tally = form.findings.errors if form.options.fund else form.findings.warnings
                tally.add(
                    f"The purchases cannot be read without a column for {absent}",
                    "Add it, or name it in a --mapping file",
                    form.table.sheet.title,
                )
        if form.has("share"):
            form.findings.errors.add(
                "An ownership share belongs to a purchase, and the sheet has none",
                "Add the purchase date and price, or set the column to ignore in a --mapping file",
                form.table.sheet.place(form.table.header + 1, form.heading_of("share").label),
            )
        return None
    trades = with_buyer(form, form.frame(field.name for field in TRADE))
    if form.has("closing_le"):
        trades["le_months"] = form.read("closing_le")
        warn_of_years(form, trades, "le_months", form.columns["closing_le"][0])
    return trades


def _birth_from_age(form: Form, trades: pd.DataFrame) -> pd.Series:
    """The insured is taken to be exactly that old at the trade. A fund's own tape gives today's age."""
    unknown = pd.Series(pd.NaT, trades.index, dtype="datetime64[s]")
    current = form.heading_of("trade_date").key in _BOUGHT and " at " not in form.heading_of("age").words
    current &= form.options.fund is not None or form.has("buyer")
    if form.has("birth_date") or (current and not _MARKET.search(heading(own_name(form.table.sheet)).words)):
        return unknown
    age = form.read("age")
    plausible = (age >= 18) & (age <= 120)
    form.findings.errors.rows(
        trades.assign(age=age)[~plausible],
        "age",
        "The age is not from 18 to 120",
        "Give the insured's age at the trade",
    )
    form.mark_refused("birth_date", ~plausible | trades["trade_date"].isna().to_numpy())
    form.findings.note(
        f"{form.table.sheet.title}: each birth date is derived from the age, taken as exact on the trade date"
    )
    months = np.rint(np.where(plausible, age, 0) * 12).astype(np.int64)
    return unknown.mask(plausible, add_months(days(trades["trade_date"]), -months).astype("datetime64[s]"))


def _ids_for_extract(form: Form, policies: pd.DataFrame, trades: pd.DataFrame | None) -> pd.Series:
    if trades is None:
        return pd.Series(None, policies.index, dtype="str")
    if "transaction_id" in trades:
        form.labels["policy_id"] = form.labels.get("transaction_id", "")
        return trades["transaction_id"]
    form.findings.note(
        f"{form.table.sheet.title}: each policy's id is made from its trade date, sex, age and face"
    )
    facts = policies.filter(["sex", "birth_date", "implied_birth", "face_amount"]).assign(
        date=trades["trade_date"]
    )
    facts["twin"] = facts.groupby(list(facts), dropna=False).cumcount()
    return made_ids(EXTRACT_ID, facts)


def made_ids(prefix: str, facts: pd.DataFrame) -> pd.Series:
    """The same facts always give the same id."""
    rows = ("|".join(map(str, row)).encode() for row in facts.itertuples(index=False))
    return pd.Series(
        [f"{prefix}-{hashlib.sha256(row).hexdigest()[:12]}" for row in rows], facts.index, dtype="str"
    )


def _refuse_double_netting(form: Form, policies: pd.DataFrame) -> None:
    for name, deductions in (
        ("face_amount", _DEDUCTIONS),
        ("cash_surrender_value", ["loan_balance"]),
    ):
        if form.heading_of(name).net:
            form.findings.errors.rows(
                policies[(policies.filter(deductions) > 0).any(axis=1) & (policies[name] > 0)],
                name,
                "The amount is already net, and the loan or retained benefit would be taken off it again",
                "Give the gross amount, or set the deduction's column to ignore in a --mapping file",
            )


def _check_net_benefit(form: Form, policies: pd.DataFrame, trades: pd.DataFrame | None) -> None:
    """A net benefit below the face with nothing to explain it is a deduction that the value would miss."""
    for at in form.columns.get("face_amount", [])[1:]:
        if form.table.headings[at].net:
            net = form.read_column(at, Field("net_benefit", "money"))
            form.readings[at] = replace(form.readings[at], field=None, note="checked against the face amount")
            whole = policies["face_amount"] - policies.filter(_DEDUCTIONS).sum(axis=1)
            share = 1 if trades is None else trades.get("share", 1)
            form.findings.errors.rows(
                policies.assign(net_benefit=net)[
                    ((whole - net).abs() > 1) & ~((whole * share - net).abs() <= 1)
                ],
                "net_benefit",
                "The net benefit is not the face amount less the loan and retained benefit",
                "Add the missing deduction, or set one of the two columns to ignore in a --mapping file",
            )


def _reports(form: Form, owners: pd.DataFrame, trades: pd.DataFrame | None) -> Iterator[Part]:
    """An LE with no date beside a trade is the LE that it closed on."""
    groups = report_groups(form)
    for frame in read_reports(form, groups, owners):
        if "report_date" in frame:
            yield "le_reports", frame
        elif trades is None or (is_bought(form) and len(frame)):
            form.findings.errors.rows(
                frame.iloc[:1],
                "le_months" if "le_months" in frame else "multiplier",
                "The LEs have no column of report dates",
                "Add one; or, in a --mapping file, name it, map the LE to closing_le, or set it to ignore",
            )
        elif len(groups) == 1 and "le_months" in frame and "le_months" not in trades and _is_mean(frame):
            trades["le_months"] = frame["le_months"]
            form.findings.note(
                f"{form.table.sheet.title}: the LE has no date, so it is the one that the trade closed on"
            )
        else:
            form.findings.note(f"{form.table.sheet.title}: an LE with no date is dated at its trade")
            yield "le_reports", frame.assign(report_date=trades["trade_date"])


def _is_mean(frame: pd.DataFrame) -> bool:
    return bool(
        frame["le_months"].notna().all()
        and ("le_type" not in frame or frame["le_type"].dropna().eq("mean").all())
    )


def _sales(form: Form, owners: pd.DataFrame, trades: pd.DataFrame | None) -> Iterator[Part]:
    if not form.has("sale_date"):
        return
    sales = owners.assign(
        label="sale:",
        trade_date=form.read("sale_date"),
        market="tertiary",
        sale=True,
        price=form.read("sale_price") if form.has("sale_price") else np.nan,
    )
    form.labels |= {
        "sale:trade_date": form.labels.get("sale_date", ""),
        "sale:price": form.labels.get("sale_price", "sale_price"),
    }
    sales["seller"] = trades["buyer"] if trades is not None and "buyer" in trades else form.options.fund
    if trades is not None and "share" in trades:
        sales["share"] = trades["share"]
    sales = sales[sales["trade_date"].notna()]
    form.findings.errors.rows(
        sales[sales["seller"].isna()], "trade_date", "A sale has no seller", "Name the fund with --fund"
    )
    yield "transactions", sales


def _events(form: Form, owners: pd.DataFrame, status: pd.Series) -> Iterator[Part]:
    for name, kind, life, others in _EVENTS:
        if form.has(name):
            columns = {to: form.read(column) for column, to in others.items() if form.has(column)}
            life = life if form.has("death_date2") else 0
            events = owners.assign(label=f"{name}:", date=form.read(name), kind=kind, life=life, **columns)
            form.labels[f"{name}:date"] = form.labels.get(name, name)
            if kind == "lapse":
                _refuse_projected(form, events, status)
            yield "events", events[events["date"].notna()]


def _refuse_projected(form: Form, lapses: pd.DataFrame, status: pd.Series) -> None:
    """Servicers also give the day on which a policy would lapse if nothing more were paid."""
    in_force = status.str.match(_IN_FORCE, case=False) & lapses["date"].notna()
    form.findings.errors.rows(
        lapses[in_force | (lapses["date"] > pd.Timestamp(form.options.today))],
        "date",
        "The policy is in force, and its lapse date would write it off",
        "If the date is only a projection, set the column to ignore in a --mapping file",
    )
