"""The premiums that each model point must pay: which schedules count, and what happens past their end."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Dates, Floats, Ints, matching, ranges
from valuation.book.in_force import birthday
from valuation.book.records import Book, Records
from valuation.dates import days, month_of
from valuation.mortality.rates import Mortality
from valuation.pricer.contracts import NEVER, Contracts, is_true
from valuation.pricer.model_points import Faults, ModelPoints
from valuation.pricing.schedules import day_key, key_date, key_month, months_later, unpack

ASSUMED_END_AGE = 100
SHORT_BY_MONTHS = 13
_FOREVER = np.iinfo(np.int64).max
_BEGINNING = np.datetime64("1800-01-01")


class Payments(NamedTuple):
    """Premiums by due date, a row a payment."""

    policy_index: Ints
    day_key: Ints
    amount: Floats

    def where(self, keep: Bools) -> "Payments":
        return Payments(self.policy_index[keep], self.day_key[keep], self.amount[keep])


class MonthlyPremiums(NamedTuple):
    """The premiums of a block's policies, a row a payment."""

    policies: int
    policy_index: Ints
    month: Ints
    amount: Floats

    def total(self, weight: Floats | Bools | float = 1.0) -> Floats:
        """Each policy's sum of amount x weight."""
        return np.bincount(self.policy_index, self.amount * weight, self.policies).astype(np.float64)

    def table(self, months: int) -> Floats:
        """Policies by months."""
        inside = self.month < months
        cell = (self.policy_index * months + self.month)[inside]
        cells = np.bincount(cell, self.amount[inside], self.policies * months)
        return cells.astype(np.float64).reshape(self.policies, months)


def choose_schedules(book: Book, points: ModelPoints, policy_ids: "pd.Series[str]") -> pd.DataFrame:
    """The schedules that each model point's parties saw, oldest first, in model point order.

    Each holds for payments due after `start` and up to `until`, where a later one takes over.
    """
    schedules = book.premiums.rows.sort_values("record_id")
    # An undated schedule is later than all that were on file when it arrived.
    rank = schedules["as_of"].fillna(pd.Timestamp(_BEGINNING))
    rank = rank.where(schedules["as_of"].notna(), rank.groupby(schedules["policy_id"]).cummax())
    schedules = schedules.assign(rank=rank).sort_values(["rank", "record_id"])
    layers = pd.DataFrame({"point": np.arange(len(points)), "policy_id": policy_ids.array})
    layers = layers.merge(schedules.assign(rank=np.arange(len(schedules))), on="policy_id")
    point = layers["point"].to_numpy()
    date, as_of = points.date[point], days(layers["as_of"])
    seen = np.where(np.isnat(as_of), layers["batch_id"] <= points.last_batch[point], as_of <= date)
    reaches = days(layers["span_start"]) <= points.premiums_from[point]
    unreached = np.bincount(point[seen & reaches], minlength=len(points)) == 0
    first_on_file = (
        layers.assign(over=days(layers["span_end"]) < date)[reaches & unreached[point]]
        .sort_values(["over", "rank"])
        .drop_duplicates("point")
        .drop(columns="over")
    )
    layers = pd.concat([layers[seen], first_on_file.assign(rank=-1)])
    layers = layers.sort_values(["point", "rank"], ignore_index=True)
    layers["start"] = day_key(days(layers["span_start"]))
    replaced_from = layers[::-1].groupby("point")["start"].cummin()[::-1]
    layers["until"] = replaced_from.groupby(layers["point"]).shift(-1, fill_value=_FOREVER)
    return layers[layers["start"] < layers["until"]].reset_index(drop=True)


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
    last_due: Ints
    cycle_months: Ints  # how much of the schedule's end repeats
    scheduled: Bools
    extended: Bools
    level: Bools
    end_assumed: Bools

    @classmethod
    def of(
        cls, book: Book, mortality: Mortality, points: ModelPoints, contracts: Contracts, faults: Faults
    ) -> Self:
        policies, count = contracts.policies, len(points)
        layers = choose_schedules(book, points, policies["policy_id"])
        end = _contract_end(contracts)
        assumed = day_key(birthday(contracts.birth_date, np.full(count, float(ASSUMED_END_AGE))) - 1)
        extend_to = np.where(end == _FOREVER, assumed, end)
        first, last = layers.drop_duplicates("point"), layers.drop_duplicates("point", keep="last")
        scheduled = np.isin(np.arange(count), first["point"])
        span_start = np.full(count, np.datetime64("NaT"), "datetime64[D]")
        span_start[first["point"]] = days(first["span_start"])
        last_due, interval = np.zeros(count, np.int64), np.ones(count, np.int64)
        last_due[last["point"]] = day_key(days(last["span_end"]))
        interval[last["point"]] = last["interval_months"]
        spanned = np.where(scheduled, key_month(last_due) - month_of(span_start), 1)
        after = day_key(points.premiums_after)
        owing = ~is_true(policies["paid_up"]) & (after < end)
        on_file = policies["policy_id"].isin(book.premiums.rows["policy_id"]).to_numpy()
        level = owing & ~scheduled & policies["annual_premium"].notna().to_numpy()
        if (level & on_file).any():
            level &= ~_came_with_schedule(book, policies)
        _check_reach(points.premiums_from, owing & ~level, span_start, on_file, faults)
        _check_gaps(layers, owing, after, end, faults)
        short = key_month(extend_to + 1) - key_month(last_due) > SHORT_BY_MONTHS
        return cls(
            schedules=book.premiums,
            layers=layers,
            contracts=contracts,
            mortality=mortality,
            after=after,
            end=end,
            extend_to=extend_to,
            last_due=last_due,
            # A schedule shorter than a year repeats whole: its missing months are not free.
            cycle_months=np.minimum(12, -(-np.maximum(spanned, 1) // interval) * interval),
            scheduled=scheduled,
            extended=owing & scheduled & short & (after < extend_to),
            level=level,
            end_assumed=owing & (end == _FOREVER),
        )

    def payments(self, rows: Ints) -> Payments:
        """Every premium that these model points have yet to pay. `policy_index` is a position in `rows`."""
        scheduled = self._scheduled(rows)
        parts = [scheduled]
        if self.extended[rows].any():
            parts.append(self._extend_schedule(rows, scheduled))
        if self.level[rows].any():
            parts.append(self._level(rows))
        paid = Payments(*map(np.concatenate, zip(*parts, strict=True)))
        return paid.where(
            (paid.day_key > self.after[rows][paid.policy_index])
            & (paid.day_key <= self.end[rows][paid.policy_index])
        )

    def by_month(self, rows: Ints) -> MonthlyPremiums:
        """The payments by month of the projection. A trade's premium due on the day itself is in month 0."""
        paid = self.payments(rows)
        month = np.maximum(key_month(paid.day_key) - self.contracts.first_month[rows][paid.policy_index], 0)
        return MonthlyPremiums(len(rows), paid.policy_index, month, paid.amount)

    def _scheduled(self, rows: Ints) -> Payments:
        policy_index, layer = matching(self.layers["point"].to_numpy(), rows)
        of_layer, lines = self.schedules.lines_of(self.layers["record_id"].to_numpy()[layer])
        run, day_keys, amounts = unpack(self.schedules.lines, lines)
        until = self.layers["until"].to_numpy()[layer][of_layer][run]
        return Payments(policy_index[of_layer][run], day_keys, amounts).where(day_keys <= until)

    def _extend_schedule(self, rows: Ints, scheduled: Payments) -> Payments:
        """The payments that extend a schedule which stops early.

        Its last cycle repeats; for universal life, grown as the table's ultimate rates grow.
        """
        repeats_after = np.where(
            self.extended[rows], key_month(self.last_due[rows]) - self.cycle_months[rows], NEVER
        )
        tail = scheduled.where(key_month(scheduled.day_key) > repeats_after[scheduled.policy_index])
        point = rows[tail.policy_index]
        cycles = (key_month(self.extend_to[point]) - key_month(tail.day_key)) // self.cycle_months[point]
        source, number = ranges(np.ones(len(point), np.int64), np.maximum(cycles, 0))
        point, original = point[source], tail.day_key[source]
        day_keys = months_later(original, number * self.cycle_months[point])
        universal = (self.contracts.policies["policy_type"].take(rows) == "universal").to_numpy()
        growth = self._ultimate_rate(point, day_keys) / self._ultimate_rate(point, original)
        amounts = tail.amount[source] * np.where(universal[tail.policy_index[source]], growth, 1.0)
        return Payments(tail.policy_index[source], day_keys, amounts).where(day_keys <= self.extend_to[point])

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


def _came_with_schedule(book: Book, policies: pd.DataFrame) -> Bools:
    """True where a policy came on file with a schedule. Elsewhere `annual_premium` holds before the first."""
    schedules = book.premiums.rows
    first = schedules[schedules["as_of"].isna()].groupby("policy_id")["batch_id"].min()
    arrived = book.policies.first_batches(policies, "policy_id")
    return np.asarray(first.reindex(policies["policy_id"]).to_numpy() <= arrived)


def _contract_end(contracts: Contracts) -> Ints:
    """The last day of premiums: before the birthday at `premium_end_age`, and the month of maturity."""
    by_age = birthday(contracts.birth_date, contracts.column("premium_end_age"))
    maturity = contracts.maturity.astype("datetime64[M]").astype("datetime64[D]")
    last_day = days(np.fmin(by_age, maturity) - 1)
    return np.where(np.isnat(last_day), _FOREVER, day_key(days(np.fmax(last_day, _BEGINNING))))


def _check_reach(date: Dates, needed: Bools, span_start: Dates, on_file: Bools, faults: Faults) -> None:
    faults.add(
        needed & ~on_file,
        lambda row: f"it has no premium schedule known at {date[row]}",
        "Import one, give an annual_premium, or mark it paid_up",
    )
    faults.add(
        needed & on_file & ~(span_start <= date),
        lambda row: f"its premiums do not reach back to {date[row]}",
        "Import the premiums from that date, with a zero for any month that is free",
    )


def _check_gaps(layers: pd.DataFrame, owing: Bools, after: Ints, end: Ints, faults: Faults) -> None:
    """A later schedule that starts a whole payment after the earlier one stops leaves months unknown."""
    point, until = layers["point"].to_numpy(), layers["until"].to_numpy()
    span_end = days(layers["span_end"])
    missed = months_later(day_key(span_end), layers["interval_months"].to_numpy(np.int64))
    faults.add(
        owing[point]
        & (until != _FOREVER)
        & (key_month(missed) <= key_month(until))
        & (until > after[point])
        & (missed <= end[point]),
        lambda row: f"no schedule gives its premiums between {span_end[row]} and {key_date(until[row])}",
        "Import them, with a zero for any month that is free",
        point,
    )


def premiums_between(
    book: Book, mortality: Mortality, points: ModelPoints, start: Dates, faults: Faults
) -> Floats:
    """The premiums due after `start` and by each model point's date, on the schedules known at that date."""
    earlier = points.counting_from(start)
    plan = PremiumPlan.of(
        book, mortality, earlier, Contracts.of(book, ModelPoints.marks(points.policy, start)), faults
    )
    due, sums = day_key(points.premiums_after), np.zeros(len(points))
    for rows in np.array_split(np.arange(len(points)), len(points) // 1024 + 1):
        paid = plan.payments(rows)
        sums[rows] = np.bincount(
            paid.policy_index, paid.amount * (paid.day_key <= due[rows][paid.policy_index]), len(rows)
        )
    return sums
