"""Trial runs, where a run's financial year opens, a mark's cost, and the values that a fund came with."""

from valuation.store.schema_steps import add_columns, create_kind, extend_view, rewrite_view, show_columns

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    add_columns("runs", "trial:flag year_opening_run:integer year_carried:flag")
    rewrite_view("runs", "'draft'", "CASE WHEN r.trial THEN 'trial' ELSE 'draft' END")
    extend_view("runs", "r.year_opening_run")
    add_columns("marks", "cost:money")
    show_columns("marks", "cost:money")
    create_kind("opening_values", "fund:text date:date policy_id:text fair_value:money")
