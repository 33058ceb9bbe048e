import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, chromium_path
from tests.support.require import require

expect.set_options(timeout=30_000)


# Not for the session: Playwright's event loop must be gone before other tests start their own.
@pytest.fixture(scope="module")
def browser():
    require(chromium_path(), "needs Chromium, on PATH or in WALRAS_TEST_CHROMIUM")
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    """Fails its test on a script error, a breach of the content policy, or a request to another host."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 800}), []

    def check_message(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)

    def check_request(request):
        if not request.url.startswith(("http://127.0.0.1:", "data:", "blob:")):
            faults.append(request.url)

    page.on("pageerror", faults.append)
    page.on("console", check_message)
    page.on("request", check_request)
    yield page
    page.close()
    assert faults == []
