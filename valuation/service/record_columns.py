"""The kinds of record that a policy's page shows as imported, with their columns."""

from valuation.book.kinds import KINDS

RECORD_COLUMNS = {
    kind: {name: type_ for name, type_ in KINDS[kind].columns.items() if name != "occurrence"}
    for kind in ("policies", "le_reports", "transactions", "events")
}
