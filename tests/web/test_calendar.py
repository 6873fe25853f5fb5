import csv

import valuation

WHEN = {"date": "2026-02-10", "days": 30}


def test_the_page_the_api_and_the_csv_show_the_calendar(fund):
    expected = valuation.calendar(fund.marked("Demo"), **WHEN, db=fund.site.db)
    viewer = fund.users["viewer"]
    found = viewer.get("/api/calendar", params=WHEN | {"limit": 2}).json()
    assert found["overdue"] == expected.overdue > 0
    assert (found["premiums"]["total"], len(found["premiums"]["items"])) == (len(expected.rows), 2)
    exported = viewer.get("/api/calendar.csv", params=WHEN | {"limit": 2}).content.decode("utf-8-sig")
    rows = csv.DictReader(exported.splitlines())
    assert [float(row["outstanding"]) for row in rows] == [row.outstanding for row in expected.rows]
    page = viewer.get("/calendar", params=WHEN).text
    assert "Overdue</span>" in page
    assert fund.markup not in page
    assert viewer.get("/api/calendar", params={"fund": "Nobody"}).status_code == 404
