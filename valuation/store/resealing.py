"""A run's extract cut down to what the run used, and sealed again.

A batch's seal covers the key of every record in it, so it cannot be checked once another fund's are left out.
The records that remain are numbered and sealed afresh, in the same batches and order. The runs keep their own
seals, and `resealed` says which new digest stands for each of theirs that had to change.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from sqlalchemy import Connection, Table

from valuation.book.kinds import KINDS, Kind
from valuation.closing.aliases import Aliases
from valuation.closing.usage import Usage
from valuation.store.closes import load_figures, to_json
from valuation.store.digests import NO_SEAL, Tally, canonical, digest_without, sealed, text_digest
from valuation.store.extracts import extract_rows, store_extract
from valuation.store.location import Extract
from valuation.store.models import BATCHES, FIGURES, LINES, RECORDS, SOURCES
from valuation.store.ownership import LIVES, Ownership
from valuation.store.rows import Fields, Row, among, blocks, fetch_fields, stream
from valuation.store.runs import run_row, runs_needed
from valuation.store.seals import RESEALABLE
from valuation.store.trimming import Trimmer
from valuation.store.versions import Envelope, Version, stored_versions
from valuation.store.withholding import WITHHELD, others_batches, others_ids, others_sources

_NOUNS = {"transaction_id": "trade", "policy_id": "policy", "insured_id": "life", "fund": "party"}

Kept = list[tuple[Envelope, Fields]]  # of one kind, in record order


def trimmed_extract(conn: Connection, run_id: int, usage: Usage, path: Path) -> Extract | None:
    """A database at `path` with only what the run used; None if that is everything up to its cut-off."""
    cutoff = run_row(conn, run_id)["cutoff_batch"]
    owners, studied = Ownership([usage.fund], cutoff), usage.own | usage.followed
    stored = {name: _stored(conn, kind, cutoff) for name, kind in KINDS.items()}
    policies = [values for _, values in stored["policies"]]
    trimmer = Trimmer(
        usage, {each[life] for each in policies if each["policy_id"] in studied for life in LIVES}
    )
    used = {name: _used(trimmer, KINDS[name], records) for name, records in stored.items()}
    own_lives = {each[life] for each in policies if each["policy_id"] in usage.own for life in LIVES}
    aliases = _aliases(conn, owners, usage, own_lives, used)
    kept = {name: _trimmed(conn, trimmer, KINDS[name], records, aliases) for name, records in used.items()}
    hidden_sources = others_sources(conn, owners)
    hidden_batches = others_batches(conn, owners, hidden_sources)
    if kept == stored and not any(batch <= cutoff for batch in hidden_batches):
        return None
    del stored, used
    sources = _sources(conn, hidden_sources, kept)
    records = {name: _numbered(each, sources) for name, each in kept.items()}
    batches = _batches(conn, cutoff, hidden_batches, list(sources.values()), records)
    seals = {0: NO_SEAL} | {batch["id"]: batch["seal"] for batch in batches}
    needed = (run_row(conn, each) for each in runs_needed(conn, run_id))
    resealed = {run["inputs_hash"]: seals[run["cutoff_batch"]] for run in needed}
    tables = extract_rows(conn, run_id) | {
        BATCHES: _of_fields(BATCHES, batches),
        SOURCES: _of_fields(SOURCES, sources.values()),
        FIGURES: _of_fields(FIGURES, _figures(conn, run_id, aliases, resealed)),
    }
    for name, numbered in records.items():
        rows = (envelope._asdict() | values for envelope, values in numbered)
        tables[RECORDS[name]] = _of_fields(RECORDS[name], rows)
        if name in LINES:
            tables[LINES[name]] = _lines(conn, LINES[name], [each.id for each, _ in kept[name]])
    return replace(store_extract(path, tables, "of the pack"), resealed=resealed)


def _stored(conn: Connection, kind: Kind, cutoff: int) -> Kept:
    table = RECORDS[kind.name]
    rows = fetch_fields(conn, table, table.c.batch_id + 0 <= cutoff)
    return [(Envelope(*map(values.pop, Envelope._fields)), values) for values in rows]


def _used(trimmer: Trimmer, kind: Kind, records: Kept) -> Kept:
    """Every version of each record that was read, since a mark depends on what superseded what."""
    keys = {
        each.record_key for each, values in records if not each.tombstone and trimmer.is_used(kind, values)
    }
    return [record for record in records if record[0].record_key in keys]


def _aliases(
    conn: Connection, owners: Ownership, usage: Usage, own_lives: set[str], used: Mapping[str, Kept]
) -> Aliases:
    """A numbered alias, in the ids' own order, for each that the records name, and one word for the rest."""
    hidden = others_ids(conn, owners)
    hidden["policy_id"] -= usage.own
    hidden["insured_id"] -= own_lives
    hidden["fund"] -= usage.related
    own = (values for _, values in used["transactions"] if usage.fund in (values["buyer"], values["seller"]))
    hidden["transaction_id"] -= {values["transaction_id"] for values in own}
    named = {value for records in used.values() for _, values in records for value in values.values()}
    by_column = {}
    for column, ids in hidden.items():
        listed = sorted(ids & named)
        width = len(str(len(listed)))
        numbered = {each: f"other-{_NOUNS[column]}-{at:0{width}}" for at, each in enumerate(listed, 1)}
        by_column[column] = dict.fromkeys(ids, WITHHELD) | numbered
    return Aliases(by_column, [usage.fund])


def _trimmed(conn: Connection, trimmer: Trimmer, kind: Kind, records: Kept, aliases: Aliases) -> Kept:
    """The records as the pack has them. One that is unchanged keeps its digest."""
    kept = []
    for block in blocks(records):
        trimmed = [trimmer.trimmed(kind, values, aliases) for _, values in block]
        changed = [each.id for (each, old), new in zip(block, trimmed, strict=True) if old != new]
        lines = {each.id: old.lines for each, old in stored_versions(conn, kind, changed)} if changed else {}
        for (envelope, _), values in zip(block, trimmed, strict=True):
            if envelope.id not in lines:
                kept.append((envelope, values))
                continue
            version = Version(values, lines[envelope.id], bool(envelope.tombstone))
            kept.append((envelope._replace(record_key=version.key(kind), digest=version.digest()), values))
    return kept


def _sources(conn: Connection, hidden: set[int], kept: Mapping[str, Kept]) -> dict[int, Fields]:
    """By its id on file, each source of a record that is kept. Another fund's has only its SHA-256."""
    wanted = {each.source_id for records in kept.values() for each, _ in records if each.source_id}
    sources = {}
    for number, source in enumerate(fetch_fields(conn, SOURCES, among(SOURCES.c.id, wanted)), 1):
        shown = (
            source | {"id": number} | ({"name": WITHHELD, "sheet": None} if source["id"] in hidden else {})
        )
        sources[source["id"]] = shown | {"digest": digest_without(shown, "digest")}
    return sources


def _numbered(records: Kept, sources: Mapping[int, Fields]) -> Kept:
    return [
        (each._replace(id=number, source_id=each.source_id and sources[each.source_id]["id"]), values)
        for number, (each, values) in enumerate(records, 1)
    ]


def _batches(
    conn: Connection, cutoff: int, hidden: set[int], sources: list[Fields], records: Mapping[str, Kept]
) -> list[Fields]:
    """Every batch, though it be left empty, for a mark depends on their ids and flags."""
    listed: dict[int, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for source in sources:
        listed[source["batch_id"]]["sources"].append((source["id"], source["digest"]))
    for name, numbered in records.items():
        for envelope, _ in numbered:
            listed[envelope.batch_id][name].append(envelope)
    batches, previous = [], NO_SEAL
    ours = {source["batch_id"] for source in sources if source["name"] != WITHHELD}
    for batch in fetch_fields(conn, BATCHES, BATCHES.c.id <= cutoff):
        parts = listed[batch["id"]]
        header = batch | {"contents": canonical({name: Tally.of(rows) for name, rows in parts.items()})}
        if batch["id"] in hidden:
            header |= {"note": None, "created_by": batch["created_by"] if batch["id"] in ours else WITHHELD}
        batches.append(sealed(header | {"previous_seal": previous}))
        previous = batches[-1]["seal"]
    return batches


def _figures(conn: Connection, run_id: int, aliases: Aliases, resealed: dict[str, str]) -> list[Fields]:
    """The runs' figures under the aliases. Adds to `resealed` each section that they change."""
    rows = fetch_fields(conn, FIGURES, among(FIGURES.c.run_id, runs_needed(conn, run_id)))
    for row in (row for row in rows if row["section"] in RESEALABLE):
        stored = load_figures(conn, row["run_id"], [row["section"]])
        shown = aliases.in_figures(stored, prices=row["run_id"] == run_id)  # earlier fits are not compared
        if (content := shown[row["section"]]) != stored[row["section"]]:
            if "trades" in content:  # in the order that recomputing gives
                content["trades"].sort(key=lambda trade: (trade["trade_date"], trade["transaction_id"]))
            old, row["content"] = text_digest(row["content"]), to_json(content)
            resealed[old] = text_digest(row["content"])
    return rows


def _of_fields(table: Table, rows: Iterable[Fields]) -> Iterator[Row]:
    names = table.c.keys()
    return ([row[name] for name in names] for row in rows)


def _lines(conn: Connection, table: Table, record_ids: list[int]) -> Iterator[Row]:
    """The lines of these records, which are numbered from 1 in this order."""
    number, names = {each: at for at, each in enumerate(record_ids, 1)}, table.c.keys()
    found = (
        rows
        for ids in blocks(record_ids)
        for rows in stream(conn, table, names, among(table.c.record_id, ids))
    )
    return ((number[row[0]], *row[1:]) for rows in found for row in rows)
