"""Carrying PostgreSQL's owners and grants through a migration, so that every account goes on working."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from sqlalchemy import Connection

from valuation.store.queries import VIEWS

OUR_TABLES = ("stored_", "auth_")  # how their names start

_RELATIONS = """
    SELECT c.relname, c.relkind = 'v', c.relowner::regrole::text,
        array_to_string(c.reloptions, ', '),
        ARRAY(
            SELECT a.privilege_type || ' ' || coalesce(nullif(a.grantee, 0)::regrole::text, 'PUBLIC')
            FROM aclexplode(c.relacl) a)
    FROM pg_class c
    WHERE c.relkind IN ('r', 'v') AND c.relnamespace = quote_ident(current_schema)::regnamespace"""


class _Relation(NamedTuple):
    """A table or view of ours. Its `family` is that of the views, the store's tables or the service's."""

    family: str
    owner: str
    options: str | None
    grants: frozenset[str]  # each a privilege and a role


@contextmanager
def keeping_grants(conn: Connection) -> Iterator[None]:
    """Give what the block creates the store's owner, and each grant that all of its family had.

    An account that was given only some of the views or tables thus gains none.
    """
    before = _relations(conn)
    yield
    for name, relation in _relations(conn).items():
        for statement in _statements(name, relation, before):
            conn.exec_driver_sql(statement.replace("%", "%%"))


def _statements(name: str, relation: _Relation, before: dict[str, _Relation]) -> Iterator[str]:
    if old := before.get(name):
        if old.options and not relation.options:  # replacing a view drops them
            yield f"ALTER VIEW {name} SET ({old.options})"
        return
    if relation.owner != (owner := before["stored_batches"].owner):
        yield f"ALTER TABLE {name} OWNER TO {owner}"
    family = [each.grants for each in before.values() if each.family == relation.family]
    for grant in sorted(frozenset.intersection(*family) if family else ()):
        privilege, role = grant.split(" ", 1)
        yield f"GRANT {privilege} ON {name} TO {role}"


def _relations(conn: Connection) -> dict[str, _Relation]:
    found = {}
    for name, is_view, owner, options, grants in conn.exec_driver_sql(_RELATIONS):
        if name in VIEWS if is_view else name.startswith(OUR_TABLES):
            family = "views" if is_view else name.partition("_")[0]
            found[name] = _Relation(family, owner, options, frozenset(grants))
    return found
