"""/docs as a newcomer uses it: Authorize, then Execute every example from top to bottom, unedited."""

import pytest
from playwright.sync_api import expect

from tests.support.server import Server

# Swagger UI takes over a second for each route, so this gets a worker of its own.
pytestmark = pytest.mark.xdist_group("console")


@pytest.fixture
def fresh_server(tmp_path):
    with Server(f"sqlite:///{tmp_path}/walras.db", tmp_path) as server:
        yield server


def authorize(page, token):
    page.get_by_role("button", name="Authorize", exact=True).click()
    dialog = page.locator(".modal-ux")
    dialog.locator("input").fill(token)
    dialog.locator("button.authorize").click()
    dialog.locator("button.btn-done").click()


def execute(page, block):
    toggle = block.locator(".opblock-summary-control")
    toggle.click()
    with page.expect_response(lambda response: response.request.resource_type == "fetch") as answered:
        block.locator("button.execute").click()
    response = answered.value
    expect(block.locator(".live-responses-table tbody .response-col_status")).to_have_text(
        str(response.status)
    )
    assert response.ok, f"{response.request.method} {response.url}: {response.text()}"
    toggle.click()


def test_every_example_works_in_order(page, fresh_server):
    paths = fresh_server.http.get("/openapi.json").json()["paths"]
    page.goto(f"{fresh_server.url}/docs")
    authorize(page, fresh_server.token)

    executed, learned = [], None
    for block in page.locator(".opblock").all():
        operation = block.get_attribute("id").rpartition("-")[2]
        if operation == "delete_tenant":
            learned = fresh_server.http.get("/v1/pools/example/tenants/vision/explanation")
        execute(page, block)
        executed.append(operation)

    assert sorted(executed) == sorted(
        each["operationId"] for path in paths.values() for each in path.values()
    )
    assert learned.status_code == 200
    assert fresh_server.http.get("/v1/pools").json()["pools"] == []
