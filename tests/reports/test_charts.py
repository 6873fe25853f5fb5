"""A chart read back as its reader would: each mark against the labels of its axes."""

import re
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest

from valuation.reports.charts.figure import figure
from valuation.reports.charts.panel import Panel
from valuation.reports.charts.scales import Calendar, Linear, LogDollars
from valuation.reports.charts.style import RED, money_tick, percent_tick
from valuation.reports.charts.svg import TO_BASELINE_PT


def drawn(panel):
    """Where each label stands, and the steps of the red path."""
    root = fromstring(figure([[panel]], 60))
    texts = root.iterfind(".//{*}text")
    labels = {text.text: (float(text.get("x")), float(text.get("y")) - TO_BASELINE_PT) for text in texts}
    red = "".join(path.get("d") for path in root.iterfind(".//{*}path") if RED in path.attrib.values())
    return labels, [
        (how, float(x), float(y)) for how, x, y in re.findall(r"([ML])(-?[\d.]+) (-?[\d.]+)", red)
    ]


def day(text):
    return np.datetime64(text, "D").astype(float)


@pytest.mark.parametrize(
    ("scale", "values", "names"),
    [
        (Linear(), [0, 4, 8], ["0", "4", "8"]),
        (Linear(money_tick, backwards=True), [-1e6, 0, 2e6], ["−1m", "0", "2m"]),
        (LogDollars(), [1e3, 1e5, 1e6], ["1k", "100k", "1m"]),
        (Calendar(), np.array(["2024-01-01", "2024-07-01", "2026-01-01"], "M8[s]"), ["2024", "Jul", "2026"]),
    ],
)
def test_a_point_lies_at_the_labels_of_its_values(scale, values, names):
    panel = Panel(scale, Linear(percent_tick))
    panel.points(values, [0.1, 0.2, 0.4], RED)
    labels, points = drawn(panel)
    if "Jul" in names:  # the last such label is that of 2025
        labels["Jul"] = (labels["Jul"][0] - (labels["2026"][0] - labels["2025"][0]), None)
    assert [x for _, x, _ in points] == pytest.approx([labels[name][0] for name in names], abs=0.02)
    assert [y for *_, y in points] == pytest.approx([labels[n][1] for n in ("10%", "20%", "40%")], abs=0.02)
    assert points[0][2] > points[2][2]
    assert (points[0][1] > points[2][1]) == scale.backwards


def test_an_unknown_value_is_a_gap_and_not_a_nil():
    panel = Panel(Linear(), Linear())
    panel.line(range(5), [1, 2, None, 4, 5], RED)
    assert [how for how, *_ in drawn(panel)[1]] == ["M", "L", "M", "L"]


@pytest.mark.parametrize("scale", [Linear(), LogDollars(), Calendar()])
@pytest.mark.parametrize(("values", "shown"), [([], 0), ([np.nan], 0), ([5.0], 1), ([20_000.0] * 2, 2)])
def test_no_data_or_one_value_still_draws(scale, values, shown):
    panel = Panel(scale, scale)
    panel.points(values, values, RED)
    assert len(drawn(panel)[1]) == shown


def test_a_narrow_calendar_has_two_marks():
    ticks = Calendar().ticks(day("2023-04-15"), day("2024-12-15"), 2)
    assert ticks == [(day("2023-07-01"), "Jul"), (day("2024-01-01"), "2024"), (day("2024-07-01"), "Jul")]
