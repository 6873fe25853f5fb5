"""One synthetic fund with markup in all its text, served for the whole session."""

import csv
import shutil
from dataclasses import dataclass

import pytest
from argon2 import PasswordHasher

from tests.web.sites import ROLES, Site
from valuation.service import passwords
from valuation.service.worker import Worker
from valuation.synthetic.files import write_files
from valuation.synthetic.fund import synthetic_fund
from valuation.workflows.closing import run
from valuation.workflows.importing import import_files

MARKUP = "<script>'\"&</script>"
_TEXT = {
    *("policy_id", "insured_id", "insured2_id", "carrier", "underwriter", "impairment"),
    *("transaction_id", "buyer", "seller", "fund", "reason"),
}


@dataclass
class Fund:
    site: Site
    users: dict  # a signed-in client by role
    rows: dict  # the imported rows, by file name
    markup: str = MARKUP

    def marked(self, text):
        return text + MARKUP


def _marked(path):
    notice, *lines = path.read_text().splitlines()
    rows = [
        {name: text + MARKUP if text and name in _TEXT else text for name, text in row.items()}
        for row in csv.DictReader(lines)
    ]
    with path.open("w", newline="") as file:
        file.write(notice + "\n")
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return rows


@pytest.fixture(scope="session", autouse=True)
def quick_hashes():
    """The browser test has its own process, and the real cost."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(passwords, "_HASHER", PasswordHasher(time_cost=1, memory_cost=64, parallelism=1))
        yield


@pytest.fixture(scope="session")
def fund(tmp_path_factory):
    """Runs 1 and 2 are drafts of November and December. The spread depends on age, which is personal."""
    folder = tmp_path_factory.mktemp("web")
    db = folder / "valuation.db"
    paths = [folder / path for path in write_files(synthetic_fund(20), folder).book]
    rows = {path.name: _marked(path) for path in paths}
    import_files(paths, note=MARKUP, user="preparer", db=db)
    basis = {"discount": {"regressors": ["ln_le", "age"]}}
    for date in ("2025-11-30", "2025-12-31"):
        run("Demo" + MARKUP, date, basis, reason=MARKUP, user="preparer", db=db)
    site = Site(db)
    for role in ROLES:
        site.add(role)
    with site.running():
        yield Fund(site, {role: site.browser(role) for role in ROLES}, rows)


@pytest.fixture
def site(tmp_path, empty_database):
    """An empty service, without its job queues."""
    return Site(shutil.copy(empty_database, tmp_path / "valuation.db"))


@pytest.fixture
def jobs_in_process(monkeypatch):
    """Jobs run in the queue's own thread, which spares starting a process."""
    monkeypatch.setattr(Worker, "perform", lambda _, task, arguments, progress: task(*arguments, progress))
