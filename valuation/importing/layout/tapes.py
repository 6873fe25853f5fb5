"""A tape or a market extract: a row a policy, with its LE reports, purchase, ending and premiums."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from valuation.dates import days
from valuation.errors import Advice
from valuation.importing.files.sheets import BLANK
from valuation.importing.findings import PLACE
from valuation.importing.headings import squashed
from valuation.importing.layout.fields import POLICY
from valuation.importing.layout.forms import Form
from valuation.importing.layout.le_reports import read_reports, report_groups
from valuation.importing.layout.premiums import read_grid
from valuation.importing.layout.recognition import grid_columns, insured_column
from valuation.importing.layout.tape_premiums import check_annual_premium, modal_premiums, yearly_premiums
from valuation.importing.layout.trades import (
    birth_from_age,
    find_trade_columns,
    ids_for_extract,
    is_bought,
    tape_trades,
)
from valuation.importing.values.columns import Field
from valuation.importing.values.words import DATED_STATUSES, ENDED
from valuation.pricer.schedule_choice import MODAL, YEARLY

Part = tuple[str, pd.DataFrame]
_DEDUCTIONS = ["loan_balance", "retained_benefit"]
_ENDED_SHEET = re.compile(r"(?:matured|maturities|deceased|lapsed|surrendered|sold)(?: policies)?")
_STATEMENT_DATES = ("date", "statementdate", "monthend", "periodend", "valuationdate", "reportdate", "month")
_STATUS_DATES = ("datestatus", "statuseffectivedate", "statuschangedate", "statuschanged", "policystatusdate")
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
    """Each kind of record on the tape, with its rows."""
    find_trade_columns(form)
    _find_history_dates(form)
    policies = form.frame(field.name for field in POLICY)
    if not form.has("insured_id") and (insured := _insured_ids(form, policies)) is not None:
        policies["implied_insured"] = insured
    check_annual_premium(form, policies)
    trades = tape_trades(form)
    if form.has("age") and trades is not None:
        policies["implied_birth"] = birth_from_age(form, trades)
    if "policy_id" not in policies:
        policies["policy_id"] = ids_for_extract(form, policies, trades)
    _unsign_deductions(form, policies)
    _refuse_double_netting(form, policies)
    _check_net_benefit(form, policies, trades)
    row_ids, status = policies[["policy_id", *PLACE]], _status(form)
    asking = {"asking_price": form.read("asking_price")} if form.has("asking_price") else {}
    yield "policies", policies.assign(status=status, **asking)
    for name, summary in ((MODAL, modal_premiums), (YEARLY, yearly_premiums)):
        if (rows := summary(form, row_ids)) is not None:
            yield name, rows
    yield from _dated_statuses(form, row_ids.assign(status=status), trades)
    yield from _reports(form, row_ids, trades)
    if trades is not None:
        purchases = trades.assign(policy_id=row_ids["policy_id"], tape=True, purchase=is_bought(form))
        yield "transactions", purchases[purchases[["trade_date", "price"]].notna().any(axis=1)]
    yield from _sales(form, row_ids, trades)
    yield from _events(form, row_ids, status)
    if grid_columns(form.table):
        yield "premiums", _premiums(form, row_ids, trades)


def _find_history_dates(form: Form) -> None:
    """Take a plain `Date` as that of the values, on a sheet that lists a policy's values several times."""
    if form.has("cash_surrender_value") and form.columns.get("policy_id") and not form.has("values_date"):
        dates = [at for at, head in form.unmapped() if head.key in _STATEMENT_DATES]
        if not form.has("price") and pd.Index(form.table.codes(form.columns["policy_id"][0])).has_duplicates:
            form.columns["values_date"] = dates[:1]


def _insured_ids(form: Form, policies: pd.DataFrame) -> pd.Series | None:
    """The ids under `Insured`, if each is one life's."""
    if (at := insured_column(form.table)) is None or not {"sex", "birth_date"} <= set(policies):
        return None
    lives = policies[["sex", "birth_date"]].assign(code=form.table.codes(at)).drop_duplicates()
    if lives["code"][lives["code"] != BLANK].duplicated().any():
        return None
    return pd.Series(form.read_column(at, form.fields["insured_id"]))


def _dated_statuses(form: Form, rows: pd.DataFrame, trades: pd.DataFrame | None) -> Iterator[Part]:
    """Each status that is an ending, with its date and, for a sale, its price and seller."""
    if not form.has("status_date"):
        form.columns["status_date"] = [at for at, head in form.unmapped() if head.key in _STATUS_DATES][:1]
    if not (form.has("status") and form.has("status_date")):
        return
    with form.leniently():
        rows = rows.assign(date=form.read("status_date"), life=0, price=np.nan)
        if form.has("sale_price"):
            rows["price"] = form.read("sale_price")
    form.labels["date"] = form.labels["status_date"]
    ended = rows["status"].str.contains(ENDED, case=False)
    # A date that policies in force share with all the others is the report's, and dates no ending.
    if ended.all() or rows["date"].nunique() > 1 or rows["date"][~ended].isna().all():
        yield DATED_STATUSES, _with_seller(form, rows, trades)[ended]


def _with_seller(form: Form, sales: pd.DataFrame, trades: pd.DataFrame | None) -> pd.DataFrame:
    """The rows with the holder that would sell each policy, and its share."""
    held = pd.DataFrame() if trades is None else trades
    return sales.assign(seller=held.get("buyer", form.options.fund), **held.filter(["share"]))


def _status(form: Form) -> pd.Series:
    """The policy's status or the insured's, whichever says that it has ended; else the sheet's name."""
    status = pd.Series(None, range(len(form.table.rows)), dtype="str")
    if not form.has("status") and _ENDED_SHEET.fullmatch(form.sheet.name_words):
        form.labels["status"] = "(the sheet's name)"
        return status.fillna(form.sheet.own_name)
    for at in reversed(form.columns.get("status", [])):
        ended = status.str.contains(ENDED, case=False)
        said = pd.Series(form.read_column(at, form.fields["status"]))
        meant = {text: form.options.words.get(squashed(text), "") for text in said.dropna().unique()}
        said = said.replace(
            {text: to for text, to in meant.items() if re.search(f"{ENDED}|{_IN_FORCE}", to.lower())}
        )
        status = status.where(ended, said.fillna(status))
    if len(columns := form.columns.get("status", [])) > 1:
        form.labels["status"] = " or ".join(form.headings[at].label for at in columns)
    return status


def _premiums(form: Form, row_ids: pd.DataFrame, trades: pd.DataFrame | None) -> pd.DataFrame:
    about = form.frame(["premiums_as_of", "premium_mode"]).rename(columns={"premiums_as_of": "as_of"})
    if trades is not None and "as_of" not in about:  # a policy traded twice has a schedule for each trade
        about["as_of"] = trades["trade_date"].where(row_ids["policy_id"].duplicated(keep=False))
    trade_dates = None if trades is None or is_bought(form) else days(trades["trade_date"])
    return read_grid(form, about.assign(policy_id=row_ids["policy_id"]), trade_dates)


def _unsign_deductions(form: Form, policies: pd.DataFrame) -> None:
    """Take a column of loans that are all negative, as a statement shows them, for the amounts owed."""
    for name in _DEDUCTIONS:
        label = form.heading_of(name).label
        if label not in ("", name) and (policies[name] < 0).any() and not (policies[name] > 0).any():
            policies[name] = policies[name].abs()
            form.note(f"every {label} is negative, so each is read as a deduction from the benefit")


def _refuse_double_netting(form: Form, policies: pd.DataFrame) -> None:
    for name, deductions in (("face_amount", _DEDUCTIONS), ("cash_surrender_value", ["loan_balance"])):
        if form.heading_of(name).net:
            form.findings.refuse(
                policies[(policies.filter(deductions) > 0).any(axis=1) & (policies[name] > 0)],
                name,
                "The amount is already net, and the loan or retained benefit would be taken off it again",
                "Give the gross amount, or set the deduction's column to ignore in <mapping>",
            )


def _check_net_benefit(form: Form, policies: pd.DataFrame, trades: pd.DataFrame | None) -> None:
    """Refuse a net benefit that is below the face for no reason that the value would see."""
    for at in form.columns.get("face_amount", [])[1:]:
        if form.headings[at].net:
            net = form.read_column(at, Field("net_benefit", "money"))
            form.readings[at] = replace(form.readings[at], field=None, note="checked against the face amount")
            benefit = policies["face_amount"] - policies.filter(_DEDUCTIONS).sum(axis=1)
            share = 1 if trades is None else trades.get("share", 1)
            unexplained = ((benefit - net).abs() > 1) & ~((benefit * share - net).abs() <= 1)
            cause = "The net benefit is not the face amount less the loan and retained benefit"
            remedy = "Add the missing deduction, or set one of the two columns to ignore in <mapping>"
            form.findings.refuse(policies.assign(net_benefit=net)[unexplained], "net_benefit", cause, remedy)


def _reports(form: Form, row_ids: pd.DataFrame, trades: pd.DataFrame | None) -> Iterator[Part]:
    """The tape's LE reports. One with no date beside a trade is the LE that it closed on."""
    groups = report_groups(form)
    for frame in read_reports(form, groups, row_ids):
        if "report_date" in frame:
            yield "le_reports", frame
        elif trades is None or (is_bought(form) and len(frame)):
            form.findings.refuse(
                frame.iloc[:1],
                "le_months" if "le_months" in frame else "multiplier",
                "The LEs have no column of report dates",
                "Add one; or, in <mapping>, name it, map the LE to closing_le, or set it to ignore",
            )
        elif len(groups) == 1 and "le_months" in frame and "le_months" not in trades and _is_mean(frame):
            trades["le_months"] = frame["le_months"]
            form.note("the LE has no date, so it is the one that the trade closed on")
        else:
            form.note("an LE with no date is dated at its trade")
            yield "le_reports", frame.assign(report_date=trades["trade_date"])


def _is_mean(frame: pd.DataFrame) -> bool:
    return bool(
        frame["le_months"].notna().all()
        and ("le_type" not in frame or frame["le_type"].dropna().eq("mean").all())
    )


def _sales(form: Form, row_ids: pd.DataFrame, trades: pd.DataFrame | None) -> Iterator[Part]:
    if not form.has("sale_date"):
        return
    sales = row_ids.assign(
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
    sales = _with_seller(form, sales, trades)[sales["trade_date"].notna()]
    cause = "A sale has no seller"
    form.findings.refuse(
        sales[sales["seller"].isna()],
        "trade_date",
        cause,
        Advice("Name the fund with --fund", "Name the fund under Options", code="fund"),
    )
    yield "transactions", sales


def _events(form: Form, row_ids: pd.DataFrame, status: pd.Series) -> Iterator[Part]:
    for name, kind, life, others in _EVENTS:
        if form.has(name):
            columns = {to: form.read(column) for column, to in others.items() if form.has(column)}
            life = life if form.has("death_date2") else 0
            events = row_ids.assign(label=f"{name}:", date=form.read(name), kind=kind, life=life, **columns)
            form.labels[f"{name}:date"] = form.labels.get(name, name)
            if kind == "lapse":
                _refuse_projected(form, events, status)
            yield "events", events[events["date"].notna()]


def _refuse_projected(form: Form, lapses: pd.DataFrame, status: pd.Series) -> None:
    """Refuse a lapse date that is only the day on which an unpaid policy would lapse."""
    in_force = status.str.match(_IN_FORCE, case=False) & lapses["date"].notna()
    form.findings.refuse(
        lapses[in_force | (lapses["date"] > pd.Timestamp(form.options.today))],
        "date",
        "The policy is in force, and its lapse date would write it off",
        "If the date is only a projection, set the column to ignore in <mapping>",
    )
