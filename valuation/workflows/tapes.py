"""Reading a tape of policies on offer, as an import would, without storing it."""

import pandas as pd

from valuation.book.records import Book, Records
from valuation.deals.on_offer import OFFERED_KINDS
from valuation.errors import ValuationError
from valuation.importing.files.paths import Files
from valuation.importing.options import Options
from valuation.importing.preparing import prepare
from valuation.importing.reading import read_files
from valuation.store.database import DbLocation
from valuation.workflows.layouts import known_layouts


def read_offers(
    tape: Files, options: Options, on_file: Book, db: DbLocation
) -> tuple[dict[str, Records], "pd.Series[float]", list[str]]:
    """The tape's records, its asking prices by policy id, and what a reader should know."""
    delivery = read_files(tape, options, layouts=known_layouts(db))
    prepared = prepare(delivery, on_file)
    if "policies" not in prepared.records:
        raise ValuationError("The files list no policies. Add the tape, with a row for each policy on offer.")
    ids = pd.Index(prepared.records["policies"].rows["policy_id"])
    asking = pd.Series(prepared.asking_prices, dtype=float).reindex(ids)
    notes = [
        *delivery.findings.notes,
        *(f"Warning: {found}" for found in delivery.findings.warnings.grouped()),
    ]
    if ignored := [
        column.heading for sheet in delivery.sheets for column in sheet.columns if not column.field
    ]:
        notes.append(f"Columns not used: {', '.join(dict.fromkeys(ignored))}.")
    if unused := sorted(set(prepared.records) - set(OFFERED_KINDS)):
        notes.append(f"A tape's {' and '.join(unused)} are not used. Import them.")
    if known := len(ids.intersection(on_file.policy_index)):
        notes.append(
            f"On file too, so that the stored records fill the tape's gaps: {known:,} of its policies."
        )
    if free := int((asking <= 0).sum()):
        notes.append(f"Taken as unknown, not being above zero: {free:,} of the asking prices.")
    if delivery.synthetic:
        notes.append("The tape is synthetic.")
    return dict(prepared.records), asking.where(asking > 0), notes
