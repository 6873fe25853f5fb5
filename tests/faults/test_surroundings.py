"""Results do not depend on the engine, locale, time zone or number of threads."""

import locale
import os
import shutil
import subprocess
import sys
import time

from tests.databases import missing_tool
from tests.faults.processes import command
from tests.store.ledger import sql
from valuation.closing.closing import close
from valuation.threads import thread_count
from valuation.workflows import closing
from valuation.workflows.database import copy

# Python leaves numbers and dates in the C locale unless a program asks for the user's.
PROGRAM = "import locale; locale.setlocale(locale.LC_ALL, ''); from valuation.cli.app import main; main()"


def repeat_december(db, environment):
    """The demo's run 3 is made again, as run 4."""
    arguments = ["run", "--fund", "Demo", "--date", "2025-12-31", "--user", "preparer", "--db", db]
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, *arguments], env=os.environ | environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr


def test_a_copy_on_postgresql_in_turkish_on_other_threads_agrees_to_the_bit(demo_db, postgresql, tmp_path):
    """Turkish has a decimal comma and its own rules for the letter I; the encoding is not UTF-8."""
    recipe = ["localedef", "-i", "tr_TR", "-f", "ISO-8859-9", tmp_path / "tr_TR"]
    if not shutil.which("localedef") or subprocess.run(recipe, capture_output=True).returncode:
        missing_tool("The `locales` package")
    db = postgresql.new_database()
    assert copy(db, db=demo_db).problems == ()
    turkish = {"LOCPATH": os.fspath(tmp_path), "LC_ALL": "tr_TR", "PYTHONUTF8": "0", "TZ": "<+14>-14"}
    server = {"PGDATESTYLE": "German", "PGCLIENTENCODING": "LATIN1", "PGOPTIONS": "-c extra_float_digits=-5"}
    count = "4" if os.environ.get("OPENBLAS_NUM_THREADS") == "1" else "1"
    threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), count)
    threads["VALUATION_THREADS"] = "1" if thread_count() > 1 else "3"
    repeat_december(db, turkish | server | threads)
    first, second = sql(db, "SELECT inputs_hash, results_hash, rates_digest FROM stored_runs WHERE id >= 3")
    assert first == second


def test_a_run_in_plain_ascii_west_of_the_date_line_agrees_to_the_bit(january_file, fund, clone):
    def move():
        closing.close = close  # worked out anew
        os.environ["TZ"] = "<-11>11"
        time.tzset()
        locale.setlocale(locale.LC_ALL, "C")

    again = *fund.running("2025-01-31"), "--reason", "The same again"
    db = clone(january_file)
    assert command(db, *again, prepare=move).code == 0
    first, second = sql(db, "SELECT results_hash FROM stored_runs")
    assert first == second
