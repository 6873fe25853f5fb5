"""Reading a report back as its reader would: the text of its pages, and the cells of its tables."""

import re
from decimal import Decimal

import pypdf
import tinyhtml5

from valuation.reports.close.document import report_context
from valuation.reports.pdf import render_html
from valuation.store import books, runs
from valuation.store.database import reading
from valuation.workflows.reporting import comparatives_of

AMOUNT = r"\(?[\d,]+\.\d\d\)?(?![%\d])|(?<!\S)–(?!\S)"


def squeezed(text):
    return " ".join(text.split())


def page_lines(path):
    return [
        [squeezed(line) for line in page.extract_text().splitlines()] for page in pypdf.PdfReader(path).pages
    ]


def amount(text):
    """None unless the text is a figure."""
    if text == "–":
        return Decimal(0)
    if not re.fullmatch(r"\(?[\d,]+(\.\d+)?\)?", text):
        return None
    return Decimal(text.strip("()").replace(",", "")) * (-1 if text.startswith("(") else 1)


def amounts(line):
    return [amount(text) for text in re.findall(AMOUNT, line)]


class Markup:
    """The report before it is paginated, which takes a fraction of the time."""

    def __init__(self, db, run_id=None):
        with reading(db) as conn:
            run = runs.load_run(conn, run_id)
            sources = books.read_sources(conn, run.header.request.cutoff_batch)
            prior = comparatives_of(conn, run)
        html = render_html("close/report.html", report_context(run, prior, sources))
        self.body = tinyhtml5.parse(html, namespace_html_elements=False).find("body")
        self.text = squeezed("".join(self.body.itertext()))

    def broken_links(self):
        ids = {element.get("id") for element in self.body.iter()}
        return {link.get("href") for link in self.body.iter("a") if link.get("href")[1:] not in ids}

    def footings(self):
        """For each printed total: where it is, the sum of the figures printed above it, and itself."""
        for table in self.body.iter("table"):
            rows = list(table.find("tbody"))
            last = next((n for n, row in enumerate(rows) if row.get("class") == "total"), None)
            if last is None:
                continue
            cells = [[squeezed("".join(cell.itertext())) for cell in row] for row in rows[: last + 1]]
            where = squeezed("".join(table.itertext()))[:60]
            if table.get("class") == "listing":
                lines = [line for row in rows[: last + 1] for line in row[0].text.split("\n")]
                *above, total = filter(None, map(amounts, lines))
            else:
                *above, total = ([amount(text) for text in row[1:]] for row in cells)
            for column, printed in enumerate(total):
                # A total that was only reported to us has no parts on file.
                if printed is not None and any(row[column] is not None for row in above):
                    yield f"{where}, column {column}", sum(row[column] for row in above), printed
