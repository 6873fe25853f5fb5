"""One book in random combinations of servicers' layouts gives the same records, or says why not."""

import random

import pytest

from tests.importing.books import payments, read
from tests.importing.writers import write_text, write_workbook
from valuation.workflows.importing import RefusedError

NAMES = "policy fund carrier sex born face le share monthly status ended second"
BOOK = [
    dict(zip(NAMES.split(), row, strict=True))
    for row in (
        ("A1", "Alpha", "North Life", "M", "1941-03-15", 1250000, 87, 0.4, 3100, "In Force", None, None),
        ("A2", "Alpha", "North Life", "F", "1944-07-22", 500000, 96, 1, 1300, "Matured", "2025-08-19", None),
        ("A3", "Alpha", "South Life", "M", "1939-01-17", 800000, 70, 1, 2500, "Lapsed", "2025-05-20", None),
        ("B1", "Beta", "South Life", "M", "1940-05-19", 900000, 84, 1, 1500, "In Force", None, "1943-06-18"),
        ("B2", "Beta", "South Life", "F", "1942-09-23", 600000, 101, 0.5, 1700, "In Force", None, None),
    )
]
# What a way of writing the book may cost, and the words that must then be in a warning or the refusal.
EXCUSES = {"carrier once": "written once", "odd share": "Part Taken", "bare captions": "captions"}
WAYS = {
    "fund": ["column", "fund once", "captions", "bare captions"],
    "carrier": ["column", "carrier once"],
    "share": ["Ownership %", "Pct Held", "odd share"],
    "le": ["months", "years and months", "aged too", "certificates"],
    "premium": ["annual", "monthly", "modal", "years"],
    "ending": ["dates", "status date", "ledger"],
    "second": ["columns", "next row"],
    "face": ["dollars", "thousands"],
    "totals": ["none", "subtotals", "bare subtotals"],
}


def cells(policy, before, way):
    """One policy's row, by heading."""
    row = {}
    if way["fund"] in ("column", "fund once"):
        row["Fund"] = None if way["fund"] == "fund once" and before else policy["fund"]
    row |= {"Policy #": policy["policy"], "Gender": policy["sex"], "DOB": policy["born"]}
    row |= {"Face": policy["face"]} if way["face"] == "dollars" else {"Face ($000)": policy["face"] / 1000}
    repeats = way["carrier"] == "carrier once" and before and before["carrier"] == policy["carrier"]
    row["Carrier"] = None if repeats else policy["carrier"]
    row |= {"Purchase Date": "2022-02-15", "Cost": policy["face"] / 10, "Market": "Secondary"}
    row["Part Taken" if way["share"] == "odd share" else way["share"]] = f"{policy['share']:.0%}"
    monthly = policy["monthly"]
    row |= {
        "annual": {"Annual Premium": 12 * monthly},
        "monthly": {"Monthly Premium": monthly},
        "modal": {"Premium Amount": 3 * monthly, "Mode": "Quarterly", "Next Due": "2026-02-14"},
        "years": {},
    }[way["premium"]]
    ended = {
        status: policy["ended"] if policy["status"] == status else None for status in ("Matured", "Lapsed")
    }
    row |= {
        "dates": {"Date of Death": ended["Matured"], "Lapse Date": ended["Lapsed"]},
        "status date": {"Status": policy["status"], "Status Date": policy["ended"]},
        "ledger": {"Status": policy["status"]},
    }[way["ending"]]
    if way["second"] == "columns":
        row |= {"Gender 2": policy["second"] and "F", "DOB 2": policy["second"]}
    if way["le"] != "certificates":
        le = None if policy["second"] else policy["le"]
        row["AVS LE"] = le and (f"{le // 12}y {le % 12}m" if way["le"] == "years and months" else le)
        row["AVS Date"] = le and "2024-01-15"
        row |= {"Current LE": le and le - 23} if way["le"] == "aged too" else {}
    return row


def tape(way):
    header = list(cells(BOOK[0], None, way))
    face, lines = next(name for name in header if name.startswith("Face")), [["Monthly tape"], header]
    for fund in ("Alpha", "Beta"):
        lines += {"captions": [[f"Fund: {fund}"]], "bare captions": [[fund]]}.get(way["fund"], [])
        group = [policy for policy in BOOK if policy["fund"] == fund]
        written = [cells(policy, before, way) for policy, before in zip(group, [None, *group], strict=False)]
        for policy, row in zip(group, written, strict=True):
            lines.append(list(row.values()))
            if policy["second"] and way["second"] == "next row":
                lines.append([{"Gender": "F", "DOB": policy["second"]}.get(name) for name in header])
        label = {header[0]: f"{fund} Total"} if way["totals"] == "subtotals" else {}
        total = label | {face: sum(row[face] for row in written)}
        lines += [[total.get(name) for name in header], []] if way["totals"] != "none" else []
    return lines


def sheets(way):
    found = {"tape": tape(way)}
    if way["premium"] == "years":
        found["premiums"] = [["Policy", 2026, 2027], *([p["policy"], *[12 * p["monthly"]] * 2] for p in BOOK)]
    if way["ending"] == "ledger":
        events = [
            ["A2", "2025-08-19", "Death"],
            ["A1", "2025-09-30", "Servicing fee"],
            ["A3", "2025-05-20", "Lapse"],
        ]
        found["ledger"] = [["Policy", "Date", "Type"], *events]
    for policy in BOOK if way["le"] == "certificates" else ():
        labelled = [["Policy:", policy["policy"]], ["Provider:", "AVS"], ["Report Date:", "2024-01-15"]]
        table = [
            ["LE:", policy["le"]],
            [],
            ["Month", "Lives", "Deaths"],
            [1, 997, 3],
            [2, 994, 3],
            [3, 990, 4],
        ]
        found |= {} if policy["second"] else {f"LE {policy['policy']}": labelled + table}
    return found


def records(found):
    """The book as it was read, in the form of `BOOK`."""
    book = found.book
    trades = book.transactions.rows.set_index("policy_id")
    les = dict(book.le_reports.rows[["insured_id", "le_months"]].to_numpy().tolist())
    ends = {each.policy_id: (each.kind, str(each.date.date())) for each in book.events.rows.itertuples()}
    due = [(policy, amount) for policy, date, amount in payments(book) if date.startswith("2027")]
    for each in book.policies.rows.astype(object).where(book.policies.rows.notna(), None).itertuples():
        name, (kind, date) = each.policy_id, ends.get(each.policy_id, (None, None))
        yearly = each.annual_premium or sum(amount for policy, amount in due if policy == name)
        yield [
            *(name, trades["buyer"][name], each.carrier, each.sex, str(each.birth_date.date())),
            *(each.face_amount, les.get(name), trades["share"][name], yearly / 12),
            *({"death": "Matured", "lapse": "Lapsed", None: "In Force"}[kind], date),
            each.birth_date2 and str(each.birth_date2.date()),
        ]


@pytest.mark.parametrize("seed", range(16))
def test_no_layout_gives_other_records_in_silence(seed, tmp_path):
    rng = random.Random(seed)
    way = {name: rng.choice(ways) for name, ways in WAYS.items()}
    if suffix := rng.choice([None] * 7 + [".xlsx", ".xls", ".ods"]):
        write_workbook(tmp_path / f"book{suffix}", sheets(way))
    for name, lines in () if suffix else sheets(way).items():
        write_text(tmp_path / f"{name}.csv", lines, rng.choice(",\t|"))
    excuses = [EXCUSES[each] for each in way.values() if each in EXCUSES]
    expected = [list((each | {"le": None} if each["second"] else each).values()) for each in BOOK]
    try:
        found = read(tmp_path)
    except RefusedError as refused:
        assert any(excuse in refused.listing() for excuse in excuses), (way, refused.listing())
    else:
        assert list(records(found)) == expected or any(excuse in found.warnings for excuse in excuses), way
    if excuses:  # the remedies get the same files in
        columns = {"Part Taken": "share", "(captions)": "buyer"}
        found = read(tmp_path, mapping={"columns": columns, "blanks": {"Carrier": "above"}})
        assert list(records(found)) == expected, way
