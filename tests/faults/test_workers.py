"""The product's other processes. `tests/test_workers.py` has the rules that any forked worker keeps."""

import os
import select
import signal

from tests.faults.dawdling import hold_open
from tests.faults.processes import FORK, command
from tests.store import ledger
from valuation.service.worker import Worker
from valuation.store import seals
from valuation.workers import allow_workers
from valuation.workflows import reporting


def test_a_killed_service_leaves_no_job_running(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    service = FORK.Process(target=lambda: Worker().perform(hold_open, (pipe,), print))
    service.start()
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as heard:
        assert select.select([heard], [], [], 30)[0] and heard.read(7) == b"working"
        service.kill()
        assert select.select([heard], [], [], 30)[0] and heard.read(1) == b""  # its writer is gone
    service.join()


def test_killing_the_worker_that_checks_the_seals_lets_no_edit_through(january, tmp_path):
    def prepare():
        parent, audit = os.getpid(), seals.audit

        def fatal_to_a_worker(*arguments):
            if os.getpid() != parent:
                (tmp_path / "killed").touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return audit(*arguments)

        seals.audit, reporting._workbook = fatal_to_a_worker, lambda *_: b"workbook"
        os.environ["VALUATION_THREADS"] = "2"
        allow_workers()

    ledger.tamper(january, "UPDATE stored_marks SET fair_value_cents = 1")
    command(january, "report", "-o", tmp_path / "run.xlsx", prepare=prepare).refused(
        "no longer matches its seal"
    )
    assert ((tmp_path / "killed").exists(), (tmp_path / "run.xlsx").exists()) == (True, False)
