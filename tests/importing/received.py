"""Twenty synthetic files as servicers, underwriters, administrators and brokers send them.

Each comes with the records that a careful reader takes from it, worked out from the file alone.
"""

from dataclasses import dataclass, field
from datetime import date

from openpyxl import Workbook

POLICIES = """policy_id,sex,birth_date,face_amount
A100,M,1941-03-15,750000
A200,F,1944-02-22,500000
A300,M,1939-11-24,2000000
"""


@dataclass
class Received:
    files: dict  # name: text, or a function that fills a workbook
    records: dict  # "columns from table": rows
    on_file: dict = field(default_factory=dict)  # imported beforehand


def write(folder, files):
    for name, content in files.items():
        if isinstance(content, str):
            (folder / name).write_text(content, encoding="utf-8")
        else:
            book = Workbook()
            content(book)
            book.save(folder / name)
    return [folder / name for name in files]


def fill(sheet, title, rows, merged=()):
    sheet.title = title
    for row in rows:
        sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    return sheet


def underwriter_bands(book):
    rows = [
        ["Alpha - Portfolio Data Tape"],
        [],
        ["Policy", None, "Insured", None, "AVS", None, None, "21st Services", None, None],
        ["Policy No.", "NDB", "Gender", "DOB", "LE", "Date", "MM", "LE", "Date", "MM"],
        ["A100", 750000, "Male", date(1941, 3, 15), 84, date(2024, 1, 15), 1.5, 91, date(2024, 2, 20), 1.35],
        ["A200", 500000, "Female", date(1944, 2, 22), 120, date(2023, 6, 14), 1.1, None, None, None],
    ]
    sheet = fill(book.active, "Data Tape", rows, ["A1:J1", "A3:B3", "C3:D3", "E3:G3", "H3:J3"])
    for cell in ("G5", "G6", "J5"):
        sheet[cell].number_format = "0%"


def units_under_headings(book):
    rows = [
        [
            "Policy ID",
            "Sex",
            "Date of Birth",
            "Face Amount",
            "Annual Premium",
            "LE",
            "LE Date",
            "LE Provider",
        ],
        [None, "M/F", "mm/dd/yyyy", "$000", "$", "years", None, None],
        ["A100", "M", date(1941, 3, 15), 7500, 372000, 7.5, date(2024, 1, 15), "AVS"],
        ["A200", "F", date(1944, 2, 22), 5000, 156000, 10, date(2023, 6, 14), "Fasano"],
    ]
    fill(book.active, "Portfolio", rows)


def sheet_for_each_policy(book):
    for n, (policy, amount) in enumerate([("A100", 3100), ("A200", 1300)]):
        rows = [
            ["Optimized Premium Schedule"],
            ["Policy Number:", policy],
            ["Prepared:", date(2025, 12, 15)],
            [],
            ["Due Date", "Premium", "Cumulative Premium"],
            *([date(2026, month, 20), amount, amount * month] for month in (1, 2, 3)),
        ]
        fill(book.create_sheet() if n else book.active, policy, rows)


def active_and_matured(book):
    head = ["Policy #", "Gender", "DOB", "Face Amount", "Purchase Date", "Purchase Price", "Market"]
    fill(
        book.active,
        "Active",
        [head, ["A100", "M", date(1941, 3, 15), 750000, date(2022, 7, 29), 150000, "Secondary"]],
    )
    matured = [
        [*head, "Maturity Date", "Proceeds Received", "Date Received"],
        [
            "A200",
            "F",
            date(1944, 2, 22),
            500000,
            date(2021, 5, 14),
            90000,
            "Secondary",
            date(2025, 8, 19),
            501250,
            date(2025, 10, 21),
        ],
    ]
    fill(book.create_sheet(), "Matured", matured)


def year_over_months(book):
    rows = [
        [None, 2026, None, 2027, None, None],
        ["Policy #", "Nov", "Dec", "Jan", "Feb", "Total"],
        ["A100", 3100, 3100, 3300, 3300, 12800],
        ["A200", "-", 3900, "-", "-", 3900],
        ["Total", 3100, 7000, 3300, 3300, 16700],
    ]
    fill(book.active, "Premiums", rows, ["B1:C1", "D1:E1"])


def padded_numbers(book):
    rows = [
        ["Policy Number", "Gender", "DOB", "Face Amount", "Cash Surrender Value"],
        [4417, "M", date(1941, 3, 15), 750000, 8100],
        [120993, "F", date(1944, 2, 22), 500000, 0],
    ]
    sheet = fill(book.active, "Policies", rows)
    sheet["A2"].number_format = sheet["A3"].number_format = "00000000"


BOOK = {"policies.csv": POLICIES}
FACES = "policy_id, face_amount from policies"
LES = "insured_id, underwriter, report_date, le_months from le_reports"
PREMIUMS = "policy_id, due_date, amount from premiums"
EVENTS = "policy_id, date, kind, amount from events"
TRADES = "policy_id, trade_date, price, buyer, seller from transactions"

RECEIVED = {
    "underwriter-bands": Received(
        {"tape.xlsx": underwriter_bands},
        {
            FACES: [("A100", 750000), ("A200", 500000)],
            "insured_id, report_date, le_months, multiplier from le_reports": [
                ("A100", "2024-01-15", 84, 1.5),
                ("A100", "2024-02-20", 91, 1.35),
                ("A200", "2023-06-14", 120, 1.1),
            ],
        },
    ),
    "thousands-in-the-title": Received(
        {
            "tape.csv": """Alpha Fund LP,,,,
Schedule of Life Insurance Policies,,,,
(dollars in thousands),,,,
,,,,
Policy Number,Gender,Date of Birth,Face Value,Annual Premium
A100,M,03/15/1941,"15,000",610
A200,F,02/22/1944,"10,000",385
A300,M,11/24/1939,"20,000",940
"""
        },
        {
            "policy_id, face_amount, annual_premium from policies": [
                ("A100", 15e6, 610e3),
                ("A200", 10e6, 385e3),
                ("A300", 20e6, 940e3),
            ]
        },
    ),
    "units-under-the-headings": Received(
        {"tape.xlsx": units_under_headings},
        {
            "policy_id, face_amount, annual_premium from policies": [
                ("A100", 7.5e6, 372e3),
                ("A200", 5e6, 156e3),
            ],
            LES: [("A100", "AVS", "2024-01-15", 90), ("A200", "Fasano", "2023-06-14", 120)],
        },
    ),
    "a-sheet-for-each-policy": Received(
        {"premium schedules.xlsx": sheet_for_each_policy},
        {PREMIUMS: [(p, f"2026-0{m}-20", a) for p, a in [("A100", 3100), ("A200", 1300)] for m in (1, 2, 3)]},
        BOOK,
    ),
    "active-and-matured-sheets": Received(
        {"portfolio.xlsx": active_and_matured},
        {
            "policy_id, maturity_date from policies": [("A100", None), ("A200", None)],
            EVENTS: [("A200", "2025-08-19", "death", None), ("A200", "2025-10-21", "claim_paid", 501250)],
        },
    ),
    "years-over-months": Received(
        {"projection.xlsx": year_over_months},
        {
            PREMIUMS: [
                ("A100", "2026-11-01", 3100),
                ("A100", "2026-12-01", 3100),
                ("A100", "2027-01-01", 3300),
                ("A100", "2027-02-01", 3300),
                ("A200", "2026-12-01", 3900),
            ]
        },
        BOOK,
    ),
    "padded-policy-numbers": Received(
        {"tape.xlsx": padded_numbers},
        {FACES: [("00004417", 750000), ("00120993", 500000)]},
        {
            "policies.csv": "policy_id,sex,birth_date,face_amount\n"
            "00004417,M,1941-03-15,750000\n00120993,F,1944-02-22,500000\n"
        },
    ),
    "sex-and-smoking-in-a-class": Received(
        {
            "tape.csv": """Case ID,Insurance Company,Product Type,Gender,DOB,Rate Class,Death Benefit
A100,North Life,GUL,Male,03/15/1941,Standard Tobacco,"$750,000"
A200,South Life,IUL,Female,02/22/1944,Preferred Non-Tobacco,"$500,000"
A300,North Life,Conv. Term,Male,11/24/1939,Std NS,"$2,000,000"
"""
        },
        {
            "policy_id, smoker, policy_type from policies": [
                ("A100", 1, "universal"),
                ("A200", 0, "universal"),
                ("A300", 0, "term"),
            ]
        },
    ),
    "gross-and-net-benefit": Received(
        {
            "tape.csv": """Policy #,Sex,DOB,Face Amount,Policy Loan,Net Death Benefit
A100,M,03/15/1941,"750,000","(50,000)","700,000"
A200,F,02/22/1944,"500,000",-,"500,000"
"""
        },
        {
            "policy_id, face_amount - coalesce(loan_balance, 0) from policies": [
                ("A100", 700000),
                ("A200", 500000),
            ]
        },
    ),
    "net-benefit-beside-its-loan": Received(
        {
            "tape.csv": """Policy #,Sex,DOB,Net Death Benefit,Loan Balance,Retained Death Benefit
A100,M,03/15/1941,700000,50000,0
A200,F,02/22/1944,400000,0,100000
"""
        },
        {
            "policy_id, face_amount - ifnull(loan_balance, 0) - ifnull(retained_benefit, 0) from policies": [
                ("A100", 700000),
                ("A200", 400000),
            ]
        },
    ),
    "both-lives-in-one-cell": Received(
        {
            "tape.csv": """Policy Number,Type,Gender,DOB,Face Amount
A100,SUL,M/F,03/15/1941 & 06/18/1943,750000
A200,UL,F,02/22/1944,500000
"""
        },
        {
            "policy_id, sex, birth_date, sex2, birth_date2 from policies": [
                ("A100", "M", "1941-03-15", "F", "1943-06-18"),
                ("A200", "F", "1944-02-22", None, None),
            ]
        },
    ),
    "one-life-of-two-has-died": Received(
        {
            "tape.csv": """\
Policy Number,Face Amount,Insured 1 Gender,Insured 1 DOB,Insured 1 Status,Insured 2 Gender,\
Insured 2 DOB,Insured 2 Status
A100,750000,M,03/15/1941,Alive,F,06/18/1943,Deceased
A200,500000,F,02/22/1944,Alive,M,09/30/1940,Alive
"""
        },
        {"insured_id, date, kind from events": [("A100-2", "2025-08-19", "death")]},
    ),
    "debits-and-credits": Received(
        {
            "cash activity.csv": """Post Date,Policy Number,Transaction Type,Debit,Credit,Balance
10/01/2025,,Opening Balance,,,"100,000.00"
10/20/2025,A100,Premium Payment,"3,100.00",,"96,900.00"
10/21/2025,A200,Premium Payment,"1,300.00",,"95,600.00"
11/20/2025,A100,Premium Payment,"3,100.00",,"92,500.00"
"""
        },
        {
            EVENTS: [
                ("A100", "2025-10-20", "premium_paid", 3100),
                ("A100", "2025-11-20", "premium_paid", 3100),
                ("A200", "2025-10-21", "premium_paid", 1300),
            ]
        },
        BOOK,
    ),
    "payments-with-a-void": Received(
        {
            "premium payments.csv": """Policy Number,Due Date,Date Paid,Amount Paid,Check No,Payment Status
A100,10/20/2025,10/14/2025,3100.00,1041,Cleared
A200,10/21/2025,10/14/2025,1300.00,1042,Void
A200,10/21/2025,10/17/2025,1300.00,1047,Cleared
A100,11/20/2025,11/13/2025,3100.00,1058,Cleared
"""
        },
        {
            EVENTS: [
                ("A100", "2025-10-14", "premium_paid", 3100),
                ("A100", "2025-11-13", "premium_paid", 3100),
                ("A200", "2025-10-17", "premium_paid", 1300),
            ],
            PREMIUMS: [],
        },
        BOOK,
    ),
    "premiums-by-period": Received(
        {
            "premiums.csv": """Policy Number,Start Date,End Date,Frequency,Premium
A100,01/20/2026,03/20/2026,Monthly,3100
A100,04/20/2026,05/20/2026,Monthly,3300
A200,03/14/2026,09/14/2026,Quarterly,3900
"""
        },
        {
            PREMIUMS: [
                *(("A100", f"2026-0{m}-20", 3100 if m < 4 else 3300) for m in range(1, 6)),
                *(("A200", f"2026-0{m}-14", 3900) for m in (3, 6, 9)),
            ]
        },
        BOOK,
    ),
    "underwriters-batch": Received(
        {
            "LE results.csv": """\
Insured ID,LE Provider,Certificate Date,Median LE (50%),85% LE,Mortality Rating,Primary Impairment
A100,Fasano,15-Jan-24,84,131,150%,Cardiovascular
A200,Fasano,14-Jun-23,120,178,110%,Diabetes
"""
        },
        {
            "insured_id, report_date, le_months, le_type, multiplier from le_reports": [
                ("A100", "2024-01-15", 84, "median", 1.5),
                ("A200", "2023-06-14", 120, "median", 1.1),
            ]
        },
        BOOK,
    ),
    "le-with-a-column-of-units": Received(
        {
            "le_reports.csv": """Insured ID,Underwriter,Report Date,Life Expectancy,Unit,Basis
A100,AVS,01/15/2024,84,Months,Mean
A200,Predictive,06/14/2023,10,Years,Median
A300,AVS,03/18/2024,61,Months,Mean
"""
        },
        {
            "insured_id, le_months, le_type from le_reports": [
                ("A100", 84, "mean"),
                ("A200", 120, "median"),
                ("A300", 61, "mean"),
            ]
        },
        BOOK,
    ),
    "blotter-of-buys-and-sells": Received(
        {
            "trades.csv": """Trade Date,Policy Number,Buy/Sell,Counterparty,Market,Price
07/29/2022,A100,Buy,Harbor Provider,Secondary,"150,000"
05/14/2021,A200,Buy,Harbor Provider,Secondary,"90,000"
09/16/2025,A300,Sell,Gamma Capital,Tertiary,"640,000"
"""
        },
        {
            TRADES: [
                ("A100", "2022-07-29", 150000, "Alpha", "Harbor Provider"),
                ("A200", "2021-05-14", 90000, "Alpha", "Harbor Provider"),
                ("A300", "2025-09-16", 640000, "Gamma Capital", "Alpha"),
            ]
        },
        BOOK,
    ),
    "bids-as-a-share-of-face": Received(
        {
            "quotes.csv": """Bid Date,Broker,Policy Number,Bid (% of Face)
12/15/2025,Harbor Brokers,A100,22.5
12/15/2025,Harbor Brokers,A300,31.0
"""
        },
        {"policy_id, price from quotes": [("A100", 168750), ("A300", 620000)]},
        BOOK,
    ),
    "paged-report-with-a-currency": Received(
        {
            "tape.csv": """Policy Inventory Report,,,,Page 1 of 2
Policy Number,Gender,Birth Date,Currency,Face Amount
A100,M,03/15/1941,USD,"750,000.00"
A200,F,02/22/1944,USD,"500,000.00"
,,,,
Policy Inventory Report,,,,Page 2 of 2
Policy Number,Gender,Birth Date,Currency,Face Amount
A300,M,11/24/1939,CAD,"2,000,000.00"
*** End of Report ***,,,,
"""
        },
        {FACES: [("A100", 750000), ("A200", 500000), ("A300", 1460000)]},
    ),
}
