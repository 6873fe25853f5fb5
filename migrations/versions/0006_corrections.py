"""Whether an import said that the values it superseded were never true."""

from valuation.store.schema_steps import add_columns

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    add_columns("batches", "correction:flag")
