"""A no-lapse guarantee as imported, and its shadow account as it stands on the first due date."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation.arrays import Dates, Floats, Ints
from valuation.book.kinds import ILLUSTRATIONS
from valuation.book.records import Book, Records
from valuation.dates import days
from valuation.universal_life.ledgers import Ledger, Paid
from valuation.universal_life.shadow_account import ShadowAccount, Tiers, roll_shadow


class GuaranteeLines(NamedTuple):
    """A shadow account's terms, with an entry a policy year. A year without a tier has NaN for it."""

    policy_year: Floats
    premium_load: Floats
    monthly_charge: Floats
    monthly_rate_per_1000: Floats
    interest_rate: Floats
    target_premium: Floats
    excess_load: Floats
    interest_threshold: Floats
    excess_interest_rate: Floats


@dataclass(frozen=True, eq=False)
class Guarantee:
    """A shadow account by the book's column names. A blank is NaN, or None for `catch_up`."""

    lines: GuaranteeLines
    as_of: Dates
    balance: float
    end_age: int
    discount_rate: float
    catch_up: bool | None
    paid_in_year: float
    death_benefit: float

    @property
    def first_month(self) -> int:
        return 12 * (int(self.lines.policy_year[0]) - 1)

    @property
    def end_month(self) -> int:
        return 12 * int(self.lines.policy_year[-1])

    def account(self, months: Ints, face_amount: float) -> ShadowAccount:
        """The account over these policy months, all of which must have terms."""
        terms = GuaranteeLines(*(column[(months - self.first_month) // 12] for column in self.lines))
        benefit = face_amount if np.isnan(self.death_benefit) else self.death_benefit
        growth = ((1 + rate) ** (1 / 12) for rate in (terms.interest_rate, terms.excess_interest_rate))
        return ShadowAccount(
            credit=_tiers(terms.target_premium, 1 - terms.premium_load, 1 - terms.excess_load),
            charge=terms.monthly_charge,
            rate=terms.monthly_rate_per_1000 / 1000,
            benefit=np.full(len(months), benefit / (1 + self.discount_rate) ** (1 / 12)),
            growth=_tiers(terms.interest_threshold, *growth),
            new_year=months % 12 == 0,
        )


def _tiers(threshold: Floats, below: Floats, above: Floats) -> Tiers:
    return Tiers(below, np.where(np.isnan(threshold), below, above), np.nan_to_num(threshold))


@dataclass(frozen=True, eq=False)
class Standing:
    """A guarantee that can be relied on, from the first due date to the policy month `end`."""

    as_of: Dates
    account: ShadowAccount
    opening: float  # with every premium paid so far
    catch_up: bool
    end: int
    notes: list[str]


@dataclass(frozen=True)
class Unusable:
    """Why a guarantee cannot be relied on."""

    cause: str
    remedy: str


def standing(
    guarantee: Guarantee, ledger: Ledger, born: Dates, matures: int, paid: Paid, date: Dates
) -> Standing | Unusable:
    """Roll the balance forward with the premiums paid since. Cover stops in the policy month `matures`."""
    first, first_due = ledger.month_from(guarantee.as_of), ledger.month_from(date + 1)
    promised = min(ledger.anniversary_by_age(born, guarantee.end_age), matures)
    end = min(promised, guarantee.end_month)
    if unusable := _gap(guarantee, ledger, first, first_due, promised):
        return unusable
    months, elapsed = np.arange(first, end), first_due - first
    account, starts = guarantee.account(months, ledger.face_amount), ledger.start_of(months)
    if first % 12:
        account = account.after_paying(np.nan_to_num(guarantee.paid_in_year))
    premiums = paid.credited(starts, guarantee.as_of + 1, date)[: elapsed + 1]
    past = roll_shadow(account, guarantee.balance, premiums[:elapsed])
    failed = np.flatnonzero(np.append(guarantee.balance, past.after_deductions) <= 0)
    if len(failed) and not guarantee.catch_up:
        return Unusable(
            f"it had run out on {np.append(guarantee.as_of, starts)[failed[0]]}, which forfeits it",
            "Import any premium paid that is missing, a newer balance, or catch_up if the contract allows it",
        )
    this_year = premiums[account.years[: elapsed + 1] == account.years[elapsed]]
    opening = np.append(guarantee.balance, past.closing)[-1]
    opening += account.net_premium(elapsed, this_year[-1], this_year[:-1].sum())
    notes = list(_notes(guarantee, ledger, end < promised, elapsed > 1 and not premiums.any()))
    if len(failed):
        notes.append("the shadow account has run out, and the guarantee must be caught up")
    ahead = account[elapsed:].after_paying(this_year.sum())
    return Standing(guarantee.as_of, ahead, float(opening), bool(guarantee.catch_up), end, notes)


def _gap(guarantee: Guarantee, ledger: Ledger, first: int, first_due: int, promised: int) -> Unusable | None:
    if promised <= first_due:
        return Unusable(f"the guarantee ends on {ledger.start_of(promised)}", "Check its end_age")
    for month in (first, first_due):
        if not guarantee.first_month <= month < guarantee.end_month:
            return Unusable(f"it has no terms for policy year {month // 12 + 1}", "Import that year's terms")
    tiered = not np.isnan(guarantee.lines.target_premium[(first - guarantee.first_month) // 12])
    if tiered and first % 12 and np.isnan(guarantee.paid_in_year):
        return Unusable("its load is tiered and paid_in_year is blank", "Import paid_in_year, or 0")
    if ledger.loan_balance > 0:
        return Unusable("the policy has a loan", "Ask the carrier how the loan affects the guarantee")
    return None


def _notes(guarantee: Guarantee, ledger: Ledger, cut_short: bool, nothing_paid: bool) -> Iterator[str]:
    if guarantee.catch_up is None:
        yield "catch_up is blank, so the guarantee is taken as forfeited if its account ever runs out"
    if np.isnan(guarantee.death_benefit):
        yield "the shadow account is charged on the face amount"
    if cut_short:
        last = ledger.start_of(guarantee.end_month)
        yield f"the shadow account's terms stop on {last}, so the guarantee is not relied on after that"
    if nothing_paid:
        yield f"no premium is recorded as paid since the shadow balance of {guarantee.as_of}"
    if not np.isnan(ledger.guarantee_premium):
        yield "guarantee_premium is not used beside a shadow account"


def newest_guarantees(book: Book, policy_ids: Sequence[str]) -> dict[str, Guarantee]:
    """The newest shadow account of each of these policies that has one."""
    records = book.shadow_accounts
    rows = records.rows[records.rows["policy_id"].isin(policy_ids)].sort_values("as_of")
    found = {}
    for row in rows.drop_duplicates("policy_id", keep="last").to_dict("records"):
        lines = records.lines.iloc[records.lines_of(np.array([row["record_id"]]))[1]].sort_values(
            "policy_year"
        )
        found[row["policy_id"]] = Guarantee(
            lines=GuaranteeLines(*(lines[name].to_numpy() for name in GuaranteeLines._fields)),
            as_of=days(row["as_of"].to_datetime64()),
            balance=row["balance"],
            end_age=int(row["end_age"]),
            discount_rate=row["discount_rate"],
            catch_up=None if pd.isna(row["catch_up"]) else bool(row["catch_up"]),
            paid_in_year=row["paid_in_year"],
            death_benefit=row["death_benefit"],
        )
    return found


def blank_illustrations(guarantees: dict[str, Guarantee]) -> Records:
    """Undated ledgers that show no real account, and so no rate, for guarantees with no illustration."""
    rows = pd.DataFrame(
        {"policy_id": list(guarantees), "account_date": [each.as_of[()] for each in guarantees.values()]}
    ).assign(account_value=0.0, opening_value=0.0, crediting_rate=0.0)
    years = [(at, year) for at, each in enumerate(guarantees.values()) for year in each.lines.policy_year]
    lines = pd.DataFrame(years, columns=["record_id", "policy_year"])
    return Records.of(ILLUSTRATIONS, rows, lines.assign(premium=0.0, death_benefit=0.0, account_value=0.0))
