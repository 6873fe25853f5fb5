"""A tape's summaries of premiums, used for the policies that have nothing better.

An amount with its mode and next due date is a level schedule; without the date, it is an annual premium.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from valuation.arrays import ranges
from valuation.book.in_force import birthday, maturity_date, youngest_birth
from valuation.dates import add_months, days, month_of
from valuation.importing.findings import PLACE
from valuation.importing.records.identifiers import near_ids
from valuation.importing.records.intake import Intake, had_column, looked_up
from valuation.importing.values.words import PAYMENTS_A_YEAR
from valuation.pricer.premiums import ASSUMED_END_AGE
from valuation.pricer.schedule_choice import MODAL, TAPE_SUMMARIES, YEARLY

Parts = Mapping[str, list[pd.DataFrame]]


def with_summaries(
    tape: pd.DataFrame, parts: Parts, intake: Intake
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """The policies with any annual premiums that the summaries give, and the schedules' payments."""
    if MODAL not in parts and YEARLY not in parts:
        return tape, []
    better = _with_own_premiums(tape, parts, intake)
    schedules = []
    if YEARLY in parts:
        level = set(tape["policy_id"][tape["annual_premium"].notna()])
        years = _needed(parts[YEARLY], tape, better | level, intake)
        schedules.append(years.assign(origin=YEARLY))
        better |= set(years["policy_id"])
    if MODAL in parts:
        modal = _last_of_each(_needed(parts[MODAL], tape, better, intake), intake)
        cause = "The premium has no mode, and is left out"
        intake.findings.warn(modal[modal["premium_mode"].isna()], "amount", cause, "Give its mode")
        modal = modal[modal["premium_mode"].notna() & (modal["amount"] >= 0)]
        policy = looked_up(modal, tape, ["policy_id"])
        dated = modal["due_date"].notna() & policy["annual_premium"].isna() & policy["birth_date"].notna()
        schedules.append(_level_schedules(modal[dated], policy[dated], intake))
        tape = _with_annual_premiums(tape, modal[~dated], intake)
    return tape, [each for each in schedules if len(each)]


def _with_own_premiums(tape: pd.DataFrame, parts: Parts, intake: Intake) -> set[str]:
    """The policies that are paid up, or whose premiums are given outright in this import or on file."""
    stored = intake.stored.premiums.rows
    sent = {each for part in parts.get("premiums", ()) for each in part["policy_id"].dropna().unique()}
    stated = tape["paid_up"].fillna(False) | (
        tape[had_column("annual_premium")] & tape["annual_premium"].notna()
    )
    return {
        *sent,
        *near_ids(sent, tape["policy_id"]).values(),
        *stored["policy_id"][~stored["origin"].isin(TAPE_SUMMARIES)],
        *tape["policy_id"][stated],
    }


def _needed(parts: list[pd.DataFrame], tape: pd.DataFrame, better: set[str], intake: Intake) -> pd.DataFrame:
    rows = pd.concat(parts, ignore_index=True).dropna(subset="policy_id")
    rows["policy_id"] = rows["policy_id"].replace(near_ids(rows["policy_id"].unique(), tape["policy_id"]))
    unused = rows["policy_id"].isin(better)
    if unused.any():
        intake.findings.note(
            "The tape's summary of premiums is not used for policies that have a schedule or an "
            f"annual_premium, or are paid up: {rows['policy_id'][unused].nunique():,}"
        )
    return rows[~unused & rows["policy_id"].isin(tape["policy_id"])]


def _last_of_each(modal: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    """One premium a policy, with a warning of each other that is given for it."""
    distinct = modal.drop_duplicates(["policy_id", "amount", "premium_mode"], keep="last")
    others = distinct.duplicated("policy_id", keep="last")
    cause = "The policy has several premiums, and only the last listed is read, as level"
    remedy = "If they follow one another, give each a Start Date and an End Date on a sheet of premiums"
    intake.findings.warn(distinct[others], "amount", cause, remedy)
    return distinct[~others]


def _level_schedules(modal: pd.DataFrame, policy: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    """A payment every period from the next due date until premiums end, and for a year at least."""
    intake.findings.warn(
        modal,
        "amount",
        "The tape gives one premium, which is taken as level from its next due date until premiums end",
        "If premiums will rise, as universal life's do, import their schedule",
    )
    born, first = youngest_birth(policy), days(modal["due_date"])
    end = np.fmin(birthday(born, policy["premium_end_age"].to_numpy()), maturity_date(policy))
    end = np.where(np.isnat(end), birthday(born, np.full(len(born), float(ASSUMED_END_AGE))), end)
    step = 12 // modal["premium_mode"].map(PAYMENTS_A_YEAR).to_numpy(np.int64)
    months = np.maximum(month_of(end) - month_of(first), 12)
    row, number = ranges(np.zeros(len(modal), np.int64), months // step + 1)
    due = add_months(first[row], number * step[row])
    payments = modal[["policy_id", "amount", *PLACE]].iloc[row]
    payments = payments.assign(due_date=due.astype("datetime64[s]"), origin=MODAL)
    return payments[(due < end[row]) | (number * step[row] < 12)]


def _with_annual_premiums(tape: pd.DataFrame, modal: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    if modal.empty:
        return tape
    intake.findings.note(f"annual_premium is the tape's premium times its payments a year: {len(modal):,}")
    yearly = modal.assign(amount=(modal["amount"] * modal["premium_mode"].map(PAYMENTS_A_YEAR)).round(2))
    given = looked_up(tape, yearly, ["policy_id"])["amount"].astype("float64")
    return tape.assign(annual_premium=given.fillna(tape["annual_premium"]))
