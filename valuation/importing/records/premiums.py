"""Payments to premium schedules: one a policy and date, or the next edition of a policy's undated ones."""

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats, Ints, ranges, rounded, to_cents
from valuation.book.kinds import PREMIUMS
from valuation.book.records import Records
from valuation.dates import add_months, days
from valuation.importing.findings import PLACE
from valuation.importing.records.intake import Intake, looked_up
from valuation.importing.values.words import PAYMENTS_A_YEAR
from valuation.pricer.premiums import SHORT_BY_MONTHS
from valuation.pricer.schedule_choice import TAPE_SUMMARIES
from valuation.pricing.schedules import key_date, pack, unpack

_SCHEDULE = ["policy_id", "as_of"]
_DATES = ("as_of", "due_date", "span_start")
_LONGEST_POLICY_YEARS = 125
_CALENDAR_YEARS = (1980, 2150)
_PAID_AHEAD_MONTHS = 3


def schedule_records(parts: list[pd.DataFrame], intake: Intake) -> Records:
    """The schedules that differ from those on file, as runs of equal payments."""
    payments = _payments(parts, intake)
    if payments.empty:
        return Records.of(PREMIUMS)
    payments = _each_once(payments, intake)
    schedule, due, amount = (
        payments["schedule"].to_numpy(),
        days(payments["due_date"]),
        payments["amount"].to_numpy(),
    )
    spans, runs = pack(schedule, due, amount)
    first = np.searchsorted(schedule, spans["record_id"])
    rows = payments.iloc[first].reset_index(drop=True)
    grid_start = np.fmin.reduceat(days(payments["span_start"]), first)
    rows = rows.assign(**spans, largest=np.maximum.reduceat(amount, first))
    rows["span_start"] = np.where(np.isnat(grid_start), days(rows["span_start"]), grid_start).astype(
        "datetime64[s]"
    )
    stored = intake.stored.premiums
    undated = stored.rows[stored.rows["as_of"].isna()].sort_values("edition", ascending=False)
    before = looked_up(rows, undated, _SCHEDULE)
    rows["edition"] = (before["edition"].fillna(0) + 1).where(rows["as_of"].isna(), 0)
    since = days(np.where(np.isnat(grid_start), days(rows["due_date"]), grid_start + 1))
    reaches_further = (rows["span_start"] < before["span_start"]).to_numpy() & ~np.isnat(grid_start)
    repeats = (
        _repeats(stored, before["record_id"].to_numpy(np.float64), since, first, due, amount)
        & ~reaches_further
    )
    intake.left[PREMIUMS.name] += int(repeats.sum())
    _check(rows[~repeats], intake)
    return Records.of(PREMIUMS, rows[~repeats], runs)


def _payments(parts: list[pd.DataFrame], intake: Intake) -> pd.DataFrame:
    dated = [part for part in parts if "policy_year" not in part]
    if yearly := [part for part in parts if "policy_year" in part]:
        years = pd.concat(yearly, ignore_index=True)
        years = years.reindex(columns=years.columns.union(["issue_date", "premium_mode", "span_start"]))
        years = intake.with_known_policies(intake.require(years, "policy_id", "policy_year", "amount"))
        calendar = years["policy_year"].between(*_CALENDAR_YEARS)
        dated += [_from_calendar_years(years[calendar], intake)] if calendar.any() else []
        dated += [] if calendar.any() and calendar.all() else [_from_policy_years(years[~calendar], intake)]
    payments = pd.concat(dated, ignore_index=True)
    payments = payments.assign(**{name: np.datetime64("NaT", "s") for name in _DATES if name not in payments})
    payments = payments.filter(["policy_id", "amount", "origin", *_DATES, *PLACE]).astype(
        dict.fromkeys(_DATES, "datetime64[s]")
    )
    payments = intake.require(payments, "policy_id", "due_date", "amount")
    intake.refuse_negative(payments, "amount")
    payments = intake.with_known_policies(payments)
    return intake.without_outdated(PREMIUMS, payments, _SCHEDULE)


def _from_policy_years(years: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    """Dated payments: a year's premium on its anniversary, or in equal parts by its mode."""
    findings = intake.findings
    issued = years["issue_date"].astype("datetime64[s]").fillna(intake.policy_of(years)["issue_date"])
    cause = "Policy years cannot be dated without the policy's issue_date"
    remedy = "Give it, or give the premiums their due dates"
    findings.refuse(years[issued.isna()].drop_duplicates("policy_id"), "policy_id", cause, remedy)
    possible = years["policy_year"].between(1, _LONGEST_POLICY_YEARS)
    cause = "Not a policy year, which counts from 1 at issue"
    findings.refuse(
        years[~possible], "policy_year", cause, "Give the policy year, the calendar year or a due date"
    )
    years, issued = years[possible & issued.notna()], issued[possible & issued.notna()]
    from_issue = years["span_start"].isna()  # an extract's years run from its trades
    findings.warn(
        years[from_issue & (years["policy_year"] == 1) & (issued.dt.year < intake.options.today.year - 1)],
        "policy_id",
        "Year 1 is read as the year in which the policy was issued",
        "If the years count from today or from the purchase, give due dates instead",
    )
    findings.note(
        "Premiums by policy year are each year's total, due on the anniversary or split by premium_mode"
    )
    first = 12 * (years["policy_year"].to_numpy(np.int64) - 1)
    return _instalments(years, _payments_a_year(years, 1), days(issued), first)


def _from_calendar_years(years: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    """Dated payments: a year's premium in twelve parts, or by its mode in step with the month of issue."""
    intake.findings.warn(
        years.drop_duplicates("source_id"),
        "policy_id",
        "Premiums by calendar year have no due dates, so each year's is spread over the whole of it: "
        "monthly, or by its mode from the month of issue",
        "If the first year is only what remains of it, or the timing matters, give due dates",
    )
    count = _payments_a_year(years, 12)
    issued = years["issue_date"].astype("datetime64[s]").fillna(intake.policy_of(years)["issue_date"])
    january = days((years["policy_year"].to_numpy(np.int64) - 1970).astype("datetime64[Y]"))
    first_year = pd.Series(january, years.index).groupby(years["policy_id"]).transform("min")
    start = years["span_start"].astype("datetime64[s]").fillna(first_year - pd.Timedelta(days=1))
    first = (issued.dt.month.fillna(1).to_numpy(np.int64) - 1) % (12 // count)
    return _instalments(years.assign(span_start=start), count, january, first)


def _payments_a_year(years: pd.DataFrame, usual: int) -> Ints:
    return np.asarray(years["premium_mode"].map(PAYMENTS_A_YEAR).astype(float).fillna(usual), np.int64)


def _instalments(years: pd.DataFrame, count: Ints, origin: Dates, first_month: Ints) -> pd.DataFrame:
    """Each year's amount in `count` equal payments, the first of them `first_month` months after `origin`."""
    row, part = ranges(np.zeros(len(years), np.int64), count)
    months = first_month[row] + part * 12 // count[row]
    whole = years["amount"].to_numpy()[row]
    each = rounded(whole / count[row])
    amount = np.where(part == 0, rounded(whole - each * (count[row] - 1)), each)
    return years.iloc[row].assign(
        due_date=add_months(origin[row], months).astype("datetime64[s]"), amount=amount
    )


def _each_once(payments: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    """The payments without repeats, numbered by `schedule`, in order of it and of due date."""
    policy = pd.factorize(payments["policy_id"])[0]
    as_of = pd.factorize(payments["as_of"], use_na_sentinel=False)[0]
    schedule = pd.factorize(as_of * (policy.max() + 1) + policy)[0].astype(np.int64)
    day = days(payments["due_date"]).astype(np.int64)
    key = schedule * (np.ptp(day) + 1) + day
    payments = payments.assign(schedule=schedule)
    if (np.diff(key) > 0).all():
        return payments
    order = np.argsort(key, kind="stable")
    payments, again = payments.iloc[order], np.append(False, np.diff(key[order]) == 0)
    _refuse_interleaved(payments, ~(again | np.roll(again, -1)), intake)
    if not again.any():
        return payments
    clash = again & (payments["amount"].diff() != 0).to_numpy()
    intake.refuse_clash(payments[clash | np.roll(clash, -1)], "amount", ["policy_id", "due_date"])
    repeated = again & ~clash & (payments["source_id"].diff() == 0).to_numpy()
    cause = "The premium is listed twice, and counts once"
    intake.findings.warn(payments[repeated], "amount", cause, "If both are due, give their sum")
    return payments[~again]


def _refuse_interleaved(payments: pd.DataFrame, unshared: Bools, intake: Intake) -> None:
    """Refuse two sheets whose payments take turns, as level and optimised premiums do."""
    source = payments["source_id"].to_numpy()
    if source.min() == source.max():
        return
    rows = np.flatnonzero(unshared)
    schedule = payments["schedule"].to_numpy()[rows]
    turns = (np.diff(source[rows], prepend=-1) != 0) | (np.diff(schedule, prepend=-1) != 0)
    stretches = payments.iloc[rows[turns]]
    intake.findings.refuse(
        stretches[stretches.duplicated(["schedule", "source_id"])].drop_duplicates("schedule"),
        "policy_id",
        "Two sheets give the policy different premiums over the same months, and both would be paid",
        "Import one, set the other to ignore in <mapping>, or give each its as_of",
    )


def _repeats(
    stored: Records, earlier: Floats, since: Dates, first: Ints, due: Dates, amount: Floats
) -> Bools:
    """Whether each schedule, with payments from position `first`, is its `earlier` one from `since` on."""
    known = np.flatnonzero(~np.isnan(earlier))
    of_line, lines = stored.lines_of(earlier[known].astype(np.int64))
    run, dues, old_amount = unpack(stored.lines, lines)
    index, distinct = pd.factorize(dues)
    schedule, old_due = known[of_line[run]], key_date(distinct)[index]
    count = np.diff(first, append=len(due))
    ahead = old_due >= since[schedule]
    alike = np.bincount(schedule[ahead], minlength=len(first)) == count
    ahead &= alike[schedule]
    new = np.repeat(alike, count)
    differs = (old_due[ahead] != due[new]) | (to_cents(old_amount[ahead]) != to_cents(amount[new]))
    return np.asarray(alike & (np.bincount(schedule[ahead], differs, len(first)) == 0))


def _check(rows: pd.DataFrame, intake: Intake) -> None:
    findings, policy = intake.findings, intake.policy_of(rows)
    start = days(policy["issue_date"].fillna(policy["birth_date"]))
    findings.refuse(
        rows[days(rows["due_date"]) < add_months(start, -_PAID_AHEAD_MONTHS)],
        "due_date",
        "A premium is due before the policy was issued",
        "Correct one of the dates",
    )
    cause = "A premium is above the face amount"
    remedy = "Check both, and their units"
    findings.warn(rows[rows["largest"] > policy["face_amount"]], "policy_id", cause, remedy)
    findings.warn(
        rows[policy["paid_up"].fillna(False).astype(bool) & (rows["largest"] > 0)],
        "policy_id",
        "The policy is marked paid_up and has premiums due",
        "Correct one or the other",
    )
    on_file = intake.stored.premiums.rows
    latest = looked_up(rows, on_file[~on_file["origin"].isin(TAPE_SUMMARIES)][::-1], ["policy_id"])
    findings.warn(
        rows[add_months(days(rows["span_end"]), SHORT_BY_MONTHS) < days(latest["span_end"])],
        "policy_id",
        "The schedule ends long before the one on file, and replaces it from its start",
        "Send the whole schedule; premiums that were paid belong in a ledger of events",
    )
