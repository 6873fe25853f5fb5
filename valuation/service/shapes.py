"""The shapes of what the service passes on as stored: a basis, and a policy's records."""

from valuation.book.basis import Basis as Basis  # for the web, which may not import the book
from valuation.book.kinds import KINDS

RECORD_COLUMNS = {
    kind: {name: type_ for name, type_ in KINDS[kind].columns.items() if name != "occurrence"}
    for kind in ("policies", "le_reports", "transactions", "events")
}
