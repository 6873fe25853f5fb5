"""A service under test, and its users."""

import re
import time
from contextlib import contextmanager

from fastapi.testclient import TestClient

from valuation.service import accounts, credentials
from valuation.service.access import Actor, Role
from valuation.web.app import create_app
from valuation.web.service import Service

PASSWORD = "four unrelated test words"
OPERATOR = Actor("operator", Role.ADMIN)
ROLES = ("viewer", "auditor", "preparer", "approver", "admin")

# Two single lives, valued at a fixed rate, which needs no market.
SMALL_FUND = {
    "policies.csv": "policy_id,sex,birth_date,face_amount,annual_premium,carrier\n"
    "A1,M,1944-03-17,1000000,30000,Carrier A\nA2,F,1941-08-23,2000000,70000,Carrier B\n",
    "le_reports.csv": "insured_id,underwriter,report_date,le_months\n"
    "A1,Underwriter A,2025-06-30,72\nA2,Underwriter A,2022-05-31,110\n",
    "transactions.csv": "policy_id,trade_date,price,market,buyer\n"
    "A1,2025-07-15,300000,secondary,Alpha\nA2,2022-06-15,400000,secondary,Alpha\n",
    "curves.csv": "date,tenor_years,zero_rate\n"
    + "".join(
        f"{day},1,0.04\n{day},30,0.04\n" for day in ("2022-06-15", "2025-07-15", "2025-11-30", "2025-12-31")
    ),
}
FIXED_RATE = {"discount": {"method": "fixed", "rate": 0.12}}


def csrf_of(response):
    return re.search(r'name="csrf" value="(\w+)"', response.text)[1]


def write_small_fund(folder):
    for name, text in SMALL_FUND.items():
        (folder / name).write_text(text)
    return [folder / name for name in SMALL_FUND]


class Site:
    def __init__(self, db, **options):
        self.db = str(db)
        accounts.has_users(db=self.db)
        self.service = Service(self.db, **options)
        self.app = create_app(self.service)

    @contextmanager
    def running(self):
        """With its job queues."""
        with TestClient(self.app):
            yield self

    def add(self, name, role=None):
        accounts.add_user(name, Role(role or name), PASSWORD, by=OPERATOR, db=self.db)

    def nobody(self, **options):
        url = self.service.public_url or "http://testserver"
        return TestClient(self.app, base_url=url, follow_redirects=False, **options)

    def sign_in(self, client, name, password=PASSWORD, **more):
        form = {"name": name, "password": password, "csrf": csrf_of(client.get("/login"))}
        return client.post("/login", data=form | more)

    def browser(self, name):
        """Signed in, and sending the CSRF token with everything."""
        client = self.nobody()
        assert self.sign_in(client, name).status_code == 303
        client.headers["X-CSRF-Token"] = csrf_of(client.get("/account"))
        return client

    def script(self, name):
        """With an API token."""
        token = credentials.create_token(name, "Tests", 1, by=OPERATOR, db=self.db)
        return self.nobody(headers={"Authorization": f"Bearer {token.secret}"})


def finished(client, started):
    """The job that this response began, once it has ended."""
    assert started.status_code in (202, 303), started.text
    number = (
        started.json()["id"] if started.status_code == 202 else started.headers["location"].split("/")[-1]
    )
    return wait_for(client, number, lambda job: job["status"] in ("done", "failed"))


def wait_for(client, number, ready):
    deadline, pause = time.monotonic() + 600, 0.05
    while not ready(job := client.get(f"/api/jobs/{number}").json()):
        assert time.monotonic() < deadline, job
        time.sleep(pause := min(1.5 * pause, 1.5))
    return job


def done(client, started):
    job = finished(client, started)
    assert job["status"] == "done", job["error"]
    return job


def upload(client, files, **options):
    return client.post("/api/previews", files=[("files", each) for each in files.items()], data=options)
