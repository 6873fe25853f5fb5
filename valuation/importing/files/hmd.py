"""Human Mortality Database files by single year of age and calendar year, as downloaded."""

import math
import re
from pathlib import Path

import pandas as pd

from valuation.errors import Problem, ValuationError
from valuation.mortality.lee_carter import History

_TITLE = re.compile(r"(?P<country>.*?),\s*(?P<kind>Death rates|Deaths|Exposure to risk) \(period 1x1\)")
_COLUMNS = ["year", "age", "female", "male", "total"]
_WANTED = "Give a folder holding one population's period Mx_1x1.txt or Deaths_1x1.txt, and Exposures_1x1.txt"


def read_hmd(folder: Path, sex: str) -> History:
    """One population's death rates, from files known by their title line, whatever their names."""
    country, files = _find(folder)
    tables = {kind: _read(path, sex) for kind, path in files.items()}
    exposures = tables.get("Exposure to risk")
    if "Death rates" in tables:
        rates = tables["Death rates"]
    elif "Deaths" in tables and exposures is not None:
        rates = tables["Deaths"] / exposures.where(exposures > 0)
    else:
        raise ValuationError(f"{folder} holds no death rates, nor deaths with exposures. {_WANTED}.")
    return History(f"HMD rates for {country}", rates, exposures)


def _find(folder: Path) -> tuple[str, dict[str, Path]]:
    if not folder.is_dir():
        raise ValuationError(f"{folder} is not a folder. {_WANTED}.")
    files: dict[str, Path] = {}
    countries = set()
    for path in sorted(path for path in folder.iterdir() if path.is_file()):
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            title = _TITLE.match(file.readline(500))
        if title:
            countries.add(title["country"].strip())
            if (first := files.setdefault(title["kind"], path)) != path or len(countries) > 1:
                other = first if first != path else next(iter(files.values()))
                raise ValuationError(
                    f"{other.name} and {path.name} in {folder} do not go together. {_WANTED}."
                )
    if not files:
        raise ValuationError(f"{folder} holds no HMD period 1x1 file. {_WANTED}.")
    return countries.pop(), files


def _read(path: Path, sex: str) -> pd.DataFrame:
    """Ages by years. The open age group (110+) is left out, and a dot is a missing value."""
    cells: dict[tuple[int, int], float] = {}
    problems = []
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    for number, line in enumerate(lines[1:], start=2):
        fields = line.lower().split()
        if not fields or fields == _COLUMNS:
            continue
        try:
            year, age, value = _row(fields, sex)
            if (age, year) in cells:
                raise ValueError(f"age {age} in {year} appears twice")
        except ValueError as fault:
            problems.append(Problem(f"{path.name}, line {number}", str(fault), "Download the file again"))
        else:
            if not fields[1].endswith("+"):
                cells[age, year] = value
    if problems or not cells:
        raise ValuationError(f"{path} is damaged or empty. Download it again.", problems[:20])
    return pd.Series(cells).unstack()


def _row(fields: list[str], sex: str) -> tuple[int, int, float]:
    if len(fields) != len(_COLUMNS):
        raise ValueError(f"found {len(fields)} values, not Year, Age, Female, Male and Total")
    year, age, text = fields[0], fields[1].removesuffix("+"), fields[_COLUMNS.index(sex)]
    if not (year.isdecimal() and age.isdecimal()):
        raise ValueError(f"{year!r} and {age!r} are not a single year and a single age")
    if not re.fullmatch(r"\.|\d+\.?\d*", text):
        raise ValueError(f"{text!r} is not a number of zero or more")
    return int(year), int(age), math.nan if text == "." else float(text)
