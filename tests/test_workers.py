"""Workers, each from a process of its own, since the tests' may not fork."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has workers")

START = """
import os, signal, tempfile, time
from valuation.workers import allow_workers, beside
allow_workers()
parent = os.getpid()
"""


def started(script, threads="2", **environment):
    environment = os.environ | {"VALUATION_THREADS": threads} | environment
    return subprocess.Popen(
        [sys.executable, "-uc", START + script], stdout=subprocess.PIPE, text=True, env=environment
    )


@pytest.mark.parametrize(("threads", "apart"), [("2", "True"), ("1", "False")])
def test_the_work_is_done_apart_if_there_is_a_core_for_it(threads, apart):
    script = "with beside(os.getpid) as result: print(result() != parent, result() == result())"
    assert started(script, threads).communicate()[0].split() == [apart, "True"]


def test_a_killed_worker_changes_no_result_and_an_error_is_the_parents_own():
    script = """
with beside(lambda: 42 if os.getpid() == parent else os.kill(os.getpid(), signal.SIGKILL)) as result:
    print(result())
try:
    with beside(lambda: 1 / 0) as result:
        result()
except ZeroDivisionError:
    print("raised")
"""
    assert started(script).communicate()[0].split() == ["42", "raised"]


@pytest.mark.parametrize("end", ["os.kill(parent, signal.SIGKILL)", "raise SystemExit"])
def test_a_worker_ends_with_its_parent_and_leaves_no_file(tmp_path, end):
    script = f"""
ready, tell = os.pipe()
def work():
    with tempfile.TemporaryDirectory():
        print(os.getpid())
        os.write(tell, b"!")
        time.sleep(600)
with beside(work):
    os.read(ready, 1)
    {end}
"""
    # The output ends only when both processes have.
    assert started(script, TMPDIR=str(tmp_path)).communicate(timeout=60)[0].strip().isdecimal()
    assert not list(tmp_path.iterdir())
