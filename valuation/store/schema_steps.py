"""The steps that migrations share.

Released migrations call these, so what a step builds must never change: add a new one instead.
Columns are written as `name:type`, with a money column's `_cents` left off.
"""

import re
from typing import Any

import sqlalchemy as sa
from alembic import op

_TYPES: dict[str, type[sa.types.TypeEngine[Any]]] = {
    "text": sa.Text,
    "date": sa.Date,
    "money": sa.BigInteger,
    "number": sa.Double,
    "integer": sa.Integer,
    "flag": sa.Boolean,
}
_REFUSAL = "The store only appends. Import a correction, or withdraw the batch."


def create_table(name: str, required: str, optional: str, *constraints: Any, **options: Any) -> None:
    """An append-only table `stored_<name>`. Constraints are named by the models' convention."""
    table = f"stored_{name}"
    op.create_table(table, *_columns(required, nullable=False), *_columns(optional), *constraints, **options)
    if not _on_sqlite():
        op.execute(
            f"CREATE TRIGGER {table}_no_change BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
            "EXECUTE FUNCTION refuse_change()"
        )
        return
    for change in ("update", "delete"):
        op.execute(
            f"CREATE TRIGGER {table}_no_{change} BEFORE {change.upper()} ON {table} "
            f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
        )


def create_kind(kind: str, columns: str) -> None:
    """The table of a kind of record, and the view of its current records."""
    _create_records(kind, columns)
    op.execute(f"CREATE VIEW {kind} AS SELECT {_shown(columns)} FROM stored_{kind} r{_current(kind)}")


def create_kind_with_lines(kind: str, columns: str, lines: str) -> None:
    """The tables of a kind whose records have lines, and a view with a row for each current line."""
    _create_records(kind, columns)
    create_table(
        f"{kind}_lines",
        "record_id:integer line:integer",
        lines,
        sa.PrimaryKeyConstraint("record_id", "line"),
        sa.ForeignKeyConstraint(["record_id"], [f"stored_{kind}.id"]),
        sqlite_with_rowid=False,
    )
    op.execute(f"""
        CREATE VIEW {kind} AS SELECT {_shown(columns)}, {_shown(lines, "l")}
        FROM stored_{kind} r JOIN stored_{kind}_lines l ON l.record_id = r.id {_current(kind)}""")


def _create_records(kind: str, columns: str) -> None:
    create_table(
        kind,
        "id:integer batch_id:integer record_key:text tombstone:flag digest:text",
        f"source_id:integer source_row:integer {columns}",
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("record_key", "batch_id"),
        sa.ForeignKeyConstraint(["batch_id"], ["stored_batches.id"]),
        sa.ForeignKeyConstraint(["source_id"], ["stored_sources.id"]),
    )
    for column in ("batch_id", *(name for name, _ in _parsed(columns) if name == "policy_id")):
        op.create_index(f"ix_stored_{kind}_{column}", f"stored_{kind}", [column])


def _current(kind: str) -> str:
    return f"""
        WHERE NOT r.tombstone AND {_in_force("r")} AND NOT EXISTS (
            SELECT 1 FROM stored_{kind} v
            WHERE v.record_key = r.record_key AND v.batch_id > r.batch_id AND {_in_force("v")})"""


def add_columns(name: str, columns: str) -> None:
    """Nullable columns of `stored_<name>`. Digests leave nulls out, so the older rows' seals hold."""
    for column in _columns(columns):
        op.add_column(f"stored_{name}", column)


def show_columns(view: str, columns: str) -> None:
    """Append stored columns of the table that the view calls `r`."""
    extend_view(view, _shown(columns))


def extend_view(view: str, expressions: str) -> None:
    """Append to a view's columns. Users' grants on it, and their own views over it, stay."""
    created = _view_to_replace(view)
    outermost = next(
        found.start()
        for found in re.finditer(r"\sFROM\s", created)
        if created.count("(", 0, found.start()) == created.count(")", 0, found.start())
    )
    op.get_bind().exec_driver_sql(f"{created[:outermost]}, {expressions}{created[outermost:]}")


def rewrite_view(view: str, old: str, new: str) -> None:
    """Replace an expression in a view by another of the same type."""
    op.get_bind().exec_driver_sql(_view_to_replace(view).replace(old, new))


def _view_to_replace(view: str) -> str:
    """The statement that creates the view as it is. SQLite cannot replace one, so there it is dropped."""
    conn = op.get_bind()
    if _on_sqlite():
        created = conn.scalar(sa.text("SELECT sql FROM sqlite_master WHERE name = :view"), {"view": view})
        op.execute(f"DROP VIEW {view}")
        return str(created)
    query = conn.scalar(sa.text("SELECT pg_get_viewdef(CAST(:view AS regclass))"), {"view": view})
    return f"CREATE OR REPLACE VIEW {view} AS {query}"


def _on_sqlite() -> bool:
    return op.get_bind().dialect.name == "sqlite"


def _parsed(columns: str) -> list[list[str]]:
    return [column.split(":") for column in columns.split()]


def _columns(columns: str, *, nullable: bool = True) -> list[sa.Column[Any]]:
    return [
        sa.Column(name + "_cents" * (kind == "money"), _TYPES[kind], nullable=nullable, autoincrement=False)
        for name, kind in _parsed(columns)
    ]


def _shown(columns: str, alias: str = "r") -> str:
    dollars = "{1}.{0}_cents / 100.0 AS {0}" if _on_sqlite() else "{1}.{0}_cents * 0.01 AS {0}"
    return ", ".join(
        (dollars if kind == "money" else "{1}.{0}").format(name, alias) for name, kind in _parsed(columns)
    )


def _in_force(alias: str) -> str:
    return f"NOT EXISTS (SELECT 1 FROM stored_batches w WHERE w.withdraws_batch = {alias}.batch_id)"
