"""Pages of a run's marks, read through indexes so that their cost does not grow with the fund."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, func, or_, select, text, union_all

from valuation.closing.results import MARK_COLUMNS
from valuation.store.connections import is_sqlite
from valuation.store.limits import allows, limit_of
from valuation.store.models import RESULTS, RUNS, stored_names
from valuation.store.rows import Fields, among, blocks

MOST_COUNTED = 1_000

_MARKS, _MOVEMENTS = RESULTS["marks"], RESULTS["movements"]
_IN_PERIOD = _MOVEMENTS.c.period == "month"
_SAME_POLICY = (_MOVEMENTS.c.run_id == _MARKS.c.run_id) & (_MOVEMENTS.c.policy_id == _MARKS.c.policy_id)
_PRIOR = (
    select(func.coalesce(func.sum(_MOVEMENTS.c.opening_cents), 0))
    .where(_SAME_POLICY, _IN_PERIOD)
    .scalar_subquery()
)
_STORED = dict(zip(MARK_COLUMNS, stored_names(MARK_COLUMNS), strict=True))
_MONEY = [name for name, kind in MARK_COLUMNS.items() if kind == "money"]
_IDS = (_MARKS.c.policy_id, _MARKS.c.insured_id)
_LAST_CHARACTER = "\U0010ffff"

Condition = ColumnElement[bool]


@dataclass(frozen=True)
class Selection:
    """`search` matches the start of a policy or insured id; if it starts none, any part of one."""

    search: str = ""
    carrier: str = ""
    flag: str = ""
    sort: str = "fair_value"
    descending: bool = True


def page_of_marks(
    conn: Connection, run_id: int, selection: Selection, offset: int, limit: int
) -> tuple[list[Fields], int | None]:
    """The rows, and how many match: None if a filter matches more than `MOST_COUNTED`."""
    ordered, count = _ordered_lines(conn, run_id, selection)
    return _rows(conn, run_id, conn.scalars(ordered.offset(offset).limit(limit)).all()), count


def all_marks(conn: Connection, run_id: int, selection: Selection) -> Iterator[Fields]:
    for lines in blocks(conn.scalars(_ordered_lines(conn, run_id, selection)[0]).all()):
        yield from _rows(conn, run_id, lines)


def totals_of_marks(conn: Connection, run_id: int, selection: Selection) -> tuple[int, float, float, float]:
    """The count of all that match, and their face amount, prior value and fair value."""
    ways = (
        _searches(conn, select(_MARKS.c.line).where(_MARKS.c.run_id == run_id), selection.search)
        if selection.search
        else []
    )
    matching = (
        select(_MARKS.c.face_amount_cents, _PRIOR.label("prior"), _MARKS.c.fair_value_cents)
        .where(_MARKS.c.run_id == run_id, *_filters(conn, run_id, selection), *([or_(*ways)] if ways else []))
        .subquery()
    )
    count, *cents = conn.execute(select(func.count(), *map(func.sum, matching.c))).one()
    face, prior, value = (int(each or 0) / 100 for each in cents)
    return count, face, prior, value


def departures(conn: Connection, run_id: int) -> list[tuple[str, float]]:
    """The policies that moved in the run's period and have no mark, with their opening values."""
    # Two plain scans: as one anti-join, SQLite reads the run's marks again for every row.
    emptied = (
        select(_MOVEMENTS.c.policy_id, _MOVEMENTS.c.opening_cents)
        .where(_MOVEMENTS.c.run_id == run_id, _IN_PERIOD)
        .where(_MOVEMENTS.c.closing_cents == 0)
    )
    held = set(conn.scalars(select(_MARKS.c.policy_id).where(_MARKS.c.run_id == run_id)))
    cents: Counter[str] = Counter()
    for name, opening in conn.execute(emptied):
        if name not in held:
            cents[name] += opening
    return [(name, cents[name] / 100) for name in sorted(cents, key=lambda name: (-cents[name], name))]


def marks_of_policy(conn: Connection, run_ids: Sequence[int], policy_id: str) -> dict[int, Fields]:
    """By run."""
    return _by(conn, "run_id", among(_MARKS.c.run_id, run_ids), _MARKS.c.policy_id == policy_id)


def distinct(conn: Connection, run_id: int, name: str) -> list[str]:
    """The values that a text column takes, by hopping from one to the next along its index."""
    column = _MARKS.c[name]
    least = select(func.min(column).label("value")).where(_MARKS.c.run_id == run_id)
    hops = least.cte(recursive=True)
    following = least.where(column > hops.c.value).scalar_subquery()
    hops = hops.union_all(select(following).where(hops.c.value.is_not(None)))
    return [value for value in conn.scalars(select(hops.c.value)) if value]


def run_rows(conn: Connection) -> list[Fields]:
    """The `runs` view, newest date first."""
    found = conn.execute(text("SELECT * FROM runs ORDER BY date DESC, run_id DESC"))
    return [dict(row) for row in found.mappings() if allows(conn, row["fund"])]


def buyers(conn: Connection) -> list[str]:
    """Those with the most purchases first; under a limit, its funds."""
    if limit := limit_of(conn):
        return sorted(limit.funds)
    listing = (
        "SELECT buyer FROM transactions WHERE buyer <> '' GROUP BY buyer ORDER BY count(*) DESC LIMIT 50"
    )
    return list(conn.scalars(text(listing)))


def _ordered_lines(conn: Connection, run_id: int, selection: Selection) -> tuple[Select[Any], int | None]:
    """A few matches are found first and then sorted; many are met soon enough along the sort's own index."""
    lines = select(_MARKS.c.line).where(_MARKS.c.run_id == run_id)
    filters = _filters(conn, run_id, selection)
    ways = _searches(conn, lines, selection.search) if selection.search else []
    if not filters and not ways:
        count = conn.scalar(select(RUNS.c.policies).where(RUNS.c.id == run_id))
        return _sorted(lines, _MARKS.c[_STORED[selection.sort]], selection), count
    # Beside a search, a filter is only checked: the search's index is the narrower.
    each = [lines.where(way, *map(_unindexed, filters)) for way in ways] or [lines.where(*filters)]
    matches = conn.scalars(union_all(*each).limit(len(each) * MOST_COUNTED + 1)).all()
    key = _MARKS.c[_STORED[selection.sort]]
    if len(few := set(matches)) <= MOST_COUNTED:
        # No index holds the digest, so the planner looks these lines up and does not scan the key's index.
        chosen = lines.add_columns(_MARKS.c.digest).where(among(_MARKS.c.line, few))
        return _sorted(chosen, func.coalesce(key, key), selection), len(few)
    checks = [*filters, *([or_(*ways)] if ways else [])]
    return _sorted(lines.where(*map(_unindexed, checks)), key, selection), None


def _sorted(lines: Select[Any], key: ColumnElement[Any], selection: Selection) -> Select[Any]:
    order = (key, _MARKS.c.line)
    return lines.order_by(*(each.desc() if selection.descending else each for each in order))


def _unindexed(condition: Condition) -> Condition:
    """The same test, in a form for which the planner will choose no index."""
    return func.coalesce(condition, False)


def _filters(conn: Connection, run_id: int, selection: Selection) -> list[Condition]:
    filters = [_MARKS.c.carrier == selection.carrier] if selection.carrier else []
    if selection.flag:
        combinations = distinct(conn, run_id, "flags")
        filters.append(_MARKS.c.flags.in_([c for c in combinations if selection.flag in c.split(";")]))
    return filters


def _searches(conn: Connection, lines: Select[Any], search: str) -> list[Condition]:
    """A mark that meets any of these is a match."""
    first, last = func.lower(search), func.lower(search + _LAST_CHARACTER)
    folded = [each.collate("NOCASE") if is_sqlite(conn) else func.lower(each).collate("C") for each in _IDS]
    starts: list[Condition] = [each.between(first, last) for each in folded]
    if any(conn.scalar(lines.where(start).limit(1)) for start in starts):
        return starts
    # SQLite's LIKE ignores case as it is, and is much quicker without lower().
    return [(each.contains if is_sqlite(conn) else each.icontains)(search, autoescape=True) for each in _IDS]


def _rows(conn: Connection, run_id: int, lines: Sequence[int]) -> list[Fields]:
    rows = _by(conn, "line", _MARKS.c.run_id == run_id, among(_MARKS.c.line, lines))
    return [rows[line] for line in lines]


def _by(conn: Connection, key: str, *where: Condition) -> dict[int, Fields]:
    rows = {}
    # In no order: asked for one, SQLite would rather scan the whole run than sort.
    for identity, *values, prior in conn.execute(
        select(*_MARKS.c[(key, *_STORED.values())], _PRIOR).where(*where)
    ):
        mark = dict(zip(_STORED, values, strict=True), prior_value=int(prior) / 100)
        rows[identity] = mark | {name: mark[name] / 100 for name in _MONEY if mark[name] is not None}
    return rows
