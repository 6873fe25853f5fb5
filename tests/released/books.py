"""The synthetic books that were frozen, and the command lines that made their runs."""

import csv
import datetime as dt
import random
from pathlib import Path

from tests.released.using import command

FILES = {
    "fixed.toml": '[discount]\nmethod = "fixed"\nrate = 0.12\n[adverse_selection]\nmodel = "none"\n',
    "published.toml": '[discount]\nmethod = "published"\n',
    "previous.toml": """[discount]
credibility = "previous"
outliers = "huber"
half_life_months = 12.0
[adverse_selection]
model = "additive"
[cash_flows]
servicing_fee = 250.0
""",
    "equilibrium.toml": """[discount]
credibility = "published"
time_term = true
weight_by_price = true
[adverse_selection]
model = "equilibrium"
""",
    "markov.toml": """[mortality]
table = { male_nonsmoker = 1003, female_nonsmoker = 997, male_smoker = 1005, female_smoker = 999 }
improvement = { male = 2583, female = 2584 }
improvement_base_year = 2008
age_basis = "nearest"
multiplier_on = "hazard"
multiplier_wear_off_years = 15
blend = "longest"
le_factors = { "Underwriter A" = 1.1 }
[discount]
regressors = ["ln_le", "age"]
outliers = "keep"
[adverse_selection]
model = "markov"
[hierarchy]
level_2 = true
min_recent_trades = 5
max_le_age_months = 36
max_adjustment = 0.5
""",
    "mapping.toml": """[columns]
"Akte" = "policy_id"
"Summe" = "face_amount"
"Gutachten" = "North LE"
"Rider" = "ignore"

[units]
"Summe" = "thousands"

[words]
"w" = "F"

[defaults]
smoker = "no"

[sheets]
"Pivot" = "ignore"
""",
    "bestand.csv": "Synthetic example\nAkte;Sex;DOB;Summe;Rider\n00600;w;24.11.1939;750,5;none\n",
    "reports.csv": "insured_id,underwriter,report_date,le_months\n"
    "LP0002,Underwriter B,2025-10-15,48\nLP0004,Underwriter C,2025-10-20,150\n",
}
BASES = ("basis", "fixed", "published", "previous", "equilibrium", "markov")

_DEMO = "run --fund Demo --user preparer --date"
FUND_STEPS = [
    "import book reports.csv",
    f"{_DEMO} 2025-10-31 --basis basis.toml",
    "approve 1 --user reviewer",
    f"{_DEMO} 2025-11-30 --basis basis.toml",
    "approve 2 --user reviewer",
    "import late_events.csv",
    "withdraw le_reports LP0004 'Underwriter C' 2025-10-20 --reason 'Of another insured'",
    f"{_DEMO} 2025-11-30 --basis basis.toml --reason 'A death was reported late'",
    "approve 3 --user reviewer",
    "override P0010 --fund Demo --date 2025-12-31 --value 250000 --reason 'A firm bid'",
    f"{_DEMO} 2025-12-31 --basis basis.toml",
    *(f"{_DEMO} 2025-12-31 --basis {name}.toml --reason 'Another basis'" for name in BASES[1:]),
    "approve 4 --user reviewer",
    "run --fund Second --user preparer --date 2025-12-31 --basis fixed.toml",
]

# For each of tests/cases/valuing: a folder to import, a date to run (with the number of its basis, 1 unless
# given, 0 for none), "approve" for the newest run, or a command line. The release refused those with "!".
CASE_STEPS = {
    "bad-news-after-purchase": "in1; 2025-12-31; approve; in2; 2026-01-31",
    "claim-in-instalments": "in1; 2025-12-31; in2; 2026-01-31; in3; 2026-02-28; !in4; 2026-03-31",
    "free-last-year": "in1; 2025-12-31",
    "joint-policy-status": "in1; in2; 2025-12-31",
    "mid-month-purchase": "in1; 2026-01-31",
    "negative-rate": "in1; 2025-12-31; approve",
    "outlived-le": "in1; 2025-12-31; 2025-12-31 2",
    "own-purchases-only": "in1; !2025-12-31 0; 2025-12-31; in2; 2025-12-31 0; in3; 2025-12-31 0; in4; "
    "!2025-12-31 0",
    "realised-and-unrealised": "in1; 2025-12-31; in2; 2026-01-31; "
    "withdraw events FALSE death --reason 'wrong person'; in3; 2026-02-28",
    "restated-year-end": "in1; 2025-11-30; approve; 2025-12-31; approve; 2026-01-31; approve; in2; "
    "2025-12-31 1 --reason 'audit adjustment'; approve; 2026-02-28; approve",
    "sold-after-death": "in1; 2026-01-31; in2; in3; 2026-02-28; 2026-01-31",
    "trial-run": "in1; 2025-12-31; approve; 2026-01-15 2 --reason trial; 2026-01-31; approve",
    "zeros-in-a-short-grid": "in1; 2025-12-31",
}


def case_line(step):
    if step.startswith("in"):
        return f"import {step}"
    if step[0].isdigit():
        date, _, rest = step.partition(" ")
        basis, _, flags = (rest or "1").partition(" ")
        option = f"--basis basis{basis}.toml" if basis != "0" else ""
        return f"run --fund F --date {date} --user a {option} {flags}"
    return "approve --user b" if step == "approve" else step


def write_fund():
    """The demo's fund and part of its market. It and a second fund made some of the latest trades."""
    command("demo demo --policies 12", "demo/valuation.db")
    trades = _read("demo/files/transactions.csv")
    market = [row for row in trades if "Demo" not in (row["buyer"], row["seller"])]
    market = sorted((row for row in market if row["trade_date"] > "2024"), key=lambda row: row["trade_date"])
    market = [*market[:-20:4], *market[-20:]]
    for row, buyer in zip(market[:-19:-3], ["Demo", "Second"] * 3, strict=True):
        row["buyer"] = buyer
    trades = [row for row in trades if "Demo" in (row["buyer"], row["seller"]) and row not in market] + market
    kept = {row["policy_id"] for row in trades}
    policies = [row for row in _read("demo/files/policies.csv") if row["policy_id"] in kept]
    lives = {row[name] for row in policies for name in ("insured_id", "insured2_id")}
    Path("book").mkdir()
    for path in Path("demo/files").iterdir():
        rows = trades if path.stem == "transactions" else _read(path)
        rows = [
            row
            for row in rows
            if row.get("policy_id") in kept or row.get("insured_id") in lives - {""} or path.stem == "curves"
        ]
        _write(path.name if path.stem == "late_events" else f"book/{path.name}", rows)
    for path in (Path("demo/basis.toml"), *Path("demo/what-if").iterdir()):
        Path(path.name).write_bytes(path.read_bytes())
    for name, text in FILES.items():
        Path(name).write_text(text)


def write_lives(count=300):
    """Enough deaths for the studies to answer. Every other life sold its policy."""
    draw, start = random.Random(1), dt.date(2014, 1, 1)
    files = {"policies": [], "le_reports": [], "transactions": [], "events": []}
    for number in range(count):
        name, seen = f"L{number:03d}", start + dt.timedelta(draw.randrange(2000))
        months, born = draw.randrange(60, 140), seen - dt.timedelta(draw.randrange(72 * 365, 84 * 365))
        death = seen + dt.timedelta(60 + int(draw.weibullvariate(34 * months, 1.8)))
        life = {"policy_id": name, "sex": draw.choice("MF"), "birth_date": born}
        files["policies"].append(
            life | {"face_amount": draw.randrange(5, 30) * 10**5, "annual_premium": 15000}
        )
        for underwriter in ("Underwriter A", "Underwriter B"):
            report = {"insured_id": name, "underwriter": underwriter, "report_date": seen}
            files["le_reports"].append(report | {"le_months": months + draw.randrange(-15, 15)})
        if number % 2:
            trade = {"policy_id": name, "trade_date": seen + dt.timedelta(30), "price": 150000}
            files["transactions"].append(trade | {"market": "secondary", "buyer": "Demo"})
        if death.year < 2026:
            files["events"].append(
                {"policy_id": name, "date": death, "kind": "death", "reported_date": death}
            )
    Path("lives").mkdir()
    for kind, rows in files.items():
        _write(f"lives/{kind}.csv", rows)


def _read(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()[1:]))


def _write(path, rows):
    with Path(path).open("w", newline="") as file:
        file.write("# SYNTHETIC data\n")
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
