"""A fund's books kept the slow way, a tenth of a policy at a time. It shares no code with the product."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

TENTHS = 10


@dataclass
class Facts:
    """What the fund has been told. A trade is policy, date, tenths (negative if sold) and price."""

    faces: dict = field(default_factory=dict)
    trades: dict = field(default_factory=dict)  # by transaction id
    premiums: dict = field(default_factory=dict)  # by policy and date; like all amounts, the whole policy's
    endings: dict = field(default_factory=dict)  # by policy: date, kind and amount
    claims: dict = field(default_factory=dict)  # by policy and date: kind and amount


@dataclass
class Tenth:
    cost: float
    proceeds: float | None = None


class Ledger:
    """The books on one date. `accounts` has debits less credits, and `shares` the tenths not sold."""

    def __init__(self, facts, date):
        self.tenths, self.accounts, self.shares, self.owed = defaultdict(list), Counter(), {}, Counter()
        for policy in facts.faces:
            trades = [
                (day, 0 if n > 0 else 1, n, price)
                for p, day, n, price in facts.trades.values()
                if p == policy
            ]
            premiums = [(day, 2, 0, amount) for (p, day), amount in facts.premiums.items() if p == policy]
            for day, _, count, amount in sorted(trades + premiums):
                if day <= date:
                    self._pay_or_trade(policy, count, amount)
            self.shares[policy] = len(self.held(policy))
            if policy in facts.endings and facts.endings[policy][0] <= date:
                self._end(facts, policy, date)

    def held(self, policy):
        return [tenth for tenth in self.tenths[policy] if tenth.proceeds is None]

    def _pay_or_trade(self, policy, count, amount):
        held = self.held(policy)
        if count > 0:
            self.tenths[policy] += [Tenth(amount / count) for _ in range(count)]
            self.accounts["cash"] -= amount
        elif count < 0:
            for tenth in held[:-count]:
                tenth.proceeds = amount / -count
            self.accounts["cash"] += amount
        else:
            for tenth in held:
                tenth.cost += amount / TENTHS
                self.accounts["cash"] -= amount / TENTHS

    def _end(self, facts, policy, date):
        _, kind, surrendered_for = facts.endings[policy]
        whole = {"death": facts.faces[policy], "surrender": surrendered_for, "lapse": 0}[kind]
        share = self.shares[policy] / TENTHS
        for tenth in self.held(policy):
            tenth.proceeds = whole / TENTHS
        if kind != "death":
            self.accounts["cash"] += whole * share
            return
        paid = lost = 0
        for (p, day), (event, amount) in sorted(facts.claims.items()):
            if p == policy and day <= date:
                rest = max(whole - paid - lost, 0)
                if event == "claim_paid":
                    paid += (rest or lost) if amount is None else amount
                else:
                    lost += rest if amount is None else amount
                lost = min(lost, max(whole - paid, 0))
        self.owed[policy] = max(whole - paid - lost, 0) * share
        self.accounts.update(
            cash=paid * share,
            claims_receivable=self.owed[policy],
            write_offs=lost * share,
            interest_income=-max(paid - whole, 0) * share,
        )

    def gains(self, marks):
        """By policy and tenth: its gain to date, and whether it is still held."""
        found = {}
        for policy, tenths in self.tenths.items():
            for number, tenth in enumerate(tenths):
                is_held = tenth.proceeds is None
                worth = marks[policy] / len(self.held(policy)) if is_held else tenth.proceeds
                found[policy, number] = worth - tenth.cost, is_held
        return found


def split(opening, closing):
    """A period's realised and unrealised gains, from the `gains` at its two ends."""
    on_held = sum(gain - opening.get(key, (0,))[0] for key, (gain, is_held) in closing.items() if is_held)
    # A purchase that never happened did not leave: withdrawing it corrects what is held.
    held = {policy for (policy, _), (_, is_held) in closing.items() if is_held}
    on_held -= sum(gain for key, (gain, _) in opening.items() if key not in closing and key[0] in held)
    whole = sum(gain for gain, _ in closing.values()) - sum(gain for gain, _ in opening.values())
    return whole - on_held, on_held
