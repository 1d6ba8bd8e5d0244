from dataclasses import dataclass, field
from functools import cache

import pytest

from prebim_core.analysis.tables import write_result
from prebim_core.records.context import Context
from prebim_core.report.index import write_index
from prebim_core.report.page import write_report
from prebim_core.util.tsv import write_tsv
from tests.report import cases

PAGES = {
    "main": (cases.found, cases.listed_context),
    "no_snps": (cases.no_snps, cases.listed_context),
    "one_way": (cases.one_way, Context),
    "=cmd()": (cases.hostile, cases.hostile_context),
    "gwas": (cases.summaries, Context),
    "pooled": (cases.pooled, Context),
    "two_gwas": (cases.two_gwas, cases.two_gwas_context),
    "followed_up": (cases.followed_up, cases.relatives_context),
    "crowded": (cases.crowded, cases.scan_context),
}


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """Gives the path of an analysis's page, or of the index, and writes each once."""
    output = tmp_path_factory.mktemp("results")

    @cache
    def write(name):
        if name == "index":
            write_index([result() for result, _ in PAGES.values()], output / "index.html")
            return output / "index.html"
        if name == "screen":
            write_index(cases.screen(), output / "screen.html", cases.REFUSED)
            return output / "screen.html"
        result, context = (make() for make in PAGES[name])
        write_tsv(output / name / "estimates.tsv", result.estimates)
        write_result(result, output / name)
        write_report(result, context, output / name)
        return output / name / "report.html"

    return write


@pytest.fixture(params=[*PAGES, "index", "screen"])
def every_page(request):
    return request.param


@pytest.fixture(scope="module")
def browser(chromium):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        yield launched
        launched.close()


@dataclass
class Events:
    problems: list = field(default_factory=list)
    requests: list = field(default_factory=list)


@pytest.fixture(scope="module")
def tab(browser):
    """One tab for all tests, since each new one starts a process."""
    page, events = browser.new_page(offline=True), Events()
    page.set_default_timeout(120_000)
    page.on("console", lambda message: events.problems.append(message.text))
    page.on("pageerror", lambda error: events.problems.append(str(error)))
    page.on("dialog", lambda dialog: (events.problems.append(f"dialog: {dialog.message}"), dialog.dismiss()))
    page.on("request", lambda request: events.requests.append(request.url))
    return page, events


@pytest.fixture
def visit(tab, written):
    """Opens a page. Whatever the test then does, the console must stay empty and nothing else may be requested."""
    page, events = tab
    opened = []

    def open_page(name, width=1280):
        opened.append(written(name).as_uri())
        page.set_viewport_size({"width": width, "height": 720})
        page.goto(opened[-1])
        return page

    events.problems.clear()
    events.requests.clear()
    yield open_page
    page.emulate_media(media="screen")
    assert events.problems == []
    assert events.requests == opened
