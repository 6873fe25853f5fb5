"""Output is UTF-8 whatever the code page of the pipe."""

import os
import subprocess
import sys

from valuation.store.database import writing

CARRIER = "Życie 生命"


def test_a_name_outside_the_code_page_goes_through_both_pipes(tmp_path):
    with writing(tmp_path / "alpha.db"):
        pass

    def query(sql):
        command = [sys.executable, "-c", "from valuation.cli.app import main; main()", "query", sql]
        environment = os.environ | {"PYTHONIOENCODING": "cp1252", "VALUATION_DB": str(tmp_path / "alpha.db")}
        return subprocess.run(command, env=environment, capture_output=True, encoding="utf-8")

    assert CARRIER in query(f"SELECT '{CARRIER}' AS carrier").stdout
    assert CARRIER in query(f'SELECT * FROM "{CARRIER}"').stderr
