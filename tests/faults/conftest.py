import functools
import itertools
import os
import shutil
from contextlib import contextmanager

import pytest
import typer.main

from tests.faults.fund import Fund
from tests.faults.processes import command
from tests.faults.remembering import of_a_valuation, of_an_import, remembered
from valuation.workflows import assurance, closing, importing

ENGINES = ["sqlite", "postgresql"]


@pytest.fixture(scope="session")
def shortcuts(tmp_path_factory):
    """Makes a block work out each import and valuation, and build the command's parser, only once."""
    close = remembered(closing.close, tmp_path_factory.mktemp("valuations"), of_a_valuation)
    prepare = remembered(importing.prepare, tmp_path_factory.mktemp("imports"), of_an_import)
    parser = functools.cache(typer.main.get_command)

    @contextmanager
    def taken():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(closing, "close", close)
            patch.setattr(assurance, "close", close)
            patch.setattr(importing, "prepare", prepare)
            patch.setattr(typer.main, "get_command", parser)
            yield

    return taken


@pytest.fixture(autouse=True)
def quickly(shortcuts):
    with shortcuts():
        assert command("", "--version").code == 0  # so that every fork has the parser
        yield


@pytest.fixture(scope="session")
def fund(tmp_path_factory):
    return Fund(tmp_path_factory.mktemp("fund")).write()


@pytest.fixture(scope="session")
def clone(request, tmp_path_factory):
    """Copies a database within its engine; a file, into `folder` or a new one."""
    numbers = itertools.count()

    def copy(db, folder=None):
        if "://" in db:
            return request.getfixturevalue("postgresql").new_database(like=db)
        return os.fspath(
            shutil.copy(db, (folder or tmp_path_factory.mktemp("copy")) / f"copy-{next(numbers)}.db")
        )

    return copy


@pytest.fixture(scope="session")
def prepared(request, fund, clone, shortcuts):
    """The fund's database on an engine, after these of its stages. Only read or copy it."""

    @functools.cache
    def after(engine, *stages):
        if stages:
            db = clone(after(engine, *stages[:-1]))
            with shortcuts():
                getattr(fund, stages[-1])(db)
            return db
        if engine == "sqlite":
            return fund.import_book(os.fspath(fund.folder / "book.db"))
        return fund.import_book(request.getfixturevalue("postgresql").new_database())

    return after


@pytest.fixture(scope="session")
def january_file(prepared):
    return prepared("sqlite", "close_january")


@pytest.fixture
def own_copy(request, prepared, clone, tmp_path):
    """A prepared database to change. On PostgreSQL it keeps one name, and so its compiled statements."""

    def copy(engine, *stages):
        if engine == "sqlite":
            return clone(prepared(engine, *stages), tmp_path)
        return request.getfixturevalue("postgresql").new_database(prepared(engine, *stages), name="faults")

    return copy


@pytest.fixture(params=ENGINES)
def unvalued(request, own_copy):
    """The fund's database before its first run, on each engine."""
    return own_copy(request.param)


@pytest.fixture(params=ENGINES)
def january(request, own_copy):
    """The fund's database after January's close, on each engine."""
    return own_copy(request.param, "close_january")


@pytest.fixture(params=ENGINES)
def february(request, own_copy):
    """The same with a draft for February, run 2, and then a correction that would change it, batch 2."""
    return own_copy(request.param, "close_january", "draft_february")
