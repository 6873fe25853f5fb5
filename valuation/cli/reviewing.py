"""A review, and a list of changed values, as the terminal shows them."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from valuation.cli.options import Format
from valuation.cli.output import MONEY, RATE, print_json, print_rows, printable

if TYPE_CHECKING:
    from valuation.book.changes import RecordChange
    from valuation.closing.bridge import Bridge, PolicyMove
    from valuation.store.changes import ChangedRecords
    from valuation.workflows.reviewing import NewerData, Review

CHANGES_SHOWN = 20
_AMOUNTS = ("amount", "before", "after", "change", "model_value", "fair_value", "effect")
_FORMATS = dict.fromkeys(_AMOUNTS, MONEY) | dict.fromkeys(("model_rate", "override_rate"), RATE)
_UNITS = {"money": MONEY, "months": ".1f", "rate": RATE, "ratio": ".1%"}


def present(review: "Review", output: Format) -> None:
    """JSON has all of it, and CSV the waterfall."""
    if output is Format.JSON:
        print_json(review)
    elif output is Format.CSV:
        bridge = review.changes.bridge
        ends = [{"cause": name, "amount": getattr(bridge, name)} for name in ("before", "after")]
        print_rows([ends[0], *bridge.steps, ends[1]], output)
    else:
        _in_tables(review)


def print_changes(changes: Sequence["RecordChange"], unlisted: int = 0) -> None:
    from valuation.workflows.reviewing import written

    rows = [
        {
            "kind": each.kind,
            "record": each.record,
            "field": each.field or f"({each.action})",
            "was": "" if not each.field and each.before is None else written(each.before, each.unit),
            "now": "" if not each.field and each.after is None else written(each.after, each.unit),
        }
        for each in changes[:CHANGES_SHOWN]
    ]
    print_rows(rows, Format.TABLE)
    if more := len(changes) + unlisted - len(rows):
        print(f"and {more:,} more; --format json lists {'more' if unlisted else 'them'}.")


def _in_tables(review: "Review") -> None:
    changes = review.changes
    print(
        printable(
            f"{review.fund} at {review.date}: run {review.run}, {review.status}, by {review.prepared_by}"
        )
    )
    for line in _notices(review):
        print(printable(line))
    _heading(f"What changed since {changes.since}")
    _bridge(changes.bridge)
    _records(changes.records, "Changed records")
    _table("Changes of basis", changes.basis)
    _table("Overrides", [each.to_json() | {"authors": ", ".join(each.authors)} for each in review.overrides])
    _table(
        "Exceptions",
        [
            {
                "amount": each.amount,
                "being": each.amount_is,
                "exception": each.title,
                "policies": each.policies,
            }
            for each in review.exceptions
        ],
    )
    _table("Remarks", [each.to_json({"kind", "code", "text", "author"}) for each in review.remarks])
    if review.newer_data:
        _newer(review.newer_data)


def _notices(review: "Review") -> Iterator[str]:
    if review.reason:
        yield f"Reason given: {review.reason}"
    for each in review.sent_back:
        yield f"Run {each.run} of this date was rejected by {each.author}: {each.text}"
    if review.newer_run:
        yield f"Run {review.newer_run} is a newer run of the same date."
    if review.newer_data and review.newer_data.changes_run:
        yield "Data imported since would change this run: see the end."


def _newer(newer: "NewerData") -> None:
    _heading(f"Imported since this run, up to batch {newer.batch}")
    if newer.effect and newer.changes_run:
        print(printable(f"It would {newer.effect.in_words}."))
        print(f"Run the date again, or approve with --acknowledge {newer.batch}.")
        if newer.effect.marks and newer.effect.marks.steps:
            print()
            _bridge(newer.effect.marks)
    else:
        print("It would change no mark, receivable or payment of this run.")
    _records(newer.records, "Newer records")


def _bridge(bridge: "Bridge") -> None:
    from valuation.workflows.reviewing import CAUSES

    steps = [(CAUSES[each.cause], each.amount) for each in bridge.steps]
    rows = [("Before", bridge.before), *steps, ("After", bridge.after)]
    print_rows([{"step": name, "amount": amount} for name, amount in rows], Format.TABLE, _FORMATS)
    _table(
        f"Largest moves, of {bridge.policies_moved:,}",
        [
            each.to_json({"policy_id", "before", "after", "change"}) | {"why": _why(each)}
            for each in bridge.largest_moves
        ],
    )


def _why(move: "PolicyMove") -> str:
    from valuation.workflows.reviewing import CAUSES

    inputs = [f"{e.input} {e.before:{_UNITS[e.unit]}} to {e.after:{_UNITS[e.unit]}}" for e in move.inputs]
    causes = [
        f"{CAUSES[e.cause]} {e.amount:+,.0f}" for e in move.causes if not inputs or e.cause == "overrides"
    ]
    proceeds = [f"{CAUSES[move.proceeds.cause]} of {move.proceeds.amount:,.0f}"] if move.proceeds else []
    return "; ".join([*proceeds, *inputs, *causes])


def _records(records: "ChangedRecords | None", title: str) -> None:
    if records:
        _table(title, records.counts)
        if records.largest:
            print()
            print_changes(records.largest, records.unlisted)


def _table(title: str, rows: Sequence[object]) -> None:
    if rows:
        _heading(title)
        print_rows(rows, Format.TABLE, _FORMATS if title != "Changes of basis" else None)


def _heading(title: str) -> None:
    print(f"\n{title}:")
