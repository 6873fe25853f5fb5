"""A team closes two months in Chromium and restates one, with no terminal after `valuation serve`."""

import shutil
import socket
import subprocess
import sys

import pytest
from pypdf import PdfReader

import valuation
from tests.databases import missing_tool
from tests.web.sites import PASSWORD, SMALL_FUND
from tests.web.visitors import Visitor

NOVEMBER, DECEMBER = "2025-11-30", "2025-12-31"
# Synthetic. "Stated" is the face in thousands, and A2's has a zero too many. A1 and A3 insure one life.
TAPE = """Alpha Fund: servicer's tape,,,,,,,,,,,
,,,,,,,,,,,
Case Ref,Insured ID,Gender,DOB,Carrier,Stated,Annual Premium,LE Provider,LE Date,LE (mos),Bought,Paid
A1,L1,Male,3/17/1944,Carrier A,"1,000","$30,000",Underwriter A,6/30/2025,72,7/15/2025,"$300,000"
A2,L2,f,8/23/1941,Carrier B,"20,000","$70,000",Underwriter A,5/31/2022,110,6/15/2022,"$400,000"
A3,L1,M,3/17/1944,Carrier B,500,"$16,000",Underwriter A,6/30/2025,72,7/15/2025,"$140,000"
"""
BY_HAND = {
    "Field of Stated": "face_amount",
    "Unit of Stated": "thousands",
    "Field of Bought": "trade_date",
    "Field of Paid": "price",
}
OF_A_RUN = (
    *("", "/policies", "/policy?id=A1", "/policy?id=A2", "/ended", "/rollforward", "/cash", "/simulation"),
    *("/stress", "/calibration", "/experience"),
)
OTHERS = (
    *("/runs", "/jobs", "/basis?fund=Alpha", "/records?policy_id=A1", "/records/override", "/batches"),
    *("/batches/1", "/withdrawal?batch=1", "/layouts", "/calendar", "/pricing", "/backtest", "/sql"),
    *("/audit", "/users", "/account", "/reference"),
)
RESULTS = (
    ("/runs/4/rollforward", "Show the journal", {}),
    ("/runs/4/stress", "Stress the fund", {}),
    ("/runs/4/simulation", "Simulate", {}),
    ("/basis?fund=Alpha", "Show its effect", {}),
    ("/pricing", "Price", {"policy_id": "A1", "asking_price": "250,000", "target_return": "14%"}),
    ("/pricing", "Compare", {"sell": "A3"}),
    ("/withdrawal?batch=4", "Show what would change", {"reason": "The wrong insured"}),
)


@pytest.fixture
def setup_link(tmp_path):
    command = [sys.executable, "-m", "valuation", "serve", "--port", "0", "--db", tmp_path / "valuation.db"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert server.stderr.readline().startswith("Listening on http://127.0.0.1:")
            yield server.stderr.readline().split()[-1]
        finally:
            server.terminate()
        assert server.stderr.read() == ""


@pytest.fixture
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser") or missing_tool("Chromium")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])
        yield launched
        launched.close()


@pytest.mark.parametrize(
    "only",
    [{"mapping", "review-restatement"}, pytest.param(None, marks=pytest.mark.exhaustive)],
    ids=["quick", "every"],
)
def test_a_team_closes_two_months_and_restates_one(browser, setup_link, tmp_path, only):
    def value(run):
        return valuation.marks(run, db=tmp_path / "valuation.db")["fair_value"].sum()

    faults = []
    preparer = Visitor(browser, setup_link, "preparer", faults, only)
    add_an_approver(preparer)
    map_the_tape(preparer)
    run_when_unblocked(preparer)

    approver = Visitor(browser, f"{preparer.home}/runs/1/review", "approver", faults, only)
    reject_by_keyboard(approver)
    correct_the_tape(preparer)
    run(preparer, NOVEMBER)
    approver.go("/runs/2/review")
    approver.reads("Run 1 of this date was rejected by approver: A2 is <b>2m</b>")
    approve_by_keyboard(approver, 2)
    note = the_note(approver)
    assert f"{value(2):,.2f}" in note and "DRAFT" not in note

    record(preparer, "An LE report", underwriter="Underwriter A", report_date="2025-12-10", le_months="5y 6m")
    run(preparer, DECEMBER)
    approver.go("/runs/3/review")
    approver.reads(f"from ${value(2):,.0f} to ${value(3):,.0f}")
    approver.check("review-second-month")
    approve_by_keyboard(approver, 3)

    record(preparer, "A death", policy="A2", date="2025-12-20")
    run(preparer, DECEMBER)
    preparer.reads("Say why under Reason")
    preparer.fill(reason="A death was reported late")
    preparer.press("Run")
    approver.go("/runs/4/review")
    approver.reads(f"from ${value(3):,.0f} to ${value(4):,.0f}", "reported late")
    approver.reads("Receivables, which are not in the fair value, rise from $0 to $2,000,000")
    approver.check("review-restatement")
    approve_by_keyboard(approver, 4)
    listed = valuation.runs(db=tmp_path / "valuation.db").set_index("run_id").sort_index()
    assert listed["status"].tolist() == ["rejected", "approved", "superseded", "approved"]

    preparer.go("/runs/4")
    preparer.reads("2 policies on 1 life", "Receivables, $ 2,000,000.00")
    if only is None:
        see_every_other_page(preparer)
    assert faults == []


def see_every_other_page(admin):
    for path in (*(f"/runs/4{each}" for each in OF_A_RUN), *OTHERS):
        admin.go(path)
        admin.check("".join(each if each.isalnum() else "-" for each in path[1:]))
    for path, button, boxes in RESULTS:
        admin.go(path)
        admin.fill(**boxes)
        admin.press(button)
        admin.reads("Done")
        admin.check(button.lower().replace(" ", "-"))


def add_an_approver(admin):
    admin.reads("Nothing has been valued yet")
    admin.check("empty")
    admin.press("Add an approver")
    admin.page.get_by_label("User name").fill("approver")
    admin.page.locator("form[action='/users'] select").select_option("approver")
    admin.page.get_by_label("First password").fill(PASSWORD)
    admin.press("Add user")


def map_the_tape(preparer):
    preparer.press("Close a month")
    preparer.upload({"tape.csv": TAPE})
    preparer.press("Upload and preview")
    preparer.check("mapping")
    for label, choice in BY_HAND.items():
        preparer.page.get_by_label(label).select_option(choice)
    preparer.fill(fund="Alpha")
    preparer.press("Preview again with these choices")
    preparer.check("mapped")
    preparer.press("Import these files")
    preparer.reads("Stored as batch 1")


def run_when_unblocked(preparer):
    run(preparer, NOVEMBER)
    assert "curve" in preparer.text and preparer.page.input_value("[name=date]") == NOVEMBER
    preparer.check("blocked")
    preparer.press("Upload files")
    preparer.check("close")
    preparer.upload({"curves.csv": SMALL_FUND["curves.csv"]})
    preparer.press("Upload and preview")
    preparer.press("Import these files")
    run(preparer, NOVEMBER)
    preparer.check("run-made")
    preparer.press("Review and reports")
    preparer.reads("a second person must approve it")


def run(preparer, date):
    preparer.press("Close a month")
    preparer.page.locator("#run [name=fund]").fill("Alpha")
    preparer.fill(date=date)
    preparer.press("Run")


def reject_by_keyboard(approver):
    keyboard = approver.page.keyboard
    approver.check("review-first")
    approver.tab_to("Policies")
    approver.enter()
    keyboard.type("/a2")
    approver.enter()
    assert approver.page.locator("tbody a").all_inner_texts() == ["A2"] and "20,000,000" in approver.text
    approver.tab_to("Review and reports")
    approver.enter()
    approver.tab_to("Send it back")
    keyboard.press("Enter")
    approver.tab_to("Why it is rejected")
    keyboard.type("A2 is <b>2m</b>, not 20m.")
    approver.enter("Control+Enter")
    assert "can never be approved" in approver.text and "Approve run" not in approver.text
    approver.check("review-rejected")


def correct_the_tape(preparer):
    """The layout is remembered, so nothing is mapped again."""
    preparer.go("/runs/1/review")
    preparer.press("Correct the data, and run the date again")
    preparer.upload({"tape.csv": TAPE.replace('"20,000"', '"2,000"')})
    preparer.page.get_by_label("A correction").check()
    preparer.press("Upload and preview")
    preparer.reads("Face amount 20,000,000 2,000,000")
    preparer.check("correction")
    preparer.press("Import these files")


def approve_by_keyboard(approver, number):
    approver.tab_to("I have reviewed this run")
    approver.page.keyboard.press("Space")
    approver.tab_to(f"Approve run {number}")
    approver.enter()
    assert "It verified, and was approved" in approver.text


def the_note(approver):
    approver.press("Review and reports")
    approver.press("Note as a PDF")
    approver.page.reload()  # a job outlives its page
    approver.check("download")
    with approver.page.expect_download() as started:
        approver.page.get_by_role("link", name="Download").click()
    return " ".join(page.extract_text() for page in PdfReader(started.value.path()).pages)


def record(preparer, what, policy="A1", **boxes):
    preparer.go(f"/records?policy_id={policy}")
    preparer.press(what)
    preparer.fill(**boxes)
    preparer.press("Check it")
    preparer.check(what.lower().replace(" ", "-"))
    preparer.press("Record it")


def test_a_port_in_use_is_a_plain_error(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("serve", "--port", taken.getsockname()[1])
    assert outcome.code == 1 and "--port" in outcome.err
