"""LE reports, a row each or side by side on a tape (`AVS LE`, `AVS Date`, `LE 2`, `LE 2 Date`)."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from valuation.errors import Advice
from valuation.importing.headings import Heading, heading
from valuation.importing.layout.fields import LE_REPORT
from valuation.importing.layout.forms import Form
from valuation.importing.layout.recognition import insured_column
from valuation.importing.layout.spellings import PROVIDERS, Report, ReportColumn, report_field
from valuation.importing.values.columns import Field
from valuation.importing.values.words import LE_TYPES, LE_UNITS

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
_UNIT = re.compile(r"(?:le )?units?")
_TYPE = re.compile(r"type|basis|measure|statistic")

Group = dict[str, int]  # a report's fields and their columns
_UNSAID = Report(0, "")


def report_groups(form: Form) -> dict[Report, Group]:
    """Each report's columns. A date, provider or type of no one report is shared by all."""
    groups: dict[Report, Group] = defaultdict(dict)
    columns = [(at, report_field(head)) for at, head in form.unmapped() if not _UNIT.fullmatch(head.words)]
    columns += [
        (at, ReportColumn(_UNSAID, field))
        for name, field in _FIELDS.items()
        for at in form.columns.get(name, ())
    ]
    placed = _by_position(form, {at: found for at, found in columns if found})
    for at in sorted(placed, key=lambda at: form.headings[at].unit == "years"):
        report, field = placed[at]
        if (first := groups[report].setdefault(field.name, at)) != at:
            form.check_agrees(first, at, field, form.read_column(first, field))
    valued = {name: group for name, group in groups.items() if not group.keys().isdisjoint(_VALUES)}
    if len(valued) == 2 and (bare := valued.get(_UNSAID)) and bare.keys().isdisjoint(_LE_TYPES):
        named = next(group for name, group in valued.items() if name != _UNSAID)
        if bare.keys().isdisjoint(named):  # Mortality Rating beside the only provider's LE is that provider's
            named |= valued.pop(_UNSAID)
    aged = [report for report, group in valued.items() if _is_current(report) and "report_date" not in group]
    for report in (
        aged if len(aged) < len(valued) else ()
    ):  # with no date of its own, it is another's LE, aged
        for at in valued.pop(report).values():
            form.unused[at] = "taken as a report's LE aged to today, which a valuation does for itself"
    for (life, name), group in valued.items():
        if name == "current" and len(valued) > 1 and "report_date" in group:
            continue
        for shared in (Report(0, name), Report(life, ""), _UNSAID, _UNSAID if name else Report(life, "1")):
            if shared not in valued:
                group |= groups.get(shared, {}) | group
    return valued


def _is_current(report: Report) -> bool:
    return "current" in report.name.split()


def _by_position(form: Form, columns: dict[int, ReportColumn]) -> dict[int, ReportColumn]:
    """The columns, with the nth of a repeated heading (`Date`) given to the nth report."""
    alike = defaultdict(list)
    for at in sorted(columns):
        if columns[at].report == _UNSAID:
            alike[form.headings[at]].append(at)
    repeated = [ats for ats in alike.values() if len(ats) > 1]
    for ats in repeated:
        if (field := columns[ats[0]].field).name in _VALUES:
            columns |= {at: ReportColumn(Report(0, str(number)), field) for number, at in enumerate(ats, 1)}
    reports = dict.fromkeys(columns[at].report for at in sorted(columns) if columns[at].field.name in _VALUES)
    for ats in repeated:
        if len(ats) == len(reports) and (field := columns[ats[0]].field).name not in _VALUES:
            columns |= {at: ReportColumn(report, field) for at, report in zip(ats, reports, strict=True)}
    return columns


def read_reports(form: Form, groups: dict[Report, Group], row_ids: pd.DataFrame) -> list[pd.DataFrame]:
    """A frame for each report. `row_ids` has each row's policy or insured, and its provenance."""
    two_lives = any(life == 2 for life, _ in groups)
    frames = []
    for (life, name), group in groups.items():
        label = f"{life} {name}:"
        columns = {field: form.read_column(at, _FIELDS[field], label=label) for field, at in group.items()}
        frame = row_ids.assign(label=label, life=life or int(two_lives), **columns)
        if len(groups) == 1:
            frame = _as_each_row_says(form, frame, group, label)
        frame = _with_underwriter(form, _one_le(form, frame, group, label), group, name)
        stated = frame.filter(["le_months", "multiplier"]).notna().any(axis=1)
        frames.append(frame if form.kind == "le_reports" and len(groups) == 1 else frame[stated])
        shared = sum(group.get("report_date") in other.values() for other in groups.values()) > 1
        if "report_date" in frame and shared and "underwriter" not in group:
            _doubt_provider(form, group, name)
        if _is_current(Report(life, name)) and {"report_date", "le_months"} <= set(frame):
            _doubt_ageing(form, frames[-1], group, alone=len(groups) == 1)
        if "report_date" in frame and not shared and len(frames[-1]) < len(frame):
            cause = "A report has a date and no LE, and is left out"
            remedy = "Fill in its LE or multiplier"
            form.findings.warn(frame[~stated & frame["report_date"].notna()], "report_date", cause, remedy)
    return frames


def _as_each_row_says(form: Form, frame: pd.DataFrame, group: Group, label: str) -> pd.DataFrame:
    """A sheet's only report, with the unit and the type of LE that a column of words gives for each row."""
    les = {field: at for field, at in group.items() if field in _LE_TYPES}
    unitless = not any(
        form.headings[at].unit in ("months", "years")
        or form.scaled_from[at]
        or form.options.unit_of(form.headings[at].label, field)
        for field, at in les.items()
    )
    for at, head in form.unmapped() if les else ():
        if unitless and _UNIT.fullmatch(head.words) and "years" in form.says_only(at, LE_UNITS):
            years = pd.Series(form.read_column(at, Field("le_unit", "word", words=LE_UNITS))) == "years"
            frame, unitless = frame.assign(**{le: frame[le].mask(years, 12 * frame[le]) for le in les}), False
        elif "le_type" not in frame and _TYPE.search(head.words) and form.says_only(at, LE_TYPES) - {"mean"}:
            frame = frame.assign(le_type=form.read_column(at, _FIELDS["le_type"], label=label))
    return frame


def _value_heading(form: Form, group: Group) -> Heading:
    return form.headings[next(group[field] for field in _VALUES if field in group)]


def _doubt_ageing(form: Form, reports: pd.DataFrame, group: Group, *, alone: bool) -> None:
    """Warn of a "current" LE that may be no report: it borrows a date, or all its dates are the same."""
    if "current" not in form.headings[group["report_date"]].words:
        cause = "A current LE is read as it stood on its report's date, and will be aged from then"
        remedy = "If it has been aged already, send the LE as reported instead"
    elif not alone and reports["report_date"].nunique() == 1:
        cause = "A current LE has one date for every life, and is read as a new report of that date"
        remedy = "If it is only an earlier report aged, set its columns to ignore in <mapping>"
    else:
        return
    form.warn(cause, remedy, _value_heading(form, group).label)


def _doubt_provider(form: Form, group: Group, name: str) -> None:
    """Warn of an undated LE under a strange name, which may be the fund's own figure."""
    head = _value_heading(form, group)
    named = _name_in(head, name)
    if not named.startswith(UNNAMED) and heading(named).key not in PROVIDERS:
        cause = "The column is read as the LE of a provider of that name, and is blended with the others"
        remedy = "If it is no report, withdraw the batch and set the column to ignore in <mapping>"
        form.warn(cause, remedy, head.label)


def _with_underwriter(form: Form, frame: pd.DataFrame, group: Group, name: str) -> pd.DataFrame:
    named = _name_in(_value_heading(form, group), name)
    if "underwriter" in group:
        return frame if named.startswith(UNNAMED) else frame.fillna({"underwriter": named})
    if form.has("underwriter"):
        return frame.assign(underwriter=form.read("underwriter"))
    if named.startswith(UNNAMED):
        form.note(f"an LE with no provider is filed under {named!r}")
    return frame.assign(underwriter=named)


def _one_le(form: Form, frame: pd.DataFrame, group: Group, label: str) -> pd.DataFrame:
    given = [field for field in _LE_TYPES if field in group]
    for field in given:
        warn_of_years(form, frame.assign(le_months=frame[field]), group[field], label)
    for field in given[1:]:
        reading = form.readings[group[field]]
        form.readings[group[field]] = replace(
            reading, note=f"where {form.headings[group[given[0]]].label} is blank"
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
        cause = "The title speaks of medians, and an LE whose heading does not is read as a mean"
        remedy = "If it is a median, head it Median LE, or add an LE Type column"
        form.warn(cause, remedy, form.headings[group["le_months"]].label)
    if given:
        form.labels[f"{label}le_months"] = form.headings[group[given[0]]].label
    return frame


def warn_of_years(form: Form, frame: pd.DataFrame, at: int, label: str = "") -> None:
    """Warn of LEs that are short enough to be years, unless their unit was given."""
    reading = form.readings[at]
    if form.scaled_from[at] == "years" or form.options.unit_of(reading.heading, reading.field or "le_months"):
        return
    form.labels[f"{label}le_months"] = reading.heading
    months = frame["le_months"]
    bound = _SUSPECT_COLUMN_MONTHS if months.max() <= _SUSPECT_COLUMN_MONTHS else _SUSPECT_MONTHS
    cause = "This LE is read as months, and is short enough to have been meant as years"
    remedy = Advice(
        'If it is years, correct it, or import again with --unit "HEADING=years"',
        "If it is years, correct it, or choose years as its unit",
        code="unit",
    )
    form.findings.warn(frame[(months > 0) & (months <= bound)], "le_months", cause, remedy)


def _name_in(head: Heading, name: str) -> str:
    """The provider as the heading spells it; a numbered report has none."""
    words = [word for word in name.split() if word not in _STAGES]
    if all(word.isdigit() and len(word) == 1 for word in words):
        return " ".join([UNNAMED, *words])
    words = [word for word in words if not (word.isdigit() and len(word) == 1)]
    match = re.search(r"[\W_]*".join(map(re.escape, words)), head.label, re.IGNORECASE)
    return match[0] if match else " ".join(words)


def read_report_sheet(form: Form) -> list[pd.DataFrame]:
    """The reports on a sheet of their own, where each names its insured or its policy."""
    if (
        not (form.has("insured_id") or form.has("policy_id"))
        and (at := insured_column(form.table)) is not None
    ):
        form.columns["insured_id"] = [at]
    frames = read_reports(form, report_groups(form), form.frame(["insured_id", "policy_id"]))
    return [
        frame.assign(report_date=form.read("report_date"))
        if "report_date" not in frame and form.has("report_date")
        else frame
        for frame in frames
    ]
