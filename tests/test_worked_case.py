"""A book whose answers come from an independent implementation."""

import json

import pandas as pd
import pytest

import valuation

TOLERANCES = {"le_months": 1e-3, "discount_rate": 1e-6, "value_unadjusted": 0.02, "fair_value": 0.02}


def test_the_worked_case(worked_case, tmp_path):
    db, expected = tmp_path / "case.db", worked_case / "expected"
    valuation.import_files([worked_case / "book"], db=db)
    fitted, answer = (
        valuation.calibrate("2025-12-31", db=db),
        json.loads((expected / "calibration.json").read_text()),
    )
    assert fitted.coefficients == pytest.approx(answer["coefficients"], abs=1e-6)
    assert (fitted.n_used, fitted.n_excluded) == (answer["n_used"], answer["n_excluded"])
    for name in ("fixed_plain", "fixed", "default"):
        valuation.run("Alpha", "2025-12-31", None if name == "default" else expected / f"{name}.toml", db=db)
        found = valuation.marks(db=db).set_index("policy_id")
        marks = pd.read_csv(expected / f"marks_{name}.csv", index_col="policy_id")
        for column, tolerance in TOLERANCES.items():
            assert found[column].to_dict() == pytest.approx(marks[column].to_dict(), abs=tolerance)
