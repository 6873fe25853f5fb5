"""The funds that a user is limited to, and those that they were limited to at each job and event."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    for table in ("auth_users", "auth_jobs", "auth_events"):
        op.add_column(table, sa.Column("funds", sa.Text))  # a JSON list; null is every fund
