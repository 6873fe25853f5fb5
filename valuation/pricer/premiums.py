"""The premiums that each model point must pay: its schedules, and what happens past their end."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats, Ints, closes_group, matching, opens_group, ranges
from valuation.book.in_force import birthday
from valuation.book.inputs import Inputs
from valuation.book.lookup import once
from valuation.book.records import Records
from valuation.dates import DAYS_A_YEAR, days, month_of
from valuation.errors import Advice
from valuation.mortality.rates import Mortality
from valuation.pricer.contracts import Contracts, is_true
from valuation.pricer.model_points import Faults, ModelPoints
from valuation.pricer.payments import MonthlyPremiums, Payments
from valuation.pricer.schedule_choice import (
    BEGINNING,
    FOREVER,
    came_with_schedule,
    check_gaps,
    check_reach,
    choose_schedules,
    with_schedules,
)
from valuation.pricing.schedules import day_key, key_date, key_month, months_later, pack, unpack
from valuation.table import texts

ASSUMED_END_AGE = 100
SHORT_BY_MONTHS = 13
_MONTHS_A_DAY = 12 / DAYS_A_YEAR


@dataclass(frozen=True, eq=False)
class PremiumPlan:
    """What each model point owes. `layers` has a row a schedule. Ends are inclusive day keys."""

    schedules: Records
    layers: pd.DataFrame
    contracts: Contracts
    mortality: Mortality
    after: Ints
    end: Ints  # where premiums stop by the contract
    extend_to: Ints  # the same, or the assumed age
    last_due: Ints  # where the schedules end
    last_paid: Ints  # the end of what repeats: their last payment that is not zero
    cycle_months: Ints  # how much repeats
    scheduled: Bools
    extended: Bools
    level: Bools
    end_assumed: Bools

    @classmethod
    def of(cls, inputs: Inputs, points: ModelPoints, contracts: Contracts, faults: Faults) -> Self:
        book, policies, count = inputs.book, contracts.policies, len(points)
        layers = choose_schedules(book, points, policies["policy_id"])
        end = _contract_end(contracts)
        assumed = day_key(birthday(contracts.birth_date, np.full(count, float(ASSUMED_END_AGE))) - 1)
        extend_to = np.where(end == FOREVER, assumed, end)
        point = layers["point"].to_numpy()
        first, last = opens_group(point), closes_group(point)
        scheduled = np.bincount(point, minlength=count) > 0
        span_start = np.full(count, np.datetime64("NaT"), "datetime64[D]")
        span_start[scheduled] = days(layers["span_start"])[first]
        last_due, interval = np.zeros(count, np.int64), np.ones(count, np.int64)
        last_due[scheduled] = day_key(days(layers["span_end"])[last])
        interval[scheduled] = layers["interval_months"].to_numpy()[last]
        spanned = np.where(scheduled, key_month(last_due) - month_of(span_start), 1)
        after = day_key(points.premiums_after)
        owing = ~is_true(policies["paid_up"]) & (after < end)
        on_file = with_schedules(book).has(policies["policy_id"])
        level = owing & ~scheduled & ~np.isnan(contracts.column("annual_premium"))
        if (level & on_file).any():
            level &= ~came_with_schedule(book, policies)
        check_reach(points.premiums_from, owing & ~level, span_start, on_file, faults)
        check_gaps(layers, owing, after, end, faults)
        unfinished = owing & scheduled & (after < extend_to)
        short = key_month(extend_to + 1) - key_month(last_due) > SHORT_BY_MONTHS
        plan = cls(
            schedules=book.premiums,
            layers=layers,
            contracts=contracts,
            mortality=inputs.mortality,
            after=after,
            end=end,
            extend_to=extend_to,
            last_due=last_due,
            last_paid=last_due,
            cycle_months=_cycle_months(spanned, interval),
            scheduled=scheduled,
            extended=unfinished & short,
            level=level,
            end_assumed=owing & (end == FOREVER),
        )
        stops_early = unfinished & (end != FOREVER) & (key_month(last_due) < key_month(end))
        if inputs.edition.zeros_are_blanks:
            plan = plan._without_zeros(plan.extended | stops_early, month_of(span_start), faults)
        return plan._to_stated_end(stops_early) if inputs.edition.extend_to_stated_end else plan

    def _without_zeros(self, wanted: Bools, first_month: Ints, faults: Faults) -> Self:
        """Take what repeats from the payments alone, as if each zero were a blank.

        A schedule whose last year is all zeros has nothing to repeat, and does not say that premiums ended.
        """
        points, record_ids = (self.layers[name].to_numpy() for name in ("point", "record_id"))
        last = closes_group(points) & wanted[points] & np.isin(record_ids, _with_zeros(self.schedules))
        if not last.any():
            return self
        points = points[last]
        of_point, runs = self.schedules.lines_of(record_ids[last])
        run, day_keys, amounts = unpack(self.schedules.lines, runs)
        paid = Payments(points[of_point[run]], day_keys, amounts).where(amounts > 0)
        spans, _ = pack(paid.policy_index, key_date(paid.day_key), paid.amount)
        paying, last_paid, cycle = (
            spans["record_id"].to_numpy(),
            self.last_paid.copy(),
            self.cycle_months.copy(),
        )
        last_paid[points] = 0
        last_paid[paying] = day_key(days(spans["span_end"]))
        spanned = key_month(last_paid[paying]) - first_month[paying]
        cycle[paying] = _cycle_months(spanned, spans["interval_months"].to_numpy())
        nothing = key_month(last_paid) <= key_month(self.last_due) - 12
        faults.add(
            self.extended & nothing,
            lambda row: (
                f"its premiums end in zeros on {key_date(self.last_due[row])}, with no payment to repeat"
            ),
            Advice(
                "Import the later premiums, give its premium_end_age, or mark it paid_up", code="premium_gap"
            ),
        )
        return replace(self, last_paid=np.where(nothing, 0, last_paid), cycle_months=cycle)

    def _to_stated_end(self, stops_early: Bools) -> Self:
        """Also extend each schedule whose next payment would fall before the contract's end of premiums."""
        candidates = stops_early & ~self.extended & (months_later(self.last_paid, 1) <= self.end)
        trial, extended = replace(self, extended=candidates), self.extended.copy()
        for rows in _chunks(np.flatnonzero(candidates)) if candidates.any() else ():
            added = trial._extend_schedule(rows)
            extended[rows] = added.total(len(rows), added.day_key > self.after[rows][added.policy_index]) > 0
        return replace(self, extended=extended)

    def payments(self, rows: Ints) -> Payments:
        """Every premium that these model points have yet to pay. `policy_index` is a position in `rows`."""
        after, end = self.after[rows], self.end[rows]
        parts, others = [self._scheduled(rows, after, end)], []
        if (self.extended[rows] & (end > self.last_due[rows])).any():
            others.append(self._extend_schedule(rows))
        if self.level[rows].any():
            others.append(self._level(rows))
        for paid in others:
            parts.append(
                paid.where(
                    (paid.day_key > after[paid.policy_index]) & (paid.day_key <= end[paid.policy_index])
                )
            )
        return Payments(*map(np.concatenate, zip(*parts, strict=True))) if others else parts[0]

    def by_month(self, rows: Ints) -> MonthlyPremiums:
        """The payments by month of the projection. A trade's premium due on the day itself is in month 0."""
        paid = self.payments(rows)
        contracts = self.contracts
        month = np.maximum(key_month(paid.day_key) - contracts.first_month[rows][paid.policy_index], 0)
        monthly = MonthlyPremiums(len(rows), paid.policy_index, month, paid.amount, month < 12)
        return self._timed_exactly(rows, paid, monthly) if contracts.exact else monthly

    def _timed_exactly(self, rows: Ints, paid: Payments, monthly: MonthlyPremiums) -> MonthlyPremiums:
        """Each payment at its own due date.

        A level premium has no due dates. It stays on the monthly points, and pays part of its last month.
        """
        date, of_policy = self.contracts.date[rows], paid.policy_index
        first = paid.day_key.min(initial=self.after.max())
        calendar = key_date(np.arange(first, paid.day_key.max(initial=0) + 1))  # far fewer days than payments
        waited = calendar[paid.day_key - first] - date[of_policy]
        timed = monthly._replace(
            in_next_year=paid.day_key <= months_later(self.after[rows], 12)[of_policy],
            exact_months=waited.astype(np.int64) * _MONTHS_A_DAY,
        )
        level = self.level[rows]
        if not level.any():
            return timed
        left = np.where(
            level, (key_date(self.extend_to[rows]) + 1 - date).astype(np.int64) * _MONTHS_A_DAY, 0
        )
        index, month = ranges(np.zeros(len(rows), np.int64), np.maximum(np.ceil(left), 0).astype(np.int64))
        twelfths = (
            self.contracts.column("annual_premium")[rows][index] / 12 * np.minimum(left[index] - month, 1)
        )
        parts = zip(timed[1:], (index, month, twelfths, month < 12, month * 1.0), strict=True)
        return MonthlyPremiums(
            len(rows), *(np.append(np.asarray(own)[~level[of_policy]], more) for own, more in parts)
        )

    def due_by(self, last: Ints) -> Floats:
        """The sum of each model point's payments up to its day key in `last`."""
        sums, plan = np.zeros(len(last)), replace(self, end=np.minimum(self.end, last))
        for rows in _chunks(np.arange(len(last))):
            paid = plan.payments(rows)
            sums[rows] = np.bincount(paid.policy_index, paid.amount, len(rows))
        return sums

    def due_on_the_day(self) -> Floats:
        """The premium due on each model point's own date, which a buyer pays and a mark no longer counts."""
        return replace(self, after=day_key(self.contracts.date - 1)).due_by(day_key(self.contracts.date))

    def _scheduled(self, rows: Ints, after: Ints, until: Ints) -> Payments:
        """The schedules' own payments between these day keys, which are given for each of the rows."""
        policy_index, layer = matching(self.layers["point"].to_numpy(), rows)
        of_layer, lines = self.schedules.lines_of(self.layers["record_id"].to_numpy()[layer])
        until = np.minimum(self.layers["until"].to_numpy()[layer], until[policy_index])[of_layer]
        policy_index = policy_index[of_layer]
        run, day_keys, amounts = unpack(self.schedules.lines, lines, after[policy_index], until)
        return Payments(policy_index[run], day_keys, amounts)

    def _extend_schedule(self, rows: Ints) -> Payments:
        """The payments that extend a schedule which stops early.

        Its last cycle repeats; for universal life, grown as the table's ultimate rates grow.
        """
        last_paid = self.last_paid[rows]
        before_cycle = months_later(np.full(len(rows), 31), key_month(last_paid) - self.cycle_months[rows])
        tail = self._scheduled(rows, np.where(self.extended[rows], before_cycle, FOREVER), last_paid)
        point = rows[tail.policy_index]
        cycles = (key_month(self.extend_to[point]) - key_month(tail.day_key)) // self.cycle_months[point]
        source, number = ranges(np.ones(len(point), np.int64), np.maximum(cycles, 0))
        point, original = point[source], tail.day_key[source]
        day_keys = months_later(original, number * self.cycle_months[point])
        universal = texts(self.contracts.policies["policy_type"])[rows] == "universal"
        growth = self._ultimate_rate(point, day_keys) / self._ultimate_rate(point, original)
        amounts = tail.amount[source] * np.where(universal[tail.policy_index[source]], growth, 1.0)
        beyond = (key_month(day_keys) > key_month(self.last_due[point])) & (day_keys <= self.extend_to[point])
        return Payments(tail.policy_index[source], day_keys, amounts).where(beyond)

    def _ultimate_rate(self, point: Ints, day_keys: Ints) -> Floats:
        age = self.mortality.age(self.contracts.birth_date[point], key_date(day_keys))
        return self.mortality.ultimate_rates(self.contracts.risk_class[point], age)

    def _level(self, rows: Ints) -> Payments:
        """A twelfth of the annual premium in each month, falling on its last day."""
        first = key_month(self.after[rows])
        months = np.where(self.level[rows], key_month(self.extend_to[rows]) + 1 - first, 0)
        policy_index, month = ranges(first, np.maximum(months, 0))
        day_keys = months_later(np.full(len(month), 31), month)
        paid = Payments(
            policy_index, day_keys, self.contracts.column("annual_premium")[rows][policy_index] / 12
        )
        # Month 0 has one twelfth, even for a trade on the last day of the month before.
        return paid.where(
            (month >= self.contracts.first_month[rows][policy_index])
            & (day_keys <= self.extend_to[rows][policy_index])
        )


@once
def _with_zeros(schedules: Records) -> Ints:
    """The ids of the schedules that have a payment of zero."""
    return np.unique(schedules.lines["record_id"].to_numpy()[schedules.lines["amount"].to_numpy() == 0])


def _contract_end(contracts: Contracts) -> Ints:
    """The last day of premiums: before the birthday at `premium_end_age`, and maturity or its month."""
    by_age = birthday(contracts.birth_date, contracts.column("premium_end_age"))
    maturity = contracts.maturity if contracts.exact else days(contracts.maturity.astype("datetime64[M]"))
    last_day = days(np.fmin(by_age, maturity) - 1)
    return np.where(np.isnat(last_day), FOREVER, day_key(days(np.fmax(last_day, BEGINNING))))


def _cycle_months(spanned: Ints, interval: Ints) -> Ints:
    """How much of a schedule's end repeats. One shorter than a year repeats whole: its gaps are not free."""
    return np.asarray(np.minimum(12, -(-np.maximum(spanned, 1) // interval) * interval))


def _chunks(rows: Ints) -> list[Ints]:
    return np.array_split(rows, len(rows) // 1024 + 1)


def premiums_between(inputs: Inputs, points: ModelPoints, start: Dates, faults: Faults) -> Floats:
    """The premiums due after `start` and by each model point's date, on the schedules known at that date."""
    contracts = Contracts.of(inputs, replace(points, date=start))
    plan = PremiumPlan.of(inputs, points.counting_from(start), contracts, faults)
    return plan.due_by(day_key(points.premiums_after))
