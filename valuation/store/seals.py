"""Checking a run against its seal, and naming whatever was edited, deleted or inserted since.

record -> its batch -> the next batch ... -> the run's inputs_hash
mark, movement, figure -> the run's contents -> the run's seal -> the next run, its approval and its remarks
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, islice

from sqlalchemy import Connection, select

from valuation.errors import Problem
from valuation.store.books import latest_batch
from valuation.store.database import is_extract, resealed
from valuation.store.digests import NO_SEAL, Tally, digest, text_digest
from valuation.store.input_seals import InputAudit
from valuation.store.models import (
    APPROVALS,
    BASES,
    BATCHES,
    FIGURES,
    LAYOUTS,
    RATES,
    REMARKS,
    RESULT_COLUMNS,
    RESULTS,
    RUNS,
    stored_names,
)
from valuation.store.remarks import remark_faults
from valuation.store.rows import Fields, fetch, fetch_fields, stream
from valuation.store.runs import run_row, runs_needed
from valuation.store.tampering import DELETED, EDITED, INSERTED, chain_faults, contents_of, found, gaps, span

_MOST_PROBLEMS = 200
RESEALABLE = ("calibration", "exceptions")  # the sections that can name another fund's policies


def audit(conn: Connection, run_id: int | None = None) -> list[Problem]:
    """The edits to a run, the runs that it opens from, its inputs, and the chains that bind them."""
    run = run_row(conn, run_id)
    # The next run's header is what shows that this one was not sealed afresh.
    headers = fetch_fields(conn, RUNS, RUNS.c.id <= run["id"] + 1)
    cutoff = run["cutoff_batch"] if isinstance(run["cutoff_batch"], int) else latest_batch(conn)
    return _audit(conn, headers, runs_needed(conn, run["id"]), cutoff)


def extract_seal(conn: Connection, run_id: int) -> str | None:
    """For a trimmed extract, the one digest that covers the run and all that was sealed again."""
    digests = resealed(conn)
    return digest([("run", run_row(conn, run_id)["seal"]), ("resealed", dict(digests))]) if digests else None


def audit_all(conn: Connection) -> list[Problem]:
    """What was tampered with in any batch, run, approval, remark, stored basis or layout."""
    headers = fetch_fields(conn, RUNS)
    problems = _audit(conn, headers, {header["id"] for header in headers}, latest_batch(conn))
    for noun, table in (("Stored basis", BASES), ("Stored layout", LAYOUTS)):
        links = fetch_fields(conn, table)
        problems += chain_faults(noun, links, links[-1]["id"] if links else None)
    return problems


def _audit(
    conn: Connection, headers: Sequence[Fields], run_ids: Collection[int], cutoff: int
) -> list[Problem]:
    seals = {row[0]: row[1] for row in fetch(conn, RUNS, ["id", "seal"])}
    faults = chain(
        _chain_faults(conn, "Run", headers),
        _approval_faults(conn, seals),
        *(_run_faults(conn, header, seals) for header in reversed(headers) if header["id"] in run_ids),
        InputAudit(conn, cutoff).faults(),
    )
    problems = list(dict.fromkeys(islice(faults, _MOST_PROBLEMS)))
    if next(faults, None):
        problems.append(found("The database", f"only its first {len(problems)} changes are listed"))
    return problems


def _chain_faults(conn: Connection, noun: str, links: Sequence[Fields]) -> Iterator[Problem]:
    """The faults of a chain, from which only an audit pack may leave links out."""
    return chain_faults(noun, links, None if is_extract(conn) or not links else links[-1]["id"])


def _approval_faults(conn: Connection, run_seals: dict[int, str]) -> Iterator[Problem]:
    approvals = fetch_fields(conn, APPROVALS)
    yield from _chain_faults(conn, "Approval", approvals)
    yield from _chain_faults(conn, "Remark", remarks := fetch_fields(conn, REMARKS))
    yield from remark_faults(remarks, approvals, run_seals)
    for approval in approvals:
        if approval["run_seal"] != run_seals.get(approval["run_id"]):
            cause = "it is not the run that was approved" if approval["run_id"] in run_seals else DELETED
            yield found(f"Run {approval['run_id']}, named by approval {approval['id']}", cause)
    if not is_extract(conn):
        known = {None, *(approval["seal"] for approval in approvals)}
        witnesses = fetch(conn, RUNS, ["id", "approval_seal"])
        if witness := next((id_ for id_, seal in witnesses if seal not in known), None):
            yield found(f"The last approval before run {witness}", "it was deleted or replaced")


def _run_faults(conn: Connection, run: Fields, seals: dict[int, str]) -> Iterator[Problem]:
    place = f"Run {run['id']}"
    batch_seals = {0: NO_SEAL} | {row[0]: row[1] for row in fetch(conn, BATCHES, ["id", "seal"])}
    if resealed(conn).get(run["inputs_hash"], run["inputs_hash"]) != batch_seals.get(run["cutoff_batch"]):
        yield found(f"Batch {run['cutoff_batch']}", f"it is not the one that run {run['id']} sealed")
    opening = run["opening_run"]
    # An audit pack leaves out the openings that recomputing does not reach.
    if (opening in seals or not is_extract(conn)) and run["opening_seal"] != seals.get(opening):
        yield found(f"Run {opening}", f"it is not the one that run {run['id']} opened from")
    rates = conn.scalar(select(RATES.c.content).where(RATES.c.digest == run["rates_digest"]))
    if text_digest(rates) != run["rates_digest"]:
        yield found(f"{place}, mortality rates", "they were edited or deleted after they were sealed")
    if (contents := contents_of(run)) is not None:
        for name in RESULTS:
            yield from _result_faults(conn, run["id"], name, contents.get(name, Tally().summary()))
        yield from _figure_faults(conn, run["id"], contents.get("figures", {}))


def _result_faults(conn: Connection, run_id: int, name: str, summary: Fields) -> Iterator[Problem]:
    table, names = RESULTS[name], stored_names(RESULT_COLUMNS[name])
    noun, tally, policies, named = name.removesuffix("s"), Tally(), {}, False
    for line, own, *values in chain.from_iterable(
        stream(conn, table, ["line", "digest", *names], table.c.run_id == run_id)
    ):
        fields = dict(zip(names, values, strict=True))
        policies[line] = fields["policy_id"]
        tally.add([(line, own)])
        listed = isinstance(line, int) and 1 <= line <= summary["count"]
        if not listed or own != digest(fields.items()):
            named = True
            period = f"{fields['period']} " if "period" in fields else ""
            yield found(
                f"Run {run_id}, {period}{noun} of policy {fields['policy_id']}",
                EDITED if listed else INSERTED,
            )
    for first, last in gaps(policies, 1, summary["count"]):
        named = True
        beside = f", which followed that of policy {policies[first - 1]}" if first > 1 else ""
        yield found(f"Run {run_id}, {noun} {span(first, last)}{beside}", DELETED)
    if not named and tally.summary() != summary:
        yield found(
            f"Run {run_id}, {name}", "one was edited together with its digest, or they were reordered"
        )


def _figure_faults(conn: Connection, run_id: int, sealed: Fields) -> Iterable[Problem]:
    rows = fetch(conn, FIGURES, ["section", "content"], FIGURES.c.run_id == run_id)
    stored = {section: text_digest(content) for section, content in rows}
    sealed = {
        section: resealed(conn).get(own, own) if section in RESEALABLE else own
        for section, own in sealed.items()
    }
    for section in sealed | stored:
        if sealed.get(section) != stored.get(section):
            cause = DELETED if section not in stored else EDITED if section in sealed else INSERTED
            yield found(f"Run {run_id}, figures of section {section}", cause)
