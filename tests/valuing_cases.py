"""The small books of `tests/cases/valuing`, each lived through in a database of its own."""

from pathlib import Path

import valuation

CASES = Path(__file__).parent / "cases" / "valuing"


class Case:
    def __init__(self, name, folder):
        self.files, self.db = CASES / name, folder / "case.db"

    def send(self, *numbers):
        return [valuation.import_files(self.files / f"in{n}", db=self.db) for n in numbers][-1]

    def run(self, date, basis=1, *, approved=False, **options):
        basis = self.files / f"basis{basis}.toml" if isinstance(basis, int) else basis
        result = valuation.run("F", date, basis, user="a", db=self.db, **options)
        if approved:
            valuation.approve(result.run, user="b", db=self.db)
        return result

    def marks(self, column="fair_value"):
        return valuation.marks(db=self.db).set_index("policy_id")[column].to_dict()

    def rollforward(self, **options):
        return valuation.rollforward(db=self.db, **options)
