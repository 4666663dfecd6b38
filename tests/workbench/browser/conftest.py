"""A workbench in the Chromium of the report's tests."""

import pytest

from adjust.workbench.server.http_server import Server
from tests.outputs.report.browser.conftest import LAPTOP, browser  # noqa: F401


@pytest.fixture
def open_workbench(browser):  # noqa: F811
    """Opens a workbench, and asserts that it raises no error, opens no native dialog and uses no other origin."""
    opened = []
    unexpected_events = []

    def open_workbench(path, **device):
        server = Server(path)
        page = browser.new_page(reduced_motion="reduce", **(LAPTOP | device))
        opened.append((page, server))
        page.set_default_timeout(30_000)
        page.on("pageerror", unexpected_events.append)
        page.on("dialog", unexpected_events.append)
        page.on(
            "console",
            lambda message: "Content Security Policy" in message.text and unexpected_events.append(message.text),
        )
        origin = f"http://127.0.0.1:{server.port}/"
        page.on("request", lambda request: request.url.startswith(origin) or unexpected_events.append(request.url))
        page.goto(server.address)
        return page

    yield open_workbench
    for page, server in opened:
        page.close()
        server.stop()
    assert not unexpected_events
