"""Each fund's stored basis, with who set it, when and why."""

import sqlalchemy as sa
from alembic import op

from valuation.store.schema_steps import create_table

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    create_table(
        "bases",
        "id:integer fund:text basis:text origin:text set_by_close:flag set_by:text set_at:text "
        "previous_seal:text seal:text",
        "reason:text",
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("previous_seal"),
    )
    op.execute("""
        CREATE VIEW bases AS
        SELECT r.id AS basis_id, r.fund,
            CASE WHEN EXISTS (SELECT 1 FROM stored_bases v WHERE v.fund = r.fund AND v.id > r.id)
                THEN 'superseded' ELSE 'current' END AS status,
            r.set_by, r.set_at, r.origin, r.reason, r.basis
        FROM stored_bases r""")
