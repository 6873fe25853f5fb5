import os
import shutil

import alembic.config
import pytest

from tests.store import ledger
from valuation import resources
from valuation.errors import ValuationError
from valuation.store.database import reading
from valuation.store.location import locate
from valuation.store.migrating import head, revisions, upgrade
from valuation.store.seals import audit_all
from valuation.workflows.database import backup, migrate, restore

INI = resources.MIGRATIONS.parent / "alembic.ini"


@pytest.mark.filterwarnings("ignore:.*expression-based index")
def test_the_migrations_build_the_models_and_name_every_constraint(filled, monkeypatch):
    monkeypatch.setenv("VALUATION_DB", filled)
    alembic.config.main(["-c", os.fspath(INI), "--raiseerr", "check"])
    kinds = ("pk_", "fk_", "uq_", "ck_", "ix_")
    constraints = [each for each in ledger.structure(filled) if each[0] == "constraint"]
    assert len(constraints) > 80
    assert [each for each in constraints if not (each[2] or "").startswith(kinds)] == []


def test_alembic_works_from_the_checkout(db):
    alembic.config.main(["-c", os.fspath(INI), "-x", f"db={db}", "upgrade", "head"])
    assert migrate(db=db).before == head()


def test_each_migration_keeps_every_row_constraint_and_trigger(filled_file, db):
    ledger.at_first_revision(filled_file, db)
    rows, structure = ledger.contents(db), ledger.structure(db)
    assert sum(kind == "trigger" for kind, *_ in structure) >= len(rows)
    for revision in revisions()[1:]:
        upgrade(locate(db), revision)
        migrated = ledger.contents(db)
        for table, before in rows.items():
            assert len(migrated[table]) == len(before)
            assert all(new.items() >= old.items() for new, old in zip(migrated[table], before, strict=True))
        assert ledger.structure(db) >= structure
        rows, structure = ledger.contents(db), ledger.structure(db)
    with reading(db) as conn:
        assert audit_all(conn) == []


def test_a_sqlite_file_is_backed_up_first_and_an_old_backup_restores(filled_file, tmp_path):
    old = os.fspath(tmp_path / "old.db")
    ledger.at_first_revision(filled_file, old)
    before = ledger.contents(old)
    backup(tmp_path / "by-hand.db", db=old)
    done = migrate(db=old)
    assert (done.before, done.after, done.backup) == ("0001", head(), tmp_path / "old.db.0001.bak")
    assert (
        ledger.contents(os.fspath(done.backup))
        == ledger.contents(os.fspath(tmp_path / "by-hand.db"))
        == before
    )
    assert restore(done.backup, db=tmp_path / "new.db").problems == ()
    assert migrate(db=tmp_path / "new.db").before == head()


def test_a_migration_that_fails_half_way_changes_nothing(filled, tmp_path, monkeypatch):
    folder = shutil.copytree(resources.MIGRATIONS, tmp_path / "migrations")
    (folder / "versions" / "9000_faulty.py").write_text(
        f"from alembic import op\nrevision, down_revision = '9000', '{head()}'\n"
        "def upgrade():\n    op.execute('DROP VIEW marks')\n    op.execute('DELETE FROM stored_marks')\n"
    )
    before = ledger.contents(filled), ledger.structure(filled)
    monkeypatch.setattr(resources, "MIGRATIONS", folder)
    with pytest.raises(ValuationError, match="only appends"):
        migrate(db=filled)
    assert (ledger.contents(filled), ledger.structure(filled)) == before
