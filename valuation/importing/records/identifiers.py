"""One id or name written two ways: `00123` and a spreadsheet's `123`, or `Alpha` and `ALPHA`."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import TypeAlias

import pandas as pd

from valuation.importing.findings import Findings, shown
from valuation.importing.headings import squashed

Texts: TypeAlias = "pd.Series[str]"


def _loose_id(text: str) -> str:
    return re.sub(r"^0+(?=\d+$)", "", re.sub(r"(?<=^)(\d+)\.0$", r"\1", text)).casefold()


def near_ids(ids: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """Each unknown id that differs from exactly one known id only in case or leading zeros, with that id."""
    exact = set(known)
    if not (unknown := [each for each in ids if each not in exact]):
        return {}
    by_loose = defaultdict(list)
    for each in exact:
        by_loose[_loose_id(each)].append(each)
    return {each: found[0] for each in unknown if len(found := by_loose[_loose_id(each)]) == 1}


def respelt(texts: Texts, spellings: dict[str, str], findings: Findings) -> Texts:
    if not spellings:
        return texts
    written, meant = next(iter(spellings.items()))
    others = f", and {len(spellings) - 1:,} more likewise" if len(spellings) > 1 else ""
    findings.note(f"{texts.name}: {shown(written)} is read as {shown(meant)}{others}")
    return texts.map(spellings).astype("str").fillna(texts)


def with_known_ids(rows: pd.DataFrame, name: str, known: Iterable[str], findings: Findings) -> pd.DataFrame:
    """The rows whose id is known, or blank."""
    exact, ids = set(known), rows[name].dropna().unique().tolist()
    near = near_ids(ids, exact)
    rows = rows.assign(**{name: respelt(rows[name], near, findings)})
    if not (strangers := [each for each in ids if each not in exact and each not in near]):
        return rows
    unknown = rows[name].isin(strangers)
    if not findings.sheet_refused:
        cause = f"Unknown {name}: no policy on file or in this import has it"
        remedy = "Correct the id, or import the policy with it"
        findings.refuse(rows[unknown].drop_duplicates(["source_id", name]), name, cause, remedy)
    return rows[~unknown]


def one_spelling(names: Texts, earlier: Iterable[Texts], findings: Findings) -> Texts:
    """Each name as it is spelt on file, else in its commonest spelling."""
    first: dict[str, str] = {}
    for texts in (*earlier, names):
        for name in texts.value_counts().sort_index().sort_values(ascending=False, kind="stable").index:
            first.setdefault(squashed(name) or name, name)
    spellings = {name: first[squashed(name) or name] for name in names.dropna().unique().tolist()}
    return respelt(names, {name: meant for name, meant in spellings.items() if name != meant}, findings)


def is_stranger(insured: Texts, policy: pd.DataFrame) -> "pd.Series[bool]":
    """Whether each row names a life that its policy, if it has one, does not insure."""
    named = insured.notna() & policy["insured_id"].notna()
    return named & (insured != policy["insured_id"]) & (insured != policy["insured2_id"])


def refuse_strangers(rows: pd.DataFrame, stranger: "pd.Series[bool]", findings: Findings) -> None:
    cause = "The policy does not insure this life"
    findings.refuse(rows[stranger], "insured_id", cause, "Correct the insured or the policy")
