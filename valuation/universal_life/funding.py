"""From one policy's ledger and last known account to what its future premiums must achieve."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats, Ints
from valuation.dates import years_between
from valuation.errors import Problem, ValuationError
from valuation.pricer.premiums import SHORT_BY_MONTHS
from valuation.text import did_you_mean
from valuation.universal_life.account import HIGHEST_RATE, Account
from valuation.universal_life.cost_of_insurance import SolvedRates
from valuation.universal_life.discounting import Weights
from valuation.universal_life.guarantees import Guarantee, Standing, Unusable, standing
from valuation.universal_life.ledgers import MODE_MONTHS, Ledger, Paid

# Policy years end on anniversaries and premium ages on birthdays, so a full ledger can look this short.
# Any shorter, and the pricer would extend the schedule.
_SHORT_MONTHS = SHORT_BY_MONTHS - 1
_SUSPECT_FALL = 0.2
_NEVER = 10_000  # a policy month


@dataclass(frozen=True)
class Target:
    """Pay in this `mode`, keeping `buffer` dollars and `buffer_months` of deductions in the account."""

    mode: str = "monthly"
    buffer_months: float = 1.0
    buffer: float = 0.0

    def __post_init__(self) -> None:
        if self.mode not in MODE_MONTHS:
            raise ValuationError(f"{self.mode!r} is not a mode. {did_you_mean(self.mode, MODE_MONTHS)}.")
        if not (0 <= self.buffer_months <= 120 and 0 <= self.buffer < 1e12):
            raise ValuationError("The buffer must be 0 to 120 months, and dollars that are not negative.")

    def __str__(self) -> str:
        return f"{self.mode}, buffer of {self.buffer_months:g} months and {self.buffer:.2f} dollars"


class Cover(NamedTuple):
    """The dates that bound one policy's premiums."""

    born: Dates  # the younger insured
    premium_end: Dates  # as stated, or assumed
    premium_end_assumed: bool
    maturity: Dates  # NaT for life


@dataclass(frozen=True, eq=False)
class Plan:
    """One policy's policy months, from its last known account on. Premiums may be paid after `date`."""

    ledger: Ledger
    rates: SolvedRates
    cover: Cover
    date: Dates
    known_on: Dates
    known_value: float  # of the account
    first_due: int
    needed_to: int  # the first month after the end of premiums
    guaranteed_to: int
    months: Ints
    starts: Dates  # of each month
    paid: Floats  # in each month, before the schedule starts
    charged_to: int  # the month from which the real account is charged nothing
    shadow: Standing | Unusable | None
    weights: Weights | None = None  # of a policy whose shadow account stands

    @property
    def policy_id(self) -> str:
        return self.ledger.policy_id

    def account(self, increase: float = 0.0) -> Account:
        """With the cost of insurance raised by the fraction `increase` from the first due date."""
        rate = self.rates.rate[self.ledger.line_of(self.months)]
        rate = np.minimum(rate * (1 + increase * (self.months >= self.first_due)), HIGHEST_RATE)
        rate, charged = (
            np.where(self.months < self.ledger.end_month, rate, np.nan),
            self.months < self.charged_to,
        )
        return self.ledger.account(self.months, np.where(charged, rate, 0), charged)

    def due(self, target: Target) -> Bools:
        """The next monthly anniversary, then the mode's dates in the policy year."""
        regular = (self.months > self.first_due) & (self.months % MODE_MONTHS[target.mode] == 0)
        allowed = self.cover.premium_end_assumed | (self.months < self.needed_to)
        return np.asarray((regular | (self.months == self.first_due)) & allowed)

    def floor(self, account: Account, target: Target) -> Floats:
        """A policy lapses on its surrender value, so the buffer sits above surrender charge and loan."""
        lines = self.ledger.lines
        at_year_end = np.fmax(lines.account_value - lines.surrender_value, 0)
        charge = np.maximum(at_year_end, np.append(0, at_year_end[:-1]))[self.ledger.line_of(self.months)]
        floor = charge + self._loan() + target.buffer + target.buffer_months * account.full_deduction[0]
        return np.where(self.months >= self.first_due, floor, -np.inf)

    def _loan(self) -> Floats | float:
        ledger = self.ledger
        if not ledger.loan_balance > 0:
            return 0.0
        since = self.date if np.isnat(ledger.values_date) else ledger.values_date
        years = np.maximum(years_between(since, self.starts), 0)
        return np.asarray(ledger.loan_balance * (1 + np.nan_to_num(ledger.loan_rate)) ** years)

    def guarantee(self) -> Floats:
        """The premiums since the statement that hold the guarantee through each month, arrears included."""
        counted = np.minimum(self.months + 1, np.inf if self.cover.premium_end_assumed else self.needed_to)
        owed = self.ledger.guarantee_premium * counted / 12 - self.ledger.guarantee_paid
        return np.where(self.months < self.guaranteed_to, owed, np.inf)

    def faults(self) -> Iterator[Problem]:
        ledger, known_on = self.ledger, self.known_on
        if ledger.is_blank and (not isinstance(self.shadow, Standing) or self._ends_early):
            yield self._unillustrated()
        elif np.isnan(self.known_value) or known_on > self.date:
            cause = f"no account value is known on or before {self.date}"
            yield Problem(ledger.place, cause, "Import the last known account value and its date")
        elif ledger.month_from(known_on) < ledger.first_month - 12:
            cause = f"the account of {known_on} is over a year older than the ledger"
            yield Problem(ledger.place, cause, "Import a newer account value")
        elif self.first_due >= self.needed_to and not self.cover.premium_end_assumed:
            yield Problem(ledger.place, f"premiums end on {self.cover.premium_end}", "Leave the policy out")
        else:
            yield from self._ledger_faults()

    def _ledger_faults(self) -> Iterator[Problem]:
        place, used = self.ledger.place, np.zeros(len(self.rates.rate), bool)
        used[self.ledger.line_of(self.months[self.months < self.charged_to])] = True
        if years := self._years(used & self.rates.negative):
            yield Problem(
                place,
                f"the account grows faster than free insurance would allow in {years}, a negative rate",
                "Check those lines, the crediting rate, load and charge; "
                "if all charges stop at that age, import it as premium_end_age",
            )
        if years := self._years(used & self.rates.excessive):
            cause = f"{years} would need a monthly cost of insurance over 83.33 per 1,000"
            yield Problem(place, cause, "Check those lines for a wrong figure or a withdrawal")
        if self._ends_early:
            yield Problem(
                place,
                f"the ledger ends early, on {self.ledger.start_of(self.end)}, "
                f"and premiums run to {max(self.cover.premium_end, self.date)}",
                "Ask the carrier for an illustration that runs to maturity",
            )

    @property
    def end(self) -> int:
        """The first policy month that is not funded."""
        return int(self.months[-1]) + 1 if len(self.months) else self.ledger.end_month

    @property
    def _ends_early(self) -> bool:
        return self.end < self.needed_to - _SHORT_MONTHS or self.end <= self.first_due

    def _unillustrated(self) -> Problem:
        after = f" after {self.ledger.start_of(self.shadow.end)}" if isinstance(self.shadow, Standing) else ""
        cause = f"no guarantee can carry it{after}, and it has no illustration"
        return Problem(self.ledger.place, cause, "Import one")

    def refusal(self, *problems: Problem) -> list[Problem]:
        """These problems, after the reason that the shadow account was no help, if there is one."""
        if not (problems and isinstance(self.shadow, Unusable)):
            return list(problems)
        place = f"Policy {self.policy_id}, shadow account"
        return [Problem(place, self.shadow.cause, self.shadow.remedy), *problems]

    def unknown_rate(self, month: int) -> Problem:
        """Why the premium of this month could not be found."""
        if self.ledger.is_blank:
            return self._unillustrated()
        line = self.ledger.line_of(self.months[self.months <= month])
        line = np.append(line[np.isnan(self.rates.rate[line])], line[-1])[0]
        year = f"policy year {self.ledger.lines.policy_year[line]:.0f}"
        if line == 0 and np.isnan(self.ledger.opening()[1]):
            return Problem(self.ledger.place, f"{year} has no opening value", "Import opening_value")
        if self.ledger.lines.account_value[line] > 0:
            cause = f"nothing is at risk in {year}, which hides its cost of insurance"
        else:
            cause = f"the ledger ends early: its account is exhausted in {year}, which hides that year's rate"
        return Problem(
            self.ledger.place,
            cause,
            "Ask the carrier for an illustration whose account stays above zero and below the benefit",
        )

    def notes(self) -> Iterator[str]:
        """Every assumption that moves the premiums."""
        if isinstance(self.shadow, Unusable):
            yield f"the shadow account is not used because {self.shadow.cause}"
        elif self.shadow:
            yield from self.shadow.notes
        if self.ledger.is_blank:
            yield "there is no illustration, so only the guarantee is relied on"
        else:
            yield from self._ledger_notes()

    def _ledger_notes(self) -> Iterator[str]:
        ledger, rate = self.ledger, self.rates.rate
        yield from ledger.notes()
        if not ledger.has_statement:
            yield "no account value is on file, so the ledger's opening value stands for it"
        if self.months[0] < self.first_due - 1 and not self.paid.any():
            yield f"no premium is recorded as paid since {self.known_on}"
        if self.months[0] < ledger.first_month:
            yield "the ledger's first rate is used for the months before it"
        if np.isnan(ledger.lines.surrender_value).any():
            yield "a blank surrender value is taken as no surrender charge"
        if pd.notna(ledger.guarantee_premium) and (gap := _guarantee_gap(ledger)):
            yield f"the guarantee is not used because {gap}"
        if ledger.loan_balance > 0 and pd.isna(ledger.loan_rate):
            yield "loan_rate is blank and taken as 0"
        if self.cover.premium_end_assumed:
            yield "no maturity or premium_end_age is on file, so the ledger need only reach age 100"
        if self.charged_to < self.end:
            yield f"the real account is taken to bear no charges from {ledger.start_of(self.charged_to)}"
        end = min(self.end, self.charged_to)
        if self.end + 1 < self.needed_to:
            yield f"nothing is funded after the ledger ends on {ledger.start_of(self.end)}"
        if end > self.needed_to + 1 and not self.cover.premium_end_assumed:
            yield f"the last premium also funds the ledger's charges until {ledger.start_of(end)}"
        if years := self._years(np.append(False, (rate[1:] < (1 - _SUSPECT_FALL) * rate[:-1]))):
            yield f"the cost of insurance falls by over {_SUSPECT_FALL:.0%} in {years}"

    def _years(self, chosen: Bools) -> str:
        years = [f"{year:.0f}" for year in self.ledger.lines.policy_year[chosen]]
        return f"policy year{'s' * (len(years) > 1)} {', '.join(years)}" if years else ""


def make_plan(
    ledger: Ledger, rates: SolvedRates, cover: Cover, payments: Paid, date: Dates, guarantee: Guarantee | None
) -> Plan:
    """Lay out the months to fund, and credit each premium paid on the next monthly anniversary."""
    known_on, value = ledger.account_date, ledger.account_value
    if not ledger.has_statement:
        known_on, value = ledger.start_of(ledger.first_month), ledger.opening()[1]
    first_due, needed_to = ledger.month_from(date + 1), ledger.month_from(cover.premium_end)
    matures = _NEVER if np.isnat(cover.maturity) else ledger.month_from(cover.maturity.astype("M8[M]"))
    shadow = standing(guarantee, ledger, cover.born, matures, payments, date) if guarantee else None
    shown_to = _charged_to(ledger, rates, needed_to)
    if isinstance(shadow, Standing):
        guaranteed_to, end = 0, max(shown_to, shadow.end)
        charged_to = shown_to if shown_to >= needed_to - _SHORT_MONTHS and not ledger.is_blank else _NEVER
    else:
        guaranteed_to, charged_to = _guaranteed_to(ledger, cover.born), _NEVER
        end = max(shown_to, min(guaranteed_to, needed_to))
    months = np.arange(ledger.month_from(known_on), min(end, matures))
    starts = ledger.start_of(months)
    return Plan(
        ledger=ledger,
        rates=rates,
        cover=cover,
        date=date,
        known_on=known_on,
        known_value=value,
        first_due=first_due,
        needed_to=needed_to,
        guaranteed_to=guaranteed_to,
        months=months,
        starts=starts,
        paid=payments.credited(starts, known_on + int(ledger.has_statement), date),
        charged_to=charged_to,
        shadow=shadow,
    )


def _charged_to(ledger: Ledger, rates: SolvedRates, needed_to: int) -> int:
    """The month in which the ledger ends, or in which its charges stop at the end of premiums."""
    starts = ledger.first_month + 12 * np.arange(len(rates.rate))
    stopped = np.isnan(rates.rate) & (starts >= needed_to - _SHORT_MONTHS)
    return int(starts[stopped].min(initial=ledger.end_month))


def _guaranteed_to(ledger: Ledger, born: Dates) -> int:
    """The month in which a usable guarantee ends: the anniversary at or before that birthday."""
    if _guarantee_gap(ledger) or np.isnan(ledger.guarantee_premium):
        return 0
    return ledger.anniversary_by_age(born, int(ledger.guarantee_end_age))


def _guarantee_gap(ledger: Ledger) -> str | None:
    """Why a no-lapse guarantee cannot be relied on, if it cannot."""
    blank = [name for name in ("guarantee_end_age", "guarantee_paid") if np.isnan(getattr(ledger, name))]
    if blank or not ledger.has_statement:
        return f"{blank[0] if blank else 'account_date'} is blank"
    return "the policy has a loan" if ledger.loan_balance > 0 else None
