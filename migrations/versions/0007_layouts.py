"""The layouts of imported sheets: their mappings, units and unread columns."""

import sqlalchemy as sa

from valuation.store.schema_steps import create_table

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    create_table(
        "layouts",
        "id:integer layout:text set_by:text set_at:text previous_seal:text seal:text",
        "batch_id:integer",
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("previous_seal"),
    )
