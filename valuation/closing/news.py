"""A period's news of each kind, and the policies whose projection it can change."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from valuation.arrays import Bools, Ints
from valuation.book.in_force import deaths
from valuation.book.inputs import Inputs
from valuation.book.lookup import Lookup
from valuation.book.records import Book, Records
from valuation.dates import days
from valuation.table import texts

# The roll-forward's causes in order, and the kinds of record that each brings up to date.
_KINDS = {
    "le_updates": ("le_reports", "events"),
    "premium_changes": ("premiums",),
    "policy_changes": ("policies", "benefits"),
}


class Stage(NamedTuple):
    """The inputs once a cause has acted, and the policies that it may have changed."""

    cause: str
    inputs: Inputs
    touched: Bools


def stages(opening: Inputs, now: Book, policy_ids: Any, date: Any) -> Iterator[Stage]:
    """Ageing, which touches every policy, and then each kind of news that there is.

    The opening book must have been cut from `now`, so that a record's id means the same in both.
    """
    inputs, everyone = opening, np.ones(len(policy_ids), dtype=bool)
    yield Stage("ageing", inputs, everyone)
    for cause, kinds in _KINDS.items():
        before = inputs.book
        if any(not getattr(before, kind).rows.equals(getattr(now, kind).rows) for kind in kinds):
            inputs = replace(inputs, book=replace(before, **{kind: getattr(now, kind) for kind in kinds}))
            # Under a carrier's cap, news of one policy changes the others on that life.
            shared = bool(inputs.basis.carriers)
            yield Stage(
                cause, inputs, everyone if shared else _touched(before, inputs.book, policy_ids, date)
            )


def _touched(before: Book, after: Book, policy_ids: Any, date: Any) -> Bools:
    touched = np.zeros(len(policy_ids), dtype=bool)
    policies, rows = after.policies.rows, after.policy_rows(policy_ids)
    for kind in ("policies", "premiums", "benefits"):
        touched |= _changed(getattr(before, kind), getattr(after, kind), "policy_id", policy_ids)
    if before.policies is not after.policies:  # a statement dated later sends the pricer to older versions
        touched |= days(policies["values_date"])[rows] > days(date)
    for insured in (texts(policies[column])[rows] for column in ("insured_id", "insured2_id")):
        touched |= _changed(before.le_reports, after.le_reports, "insured_id", insured)
        died_then, died_now = (deaths(book).of(insured).astype(np.int64) for book in (before, after))
        touched |= died_then != died_now
    return touched


def _changed(before: Records, after: Records, key: str, wanted: Any) -> Bools:
    """True for each wanted value of `key` that has a record in only one of the two."""
    if before is after:
        return np.zeros(len(wanted), dtype=bool)
    old, new = _versions(before), _versions(after)
    alone = texts(before.rows[key])[~np.isin(old, new)], texts(after.rows[key])[~np.isin(new, old)]
    return Lookup(np.concatenate(alone)).has(wanted)


def _versions(records: Records) -> Ints:
    """A number for each version of a record."""
    return np.asarray((records.rows["batch_id"].to_numpy() << 32) + records.rows["record_id"].to_numpy())
