"""Headless Chromium, as the system has it."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright


@contextmanager
def chromium():
    """Gives a page. Leaving fails if it met an error, broke its policy or asked another host."""
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        path = next(filter(None, map(shutil.which, names)), playwright.chromium.executable_path)
        if not Path(path).exists():
            pytest.skip("needs Chromium: install it, or set CHROMIUM to its path")
        browser = playwright.chromium.launch(executable_path=path)
        page = browser.new_page(viewport={"width": 1440, "height": 800}, locale="en-US")
        page.set_default_timeout(90_000)
        expect.set_options(timeout=90_000)
        faults, hosts = [], set()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
        try:
            yield page
        finally:
            browser.close()
        assert not faults, faults
        assert hosts == {"127.0.0.1"}, hosts


def line_pixels(page):
    """How many pixels of the chart have the colour of its line."""
    return page.evaluate("""() => {
        const canvas = document.querySelector("#chart canvas");
        if (!canvas) return 0;
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        let count = 0;
        for (let i = 0; i < data.length; i += 4) {
            count += data[i + 2] - data[i] > 150 && data[i + 3] > 200;
        }
        return count;
    }""")
