"""LE reports, a row each or side by side on a tape (`AVS LE`, `AVS Date`, `LE 2`, `LE 2 Date`)."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from valuation.importing.headings import Heading, heading
from valuation.importing.layout.fields import LE_REPORT
from valuation.importing.layout.forms import ColumnReading, Form
from valuation.importing.layout.spellings import PROVIDERS, report_field
from valuation.importing.values.columns import Field

UNNAMED = "unnamed"
_FIELDS = {field.name: field for field in LE_REPORT}
# In order of preference, where one report gives several.
_LE_TYPES = {"le_months": None, "mean_le": "mean", "median_le": "median", "p85_le": "p85"}
_VALUES = (*_LE_TYPES, "multiplier")
# These tell one provider's reports apart, and are no part of its name.
_STAGES = frozenset(
    {"current", "latest", "new", "updated", "original", "initial", "prior", "previous", "old"}
)
_SUSPECT_MONTHS, _SUSPECT_COLUMN_MONTHS = 12, 25
_MEDIAN = re.compile(r"(?i)\bmedians?\b|\ble ?50\b")

Group = dict[str, int]  # a report's fields and their columns
Placed = tuple[tuple[int, str], Field]  # a column's life and report, and its field


def report_groups(form: Form) -> dict[tuple[int, str], Group]:
    """By life and name. A date, provider or type that belongs to no one report is shared by all."""
    groups: dict[tuple[int, str], Group] = defaultdict(dict)
    columns = [(at, report_field(head)) for at, head in form.unclaimed()]
    columns += [
        (at, ((0, ""), field)) for name, field in _FIELDS.items() for at in form.columns.get(name, ())
    ]
    placed = _by_position(form, {at: found for at, found in columns if found})
    for at in sorted(placed, key=lambda at: form.table.headings[at].unit == "years"):
        report, field = placed[at]
        if (first := groups[report].setdefault(field.name, at)) != at:
            form.check_agrees(first, at, field, form.read_column(first, field))
    valued = {name: group for name, group in groups.items() if not group.keys().isdisjoint(_VALUES)}
    if len(valued) == 2 and (bare := valued.get((0, ""))) and bare.keys().isdisjoint(_LE_TYPES):
        named = next(group for name, group in valued.items() if name != (0, ""))
        if bare.keys().isdisjoint(named):  # Mortality Rating beside the only provider's LE is that provider's
            named |= valued.pop((0, ""))
    for (life, name), group in valued.items():
        if name == "current" and len(valued) > 1:  # without a date of its own, it may be another's LE, aged
            continue
        for shared in ((0, name), (life, ""), (0, ""), (life, "1") if not name else (0, "")):
            if shared not in valued:
                group |= groups.get(shared, {}) | group
    return valued


def _by_position(form: Form, columns: dict[int, Placed]) -> dict[int, Placed]:
    """Where a heading repeats (`AVS LE`, `Date`, `21st LE`, `Date`), the nth belongs to the nth report."""
    alike = defaultdict(list)
    for at in sorted(columns):
        if columns[at][0] == (0, ""):
            alike[form.table.headings[at]].append(at)
    repeated = [ats for ats in alike.values() if len(ats) > 1]
    for ats in repeated:
        if (field := columns[ats[0]][1]).name in _VALUES:
            columns |= {at: ((0, str(number)), field) for number, at in enumerate(ats, 1)}
    reports = dict.fromkeys(columns[at][0] for at in sorted(columns) if columns[at][1].name in _VALUES)
    for ats in repeated:
        if len(ats) == len(reports) and (field := columns[ats[0]][1]).name not in _VALUES:
            columns |= {at: (report, field) for at, report in zip(ats, reports, strict=True)}
    return columns


def read_reports(
    form: Form, groups: dict[tuple[int, str], Group], owners: pd.DataFrame
) -> list[pd.DataFrame]:
    """`owners` has each row's policy or insured, and its provenance."""
    two_lives = any(life == 2 for life, _ in groups)
    frames = []
    for (life, name), group in groups.items():
        label = f"{life} {name}:"
        columns = {field: form.read_column(at, _FIELDS[field], label=label) for field, at in group.items()}
        frame = owners.assign(label=label, life=life or int(two_lives), **columns)
        frame = _with_underwriter(form, _one_le(form, frame, group, label), group, name)
        stated = frame.filter(["le_months", "multiplier"]).notna().any(axis=1)
        frames.append(frame if form.kind == "le_reports" and len(groups) == 1 else frame[stated])
        shared = sum(group.get("report_date") in other.values() for other in groups.values()) > 1
        if "report_date" in frame and shared and "underwriter" not in group:
            _doubt_provider(form, group, name)
        if "report_date" in frame and not shared and len(frames[-1]) < len(frame):
            form.findings.warnings.rows(
                frame[~stated & frame["report_date"].notna()],
                "report_date",
                "A report has a date and no LE, and is left out",
                "Fill in its LE or multiplier",
            )
    return frames


def _value_heading(form: Form, group: Group) -> Heading:
    return form.table.headings[next(group[field] for field in _VALUES if field in group)]


def _doubt_provider(form: Form, group: Group, name: str) -> None:
    """With no date of its own, an LE under a strange name may be the fund's own figure."""
    head = _value_heading(form, group)
    named = _name_in(head, name)
    if not named.startswith(UNNAMED) and heading(named).key not in PROVIDERS:
        form.findings.warnings.add(
            "The column is read as the LE of a provider of that name, and is blended with the others",
            "If it is no report, withdraw the batch and set the column to ignore in a --mapping file",
            form.table.sheet.place(form.table.header + 1, head.label),
        )


def _with_underwriter(form: Form, frame: pd.DataFrame, group: Group, name: str) -> pd.DataFrame:
    named = _name_in(_value_heading(form, group), name)
    if "underwriter" in group:
        return frame if named.startswith(UNNAMED) else frame.fillna({"underwriter": named})
    if form.has("underwriter"):
        return frame.assign(underwriter=form.read("underwriter"))
    if named.startswith(UNNAMED):
        form.findings.note(f"{form.table.sheet.title}: an LE with no provider is filed under {named!r}")
    return frame.assign(underwriter=named)


def _one_le(form: Form, frame: pd.DataFrame, group: Group, label: str) -> pd.DataFrame:
    given = [field for field in _LE_TYPES if field in group]
    for field in given:
        warn_of_years(form, frame.assign(le_months=frame[field]), "le_months", group[field], label)
    for field in given[1:]:
        reading = form.readings[group[field]]
        form.readings[group[field]] = replace(
            reading, note=f"where {form.table.headings[group[given[0]]].label} is blank"
        )
    if given and given != ["le_months"]:
        first = frame[given].notna().to_numpy().argmax(axis=1)
        months = frame[given].to_numpy()[np.arange(len(frame)), first]
        types = pd.Series(
            np.array([_LE_TYPES[field] for field in given], object)[first], frame.index, dtype="str"
        )
        types = types.fillna(frame["le_type"]) if "le_type" in frame else types
        frame = frame.drop(columns=given).assign(le_months=months, le_type=types.where(~np.isnan(months)))
    if given == ["le_months"] and "le_type" not in frame and _MEDIAN.search(form.table.title_text()):
        form.findings.warnings.add(
            "The title speaks of medians, and an LE whose heading does not is read as a mean",
            "If it is a median, head it Median LE, or add an LE Type column",
            form.table.sheet.place(form.table.header + 1, form.table.headings[group["le_months"]].label),
        )
    if given:
        form.labels[f"{label}le_months"] = form.table.headings[group[given[0]]].label
    return frame


def warn_of_years(form: Form, frame: pd.DataFrame, name: str, at: int, label: str = "") -> None:
    reading: ColumnReading = form.readings[at]
    if "in years" in reading.note or form.options.unit_of(reading.heading, reading.field or name):
        return
    form.labels[label + name] = reading.heading
    months = frame[name]
    bound = _SUSPECT_COLUMN_MONTHS if months.max() <= _SUSPECT_COLUMN_MONTHS else _SUSPECT_MONTHS
    form.findings.warnings.rows(
        frame[(months > 0) & (months <= bound)],
        name,
        "This LE is read as months, and is short enough to have been meant as years",
        'If it is years, correct it, or import again with --unit "HEADING=years"',
    )


def _name_in(head: Heading, name: str) -> str:
    """The provider as the heading spells it; a numbered report has none."""
    words = [word for word in name.split() if word not in _STAGES]
    if all(word.isdigit() and len(word) == 1 for word in words):
        return " ".join([UNNAMED, *words])
    words = [word for word in words if not (word.isdigit() and len(word) == 1)]
    match = re.search(r"[\W_]*".join(map(re.escape, words)), head.label, re.IGNORECASE)
    return match[0] if match else " ".join(words)


def read_report_sheet(form: Form) -> list[pd.DataFrame]:
    """A sheet of reports alone, where each names its insured or its policy."""
    frames = read_reports(form, report_groups(form), form.frame(["insured_id", "policy_id"]))
    return [
        frame.assign(report_date=form.read("report_date"))
        if "report_date" not in frame and form.has("report_date")
        else frame
        for frame in frames
    ]
