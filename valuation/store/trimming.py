"""The records that a run used, with no more of each than it read, and other funds' under aliases."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from valuation.book.kinds import Kind
from valuation.book.records import DATED_BY
from valuation.closing.aliases import Aliases
from valuation.closing.usage import Usage
from valuation.store.rows import Fields

_PROJECTED = ("policies", "premiums", "benefits")  # all that is read of a policy that is only priced
_LIFE_FACTS = {
    "insured_id": ("sex", "smoker", "birth_date"),
    "insured2_id": ("sex2", "smoker2", "birth_date2"),
}
_LINK_FACTS = {"policy_id", "settlement_date", *_LIFE_FACTS}
_ALIASED_AS = {
    "transaction_id": "transaction_id",
    "policy_id": "policy_id",
    **dict.fromkeys(_LIFE_FACTS, "insured_id"),
    **dict.fromkeys(("buyer", "seller", "source"), "fund"),
}


@dataclass(frozen=True, eq=False)
class Trimmer:
    """Decides on one version of a record at a time, given as its stored values."""

    usage: Usage
    own_lives: set[str]  # of the fund's policies and of those that it follows

    def is_used(self, kind: Kind, values: Fields) -> bool:
        """Whether the run read this version. All the versions of such a record are kept."""
        usage, policy_id = self.usage, values.get("policy_id")
        if not values.keys() & {"fund", "policy_id", "insured_id"}:
            return True  # curves and tables tell of nobody
        if kind.name in DATED_BY and (values[DATED_BY[kind.name]] or "") > usage.date:
            return False
        if "fund" in values:
            return bool(values["fund"] == usage.fund)
        match kind.name:
            case "transactions":
                return values["transaction_id"] in usage.counted
            case "quotes":
                return True
            case "le_reports":
                return bool(values["report_date"] <= usage.lives.get(values["insured_id"], ""))
            case "events":
                return self._is_used_event(values)
            case "policies":
                return policy_id in self._policies
        return policy_id in (self._projected if kind.name in _PROJECTED else usage.own)

    def _is_used_event(self, values: Fields) -> bool:
        usage, day = self.usage, (values["policy_id"], values["date"])
        if values["kind"] == "death":
            return day in usage.deaths
        if values["kind"] == "premium_paid":
            return day in usage.owned_days
        return day[0] in usage.own or day[0] in usage.followed

    def trimmed(self, kind: Kind, values: Fields, aliases: Aliases) -> Fields:
        """The values that the run read, under their aliases. The fund's own trades name their other side."""
        if kind.name == "transactions" and self.usage.fund in (values["buyer"], values["seller"]):
            return values
        named = {
            name: aliases.of(column, values[name]) for name, column in _ALIASED_AS.items() if values.get(name)
        }
        return values | named | dict.fromkeys(self._unread(kind, values))

    def _unread(self, kind: Kind, values: Fields) -> Iterable[str]:
        usage, policy_id = self.usage, values.get("policy_id")
        match kind.name:
            case "transactions" if values["transaction_id"] not in usage.evidence:
                return ("price_cents", "le_months")
            case "quotes" if not usage.fits_prices and policy_id not in usage.own:
                return ("price_cents",)
            case "le_reports" if values["insured_id"] not in self.own_lives:
                return ("impairment",)
            case "events" if (policy_id, values["date"]) not in usage.owned_days:
                return ("amount_cents",)
            case "policies" if policy_id not in self._projected:
                used = [facts for life, facts in _LIFE_FACTS.items() if values[life] in usage.lives]
                return values.keys() - _LINK_FACTS.union(*used)
            case "policies" if policy_id not in usage.own:
                return ("state",)
        return ()

    @cached_property
    def _policies(self) -> set[str]:
        return self.usage.policies | self.usage.dated

    @cached_property
    def _projected(self) -> set[str]:
        return self.usage.own | self.usage.followed | self.usage.priced
