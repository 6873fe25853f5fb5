"""A synthetic fund of three policies on file, valued at a fixed rate so that runs are quick."""

import json
import shutil

import pytest

FILES = {
    "policies.csv": """policy_id,sex,smoker,birth_date,face_amount,premium_end_age,annual_premium
A,M,no,1945-03-10,1000000,100,30000
B,F,no,1941-08-01,2500000,100,90000
C,M,yes,1950-12-24,400000,100,9000
""",
    "le_reports.csv": """insured_id,underwriter,report_date,le_months
A,North,2025-06-15,84
A,South,2025-05-02,96
B,North,2025-03-01,70
C,South,2025-01-20,101
""",
    "transactions.csv": """transaction_id,policy_id,trade_date,price,market,buyer
T1,A,2023-06-30,210000,secondary,Alpha
T2,B,2023-06-30,700000,secondary,Alpha
T3,C,2023-06-30,80000,secondary,Alpha
""",
    "curves.csv": """date,tenor_years,zero_rate
2025-10-31,1,0.04
2025-11-30,1,0.04
2025-12-31,1,0.04
""",
}
BASIS = '[discount]\nmethod = "fixed"\nrate = 0.12\n[simulation]\ntrials = 100\n'


class Desk:
    """The command line, with the fund imported."""

    def __init__(self, cli, folder):
        self.cli, self.folder = cli, folder
        (folder / "basis.toml").write_text(BASIS)
        self.send(**FILES)

    def send(self, **files):
        for name, text in files.items():
            (self.folder / name).write_text(text)
        self.json("import", *files)

    def attempt(self, date="2025-12-31", *options, basis="basis.toml"):
        return self.cli(
            "run", "--fund", "Alpha", "--date", date, "--basis", basis, "--format", "json", *options
        )

    def run(self, date="2025-12-31", *options, **basis):
        return self._parsed(self.attempt(date, *options, **basis))

    def json(self, *arguments):
        return self._parsed(self.cli(*arguments, "--format", "json"))

    @staticmethod
    def _parsed(outcome):
        assert outcome.code == 0, outcome.err
        return json.loads(outcome.out)


@pytest.fixture
def desk(cli, tmp_path, empty_database):
    shutil.copy(empty_database, tmp_path / "valuation.db")
    return Desk(cli, tmp_path)


@pytest.fixture
def team_desk(cli, tmp_path, db, monkeypatch):
    """The same, on each database engine."""
    monkeypatch.setenv("VALUATION_DB", db)
    return Desk(cli, tmp_path)
