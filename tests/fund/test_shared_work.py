"""Threads, and work shared between scenarios, change no result."""

import threading

import pandas as pd
import pytest

from tests.generators.varied_books import valued, varied_book
from valuation.closing.sensitivity import sensitivities
from valuation.errors import ValuationError
from valuation.fund.valuing import under_selections
from valuation.threads import in_threads


def test_the_number_of_threads_changes_no_digit(monkeypatch):
    found = []
    for threads in "13":
        monkeypatch.setenv("VALUATION_THREADS", threads)
        fund = valued(varied_book(), block_size=2)
        (other,) = under_selections(fund, ["markov"])
        found.append((pd.concat([fund.whole_policy_marks, other.whole_policy_marks]), sensitivities(fund)))
    pd.testing.assert_frame_equal(found[0][0], found[1][0], check_exact=True)
    assert found[0][1] == found[1][1]


def test_a_compared_model_gives_the_marks_of_a_valuation_on_that_model(fund):
    models = ["none", "additive", "equilibrium", "markov"]
    for model, compared in zip(models, under_selections(fund, models), strict=True):
        alone = valued(varied_book(), adverse_selection={"model": model})
        pd.testing.assert_frame_equal(compared.whole_policy_marks, alone.whole_policy_marks, rtol=1e-12)


def test_a_failure_reaches_the_reader_and_leaves_no_thread(monkeypatch):
    monkeypatch.setenv("VALUATION_THREADS", "2")
    before, started = set(threading.enumerate()), []

    def work(item):
        started.append(item)
        return 1 / (item - 2)

    results = in_threads(work, range(100))
    assert [next(results), next(results)] == [-0.5, -1]
    with pytest.raises(ZeroDivisionError):
        next(results)
    assert len(started) <= 5
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("given", ["0", "two", "-1"])
def test_a_wrong_number_of_threads_is_refused(monkeypatch, given):
    monkeypatch.setenv("VALUATION_THREADS", given)
    with pytest.raises(ValuationError, match="Set it to a whole number"):
        list(in_threads(str, [1]))
