"""Real Chromium, and tabs that remember whatever went wrong in them."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from support import debian
from support.records import pdf_environment

PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True, "device_scale_factor": 2}
DESKTOP = {"viewport": {"width": 1440, "height": 900}}
_PATIENCE_MS = 60_000
_WIDER = "document.documentElement.scrollWidth, ...[...document.querySelectorAll('dialog')].map((d) => d.scrollWidth)"


@contextmanager
def chromium():
    """The one on the PATH, or else Debian's from the cache; with the certificates' fonts, which have Chinese."""
    path, environment = shutil.which("chromium"), dict(os.environ)
    if path is None:
        path, environment = debian.unpacked("chromium") / "usr/lib/chromium/chromium", debian.environment("chromium")
    environment["FONTCONFIG_FILE"] = pdf_environment()["FONTCONFIG_FILE"]
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, env=environment, args=["--disable-gpu"])
        yield browser
        browser.close()


class Tab:
    """`errors` has script errors, console errors (breaches of the CSP too), and requests that left the origin."""

    def __init__(self, browser, url, size=DESKTOP, *, script=None, **options):
        self.url, self.errors, self._width = url, [], size["viewport"]["width"]
        self.context = browser.new_context(**{"locale": "en-GB", **size, **options})
        self.context.set_default_timeout(_PATIENCE_MS)
        self.page = page = self.context.new_page()
        page.on("pageerror", lambda error: self.errors.append(f"{error}\n{error.stack}"))
        page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        page.on("request", self._requested)
        if script:
            page.add_init_script(script)
        page.goto(url)
        page.locator("html[data-theme] #link[hidden]").wait_for(state="attached")  # from now on, messages are live

    def card(self, source="main", bench="lab1"):
        return self.page.locator(f'[data-bench="{bench}"] [data-source="{source}"]')

    def shows(self, state, words="", **which):
        """Waits for this verdict, with these words beside it."""
        expect(self.card(**which).locator(f'.verdict[data-state="{state}"]')).to_contain_text(words)

    def press(self, name, within="body"):
        self.page.locator(within).get_by_role("button", name=name, exact=True).click()

    def forgive(self, words):
        """For what the browser says by itself of a server that a test has stopped."""
        self.errors[:] = [error for error in self.errors if words not in error]

    def look(self, name):
        """Nothing may overflow the screen, nor a verdict its place. $SCREENSHOTS names a folder for a picture."""
        if folder := os.environ.get("SCREENSHOTS"):
            whole = not self.page.locator("dialog").count()
            self.page.screenshot(path=Path(folder) / f"{name}.png", full_page=whole)
        assert self.page.evaluate(f"Math.max({_WIDER})") <= self._width
        assert self.page.locator(".word").evaluate_all("(all) => all.every((w) => w.scrollWidth <= w.clientWidth)")

    def _requested(self, request):
        if not request.url.removeprefix("blob:").startswith(self.url):
            self.errors.append(f"a request for {request.url}")
