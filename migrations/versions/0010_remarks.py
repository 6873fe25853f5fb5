"""Remarks on a run: comments, its rejection, and what its approver acknowledged or was warned of."""

import sqlalchemy as sa
from alembic import op

from valuation.store.digests import NO_SEAL, sealed
from valuation.store.schema_steps import add_columns, create_table, rewrite_view

revision = "0010"
down_revision = "0009"

REJECTED = "EXISTS (SELECT 1 FROM stored_remarks n WHERE n.run_id = r.id AND n.kind = 'rejection')"
COMMENTS = """
    SELECT c.run_id, c.code, c.text, c.author, c.at, r.seal AS run_seal
    FROM auth_comments c JOIN stored_runs r ON r.id = c.run_id ORDER BY c.id"""


def upgrade() -> None:
    create_table(
        "remarks",
        """id:integer run_id:integer number:integer kind:text code:text text:text author:text at:text
        run_seal:text previous_seal:text seal:text""",
        "",
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("previous_seal"),
        sa.UniqueConstraint("run_id", "number"),
        sa.ForeignKeyConstraint(["run_id"], ["stored_runs.id"]),
    )
    add_columns("approvals", "remark_seal:text")
    rewrite_view("runs", "'draft'", f"CASE WHEN {REJECTED} THEN 'rejected' ELSE 'draft' END")
    _seal_comments()


def _seal_comments() -> None:
    """Copy the service's comments, which had no seals, with their ids. Their own table stays as it is."""
    conn, previous, counts = op.get_bind(), NO_SEAL, dict[int, int]()
    for id_, comment in enumerate(conn.execute(sa.text(COMMENTS)).mappings().all(), 1):
        number = counts[comment["run_id"]] = counts.get(comment["run_id"], 0) + 1
        row = sealed({**comment, "id": id_, "number": number, "kind": "comment", "previous_seal": previous})
        conn.execute(sa.table("stored_remarks", *map(sa.column, row)).insert().values(row))
        previous = row["seal"]
