"""A small fund lives through random years, and its accounts must agree with a plain ledger.

VALUATION_YEARS names other seeds, such as 2-40. The steps of a failing year are printed.
"""

import copy
import datetime as dt
import os
import random
import shutil
from collections import Counter
from dataclasses import dataclass

import pytest

import valuation
from tests.workflows.plain_ledger import TENTHS, Facts, Ledger, split
from valuation import ValuationError
from valuation.workflows.withdrawing import withdraw

DAY = dt.timedelta(days=1)
MONTH_ENDS = [dt.date(2025 + month // 12, month % 12 + 1, 1) - DAY for month in range(10, 18)]
POLICIES = [f"P{number}" for number in range(24)]  # a run of many costs little more than a run of one
ACCOUNTS = ("investments", "cash", "claims_receivable", "interest_income", "write_offs", "opening_balance")
ACCOUNTS += ("realised_gain", "unrealised_gain")
HEADINGS = {
    "policies": "policy_id,sex,birth_date,face_amount,annual_premium,maturity_age",
    "le_reports": "insured_id,underwriter,report_date,le_months",
    "curves": "date,tenor_years,zero_rate",
    "transactions": "transaction_id,policy_id,trade_date,price,market,buyer,seller,share",
    "events": "policy_id,date,kind,amount",
    "opening_values": "fund,date,policy_id,fair_value",
}


def seeds():
    first, _, last = os.environ.get("VALUATION_YEARS", "1").partition("-")
    return range(int(first), int(last or first) + 1)


def near(amount):
    return pytest.approx(amount, abs=0.1)


@dataclass(eq=False)
class Valued:
    """A run, or the opening values, with the ledger as it stood then."""

    run: int | None
    date: dt.date
    ledger: Ledger
    marks: dict
    opening: "Valued | None" = None
    year_opening: "Valued | None" = None
    restates: "Valued | None" = None
    trial: bool = False

    @property
    def value(self):
        return round(sum(self.marks.values()), 2)


class Fund:
    def __init__(self, seed, db):
        self.random, self.db, self.facts = random.Random(seed), db, Facts()
        self.runs, self.approved, self.taken_on, self.unsent = [], {}, None, {}
        self.today, self.open_after = MONTH_ENDS[0], dt.date(2025, 7, 1)
        year_end_month = self.random.choice([12, 12, 1, 11])
        self.year_end = next(day for day in MONTH_ENDS if day.month == year_end_month)
        self.basis = {
            "discount": {"method": "fixed", "rate": 0.12},
            "cash_flows": {"timing": self.random.choice(["monthly", "exact"])},
            "simulation": {"trials": 100},
            "accounts": {"year_end_month": year_end_month} | {name: name for name in ACCOUNTS},
        }
        for day in MONTH_ENDS:
            for date in (day.replace(day=15), day):
                self.tell("curves", date, 1, 0.04)
        for policy in POLICIES:
            self.terms(policy, 1_000_000)
            self.tell("le_reports", policy, "U", "2025-06-30", self.random.randrange(40, 90))
        for policy in POLICIES[:20]:
            self.trade(policy, dt.date(2025, 7, 15), self.random.choice([10, 10, 6]))
        if seed % 2:
            self.take_on()
        self.send()

    # What the fund is told

    def tell(self, kind, *cells):
        """Add a row to the next import, in place of any about the same record."""
        row = ",".join("" if cell is None else str(cell) for cell in cells)
        self.unsent.setdefault(kind, {})[cells[: 1 if kind in ("policies", "transactions") else 3]] = row

    def send(self):
        files = [self.db.with_name(f"{kind}.csv") for kind in self.unsent]
        for file, (kind, rows) in zip(files, self.unsent.items(), strict=True):
            file.write_text("\n".join([HEADINGS[kind], *rows.values()]))
            print(file.read_text())
        if files:
            valuation.import_files(files, correction=self.random.random() < 0.2, db=self.db)
        self.unsent = {}

    def withdraw(self, *key):
        print("withdraw", *key)
        withdraw(*key, reason="a mistake", user="a", db=self.db)
        self.may_withdraw -= 1

    def terms(self, policy, face):
        self.facts.faces[policy] = face
        self.tell("policies", policy, "M", "1942-03-15", face, self.random.randrange(24, 48) * 1000, 100)

    def trade(self, policy, date, tenths, name=None):
        name = name or f"T{self.random.getrandbits(32)}"
        price = abs(tenths) * self.random.randrange(15_000, 45_000)
        self.facts.trades[name] = policy, date, tenths, price
        parties = ("F", "X") if tenths > 0 else ("X", "F")
        self.tell("transactions", name, policy, date, price, "tertiary", *parties, abs(tenths) / TENTHS)

    def take_on(self):
        ledger = Ledger(self.facts, self.today)
        marks = {p: self.random.randrange(0, 400_000) for p in POLICIES if ledger.held(p)}
        for policy, value in marks.items():
            self.tell("opening_values", "F", self.today, policy, value)
        self.taken_on = Valued(None, self.today, ledger, marks)
        self.open_after = self.today

    def some_day(self, after):
        """A day up to today, and often one in a month that is closed. None if there is none."""
        days = min((self.today - after).days, self.random.choice([28, 28, 75]))
        return self.today - self.random.randrange(days) * DAY if days > 0 else None

    def news(self, policy):
        """One thing that could happen to the policy, or be learnt about it."""
        facts, choose = self.facts, self.random.choice
        share = Ledger(facts, self.today).shares[policy]
        own = sorted((each[1], name) for name, each in facts.trades.items() if each[0] == policy)
        last_day, last = own[-1] if own else (MONTH_ENDS[0], None)
        day = self.some_day(max(last_day, MONTH_ENDS[0]))
        if policy in facts.endings:
            return self.after_its_end(policy)
        kinds = ["buy"] * 3 * (share < TENTHS) + [
            "sell",
            "sell",
            "sell",
            "premium",
            "premium",
            "terms",
            "end",
            "end",
        ] * (share > 0)
        kind = choose(
            kinds + ["reprice", "redate", "undo"][: 2 + (self.may_withdraw > 0)] * (last_day > MONTH_ENDS[0])
        )
        if kind == "terms":
            self.terms(policy, self.random.randrange(6, 12) * 100_000)
            self.tell("le_reports", policy, "U", self.today, self.random.randrange(40, 90))
        elif kind == "reprice":
            name = choose([name for date, name in own if date > self.open_after])
            self.trade(*facts.trades[name][:3], name)
        elif kind == "undo":
            del facts.trades[last]
            self.withdraw("transactions", last)
        elif kind == "redate":
            if day := self.some_day(max([MONTH_ENDS[0], *(date for date, _ in own[:-1])])):
                self.trade(policy, day, facts.trades[last][2], last)
        elif kind == "premium":
            day, amount = self.some_day(self.open_after), self.random.randrange(1, 20) * 1000
            facts.premiums[policy, day] = amount
            self.tell("events", policy, day, "premium_paid", amount)
        elif day and kind == "end":
            ending = choose(["death", "death", "death", "lapse", "surrender"])
            if ending == "death" and last_day < MONTH_ENDS[0]:
                day = self.some_day(dt.date(2025, 9, 1))  # perhaps before the fund was taken on
            facts.endings[policy] = day, ending, 50_000 if ending == "surrender" else None
            self.tell("events", policy, *facts.endings[policy])
        elif day:
            most = TENTHS - share if kind == "buy" else share
            tenths = choose([most, self.random.randint(1, most), self.random.randint(1, most)])
            self.trade(policy, day, tenths if kind == "buy" else -tenths)
        return None

    def after_its_end(self, policy):
        facts = self.facts
        ended, kind, _ = facts.endings[policy]
        claims = [day for p, day in facts.claims if p == policy]
        if not claims and self.may_withdraw and self.random.random() < 0.5:
            del facts.endings[policy]
            self.withdraw("events", policy, kind)
        elif kind == "death" and (day := self.some_day(max([ended, MONTH_ENDS[0], *claims]))):
            ledger = Ledger(facts, self.today)
            owed = round(ledger.owed[policy] * TENTHS / ledger.shares[policy])
            choices = [("claim_paid", amount) for amount in (owed // 20 * 10, owed + 4_000, None)]
            choices += [("claim_written_off", amount) for amount in (owed // 30 * 10, None) if owed]
            facts.claims[policy, day] = self.random.choice(choices)
            self.tell("events", policy, day, *facts.claims[policy, day])

    # Runs and approvals

    def official(self, before):
        """By date: the approved run, else a month end's newest draft."""
        drafts = {each.date: each for each in self.runs if not each.trial and each.date in MONTH_ENDS}
        return {date: each for date, each in sorted((drafts | self.approved).items()) if date < before}

    def opening(self, before):
        drafts = sorted((each for each in self.runs if not each.trial), key=lambda each: each.date)
        earlier = list(self.official(before).values()) or [each for each in [self.taken_on] if each]
        earlier = earlier or [each for each in drafts if each.date < before]
        return earlier[-1] if earlier else None

    def year_opening(self, date):
        return self.opening(self.year_end + DAY) if date > self.year_end else self.taken_on

    def run(self, date, trial=False):
        print("run", len(self.runs) + 1, date, "trial" * trial)
        result = valuation.run("F", date, self.basis, reason="new facts", trial=trial, user="a", db=self.db)
        marks = valuation.marks(db=self.db).set_index("policy_id")
        ledger = Ledger(copy.deepcopy(self.facts), date)
        assert marks["cost"].to_dict() == near(
            {p: sum(tenth.cost for tenth in ledger.held(p)) for p in POLICIES if ledger.held(p)}
        )
        assert result.receivables == near(ledger.accounts["claims_receivable"])
        openings = self.opening(date), self.year_opening(date)
        made = Valued(
            result.run, date, ledger, marks["fair_value"].to_dict(), *openings, self.approved.get(date), trial
        )
        self.runs.append(made)
        self.check(made, made.opening)
        self.check_rollforward(made, made.year_opening, year_to_date=True)

    def approve(self, run):
        """An approval may be refused only if the run has been overtaken, and must be if its year has."""
        year = self.year_opening(run.date)
        is_stale = year is not None and year in self.approved.values()
        is_stale = is_stale and (
            not run.year_opening or (run.year_opening.date, run.year_opening.value) != (year.date, year.value)
        )
        is_void = run.trial or run.restates is not self.approved.get(run.date)
        print("approve", run.run)
        try:
            valuation.approve(run.run, user="b", db=self.db)
        except ValuationError as error:
            assert "does not verify" not in str(error)
            assert is_stale or is_void or run.opening is not self.opening(run.date), error
        else:
            assert not (is_stale or is_void)
            self.approved[run.date] = run

    # What must hold

    def check_rollforward(self, run, opening, **period):
        """The period from `opening` to `run` foots, and splits its gain as the ledger does."""
        print("check", run.run, "from", opening and opening.run, period)
        rolled = valuation.rollforward(run.run, db=self.db, **period)
        assert (rolled.start, rolled.opening) == ((opening.date, opening.value) if opening else (None, 0))
        assert rolled.closing == run.value == round(rolled.opening + sum(rolled.movements.values()), 2)
        rows = rolled.policies
        assert (rows[["opening", *rolled.movements]].sum(axis=1).round(2) == rows["closing"]).all()
        realised, on_held = split(
            opening.ledger.gains(opening.marks) if opening else {}, run.ledger.gains(run.marks)
        )
        assert (rolled.realised, rolled.unrealised_on_held) == near((realised, on_held))
        return realised, on_held

    def check(self, run, opening, **period):
        """The roll-forward, and a journal that leads from one balance sheet to the other."""
        realised, on_held = self.check_rollforward(run, opening, **period)
        entries = valuation.journal(run.run, db=self.db, **period).entries
        net = entries["debit"] - entries["credit"]
        assert (net.groupby(entries["entry"]).sum() == 0).all()
        assert entries["date"].dt.date.between(opening.date if opening else dt.date.min, run.date).all()
        due = Counter(run.ledger.accounts)
        due.update(investments=run.value, realised_gain=-realised, unrealised_gain=-on_held)
        if opening:
            due.subtract(opening.ledger.accounts)
            due.subtract({"investments" if opening.run else "opening_balance": opening.value})
        posted = net.groupby(entries["account"]).sum()
        assert {name: posted.get(name, 0) for name in ACCOUNTS} == near(
            {name: due[name] for name in ACCOUNTS}
        )

    def look_back(self):
        """An earlier run's year, and a period since any official run, as they stand today."""
        run = self.random.choice(self.runs)
        year = self.year_opening(run.date)
        self.check(
            run,
            year if year and year.run and year.date in MONTH_ENDS else run.year_opening,
            year_to_date=True,
        )
        if earlier := list(self.official(self.runs[-1].date).values()):
            opening = self.random.choice(earlier)
            self.check(self.runs[-1], opening, since=opening.date)

    def month(self, end):
        self.today, chance = end, self.random.random
        for may_withdraw in (2, 0, 0):  # only what is on file already
            self.may_withdraw = may_withdraw
            for policy in self.random.sample(POLICIES, 12):
                self.news(policy)
        self.send()
        if chance() < 0.2:
            self.run(end.replace(day=15), trial=chance() < 0.5)
        if chance() < 0.85:
            self.run(end, trial=chance() < 0.1)
        if chance() < 0.35:
            closed = [day for day in MONTH_ENDS[1:] if day < end] or [end]
            self.run(self.random.choice(closed + [self.year_end] * 2 * (self.year_end < end)))
        if self.runs and chance() < 0.6:
            self.approve(self.random.choice(self.runs[-3:]))
        if self.runs and chance() < 0.5:
            self.look_back()


@pytest.mark.parametrize("seed", seeds())
def test_the_accounts_agree_with_a_plain_ledger_through_a_random_year(seed, tmp_path, empty_database):
    fund = Fund(seed, shutil.copy(empty_database, tmp_path / "fund.db"))
    for end in MONTH_ENDS[1:6]:
        fund.month(end)
    for each in fund.runs:
        assert valuation.verify(each.run, db=fund.db).problems == ()
