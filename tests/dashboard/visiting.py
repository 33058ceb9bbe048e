from playwright.sync_api import expect


def enter(page, server, token=None, at=None):
    page.goto(f"{server.url}/#token={token or server.token}")
    expect(page.locator("main .card").first).to_be_visible()
    if at:
        page.goto(f"{server.url}/#/pools/{at}")


def overflow(page):
    return page.evaluate("() => document.documentElement.scrollWidth - innerWidth")
