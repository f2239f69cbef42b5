import pytest

from support import need_program

FLAGS = [
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--enable-unsafe-swiftshader",
]


@pytest.fixture(scope="module")
def tab():
    """One page for all tests, since a new one takes seconds; and the errors and requests that it has logged."""
    from playwright.sync_api import sync_playwright

    program, trouble = need_program("chromium"), []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=FLAGS)
        page = browser.new_page(viewport={"width": 1300, "height": 720})
        page.set_default_timeout(90_000)
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error.stack))
        page.on("request", lambda request: request.url.endswith("/report.html") or trouble.append(request.url))
        yield page, trouble
        browser.close()


@pytest.fixture
def visit(tab):
    """Opens a run's report. The test fails if the page logs an error or asks for anything but itself."""
    page, trouble = tab
    trouble.clear()

    def opened(run):
        page.goto((run / "report.html").as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield opened
    assert trouble == []
