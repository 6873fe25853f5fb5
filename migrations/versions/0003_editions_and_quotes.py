"""A run's edition of the method, the roll-forward's line for a new one, and quotes as evidence."""

from valuation.store.schema_steps import add_columns, create_kind, extend_view, show_columns

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    add_columns("runs", "edition:integer versions:text revisions:text")
    extend_view("runs", "coalesce(r.edition, 1) AS edition, r.versions")
    add_columns("movements", "method:money")
    extend_view("movements", "coalesce(r.method_cents, 0) / 100.0 AS method")
    add_columns("transactions", "orderly_unknown:flag")
    show_columns("transactions", "orderly_unknown:flag")
    create_kind(
        "quotes",
        "date:date source:text policy_id:text rate:number le_months:number price:money standard_error:number",
    )
