import shutil
from textwrap import dedent

import pytest

from tests.importing.books import read
from valuation.store.books import read_book
from valuation.store.database import reading
from valuation.workflows.importing import RefusedError, import_files

POLICIES = """
    policy_id,insured_id,sex,birth_date,face_amount,issue_date
    P1,L1,M,1941-03-15,1000000,2005-06-20
    P2,L2,F,1944-02-29,500000,2008-01-31
"""


class Desk:
    """Files given as `name=text`, where `policies=True` is two plain policies."""

    def __init__(self, folder, empty_database):
        self.folder, self.db = folder, shutil.copy(empty_database, folder / "desk.db")

    def write(self, **files):
        for name, text in files.items():
            text = dedent(POLICIES if text is True else text).lstrip("\n")
            (self.folder / f"{name}.csv").write_text(text.rstrip(" \n") + "\n", encoding="utf-8")
        return [self.folder / f"{name}.csv" for name in files]

    def read(self, options=None, /, **files):
        return read(*self.write(**files), **options or {})

    def refusal(self, options=None, /, **files):
        with pytest.raises(RefusedError) as refused:
            self.read(options, **files)
        return refused.value.listing()

    def send(self, options=None, /, **files):
        return import_files(self.write(**files), user="preparer", db=self.db, **options or {})

    def book(self):
        with reading(self.db) as conn:
            return read_book(conn)


@pytest.fixture
def desk(tmp_path, empty_database):
    return Desk(tmp_path, empty_database)
