"""A person at a real browser, and the checks that every page they meet must pass.

With VALUATION_SCREENSHOTS set to a folder, each checked page is saved there at both widths.
"""

import os
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe

from tests.web.sites import PASSWORD

LAPTOP, PHONE = {"width": 1280, "height": 760}, {"width": 390, "height": 760}
PATIENCE_MS = 120_000
MOST_TABS = 80
_AXE = {"preload": False, "resultTypes": ["violations"]}
_FOCUSED = """() => {
    const at = document.activeElement;
    return at.ariaLabel || (at.labels?.[0] ?? at).textContent.trim();
}"""


class Visitor:
    """Signs in at `url`. Whatever is wrong with a page is added to `faults`, so that one run shows it all.

    `only` names the pages to check, if not all: a check costs several times what the page does.
    """

    def __init__(self, browser, url, name, faults, only=None):
        self.home, self.faults, self.only = "/".join(url.split("/")[:3]), faults, only
        self.page = page = browser.new_context(viewport=LAPTOP).new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: request.url.startswith(self.home) or faults.append(request.url))
        page.goto(url)
        self.check(f"sign-in-{name}")
        page.get_by_label("User name").fill(name)
        for box in page.locator("[type=password]").all():
            box.fill(PASSWORD)
        self.enter()

    @property
    def text(self):
        return " ".join(self.page.inner_text("main").split())

    def reads(self, *phrases):
        text = self.text
        self.faults += [f"{each!r} is not in {text[:600]!r}" for each in phrases if each not in text]

    def go(self, path):
        self.page.goto(self.home + path)

    def fill(self, **boxes):
        for name, text in boxes.items():
            self.page.locator(f"main [name={name}]").first.fill(text)

    def upload(self, files):
        given = [
            {"name": name, "mimeType": "text/csv", "buffer": text.encode()} for name, text in files.items()
        ]
        self.page.locator("[name=files]").set_input_files(given)

    def press(self, name):
        """Follow a link or send a form, and wait for any job that it starts."""
        with self.page.expect_navigation():
            self.page.locator(f'a:text-is("{name}"), button:text-is("{name}")').first.click()
        self._settle()

    def tab_to(self, name):
        for _ in range(MOST_TABS):
            self.page.keyboard.press("Tab")
            if self.page.evaluate(_FOCUSED).startswith(name):
                return
        raise AssertionError(f"Tab does not reach {name!r} on {self.page.url}")

    def enter(self, keys="Enter"):
        with self.page.expect_navigation():
            self.page.keyboard.press(keys)
        self._settle()

    def check(self, name):
        """Nothing serious for axe-core, no word of the command line, and no wider than a phone."""
        if self.only and name not in self.only:
            return
        page = self.page
        found = Axe().run(page, options=_AXE).response["violations"]
        self._picture(f"{name}.png")
        page.set_viewport_size(PHONE)
        if page.evaluate("document.documentElement.scrollWidth") > PHONE["width"]:
            self.faults.append(f"{name}: wider than a phone")
        self._picture(f"{name}.phone.png")
        scrolling = _AXE | {"runOnly": ["scrollable-region-focusable"]}  # only here do tables overflow
        found += page.evaluate("options => axe.run(options)", scrolling)["violations"]
        page.set_viewport_size(LAPTOP)
        for each in found:
            if each["impact"] in ("serious", "critical"):
                self.faults.append(f"{name}: {each['id']} at {each['nodes'][0]['html'][:200]}")
        if "`valuation " in self.text or " --" in self.text:
            self.faults.append(f"{name}: names a command")

    def _settle(self):
        self.page.locator("main:not(:has([data-job]))").wait_for()
        self.page.wait_for_load_state()

    def _picture(self, name):
        if folder := os.environ.get("VALUATION_SCREENSHOTS"):
            self.page.screenshot(path=Path(folder, name), full_page=True)
