"""A shared Chromium, and the reports of two simulated jobs."""

import math
import shutil

import pytest

import adjust
from tests.support.simulation import SimulatedSurvey, generate_lattice

MARKUP = "<b>&x"
TITLE = "</title><script>alert(1)</script>"
LAPTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 390, "height": 760}, "is_mobile": True, "has_touch": True}
_RESET_SCRIPT = """() => {
    for (const table of report.tables) {
        table.state = {};
        table.scroller.scrollTop = 0;
    }
    report.selection.set();
    document.querySelector(".plan-tools input").value = "";
    document.activeElement.blur();
    report.plan.view.fit();
    report.plan.draw();
    scrollTo(0, 0);
}"""


class WrittenJob:
    def __init__(self, project, directory):
        self.result = adjust.run(adjust.build(project))
        self.result.write(directory)
        self.directory = directory


@pytest.fixture(scope="package")
def town(tmp_path_factory):
    """Stations 1 to 36, three of them with unusual names. Two distances have blunders of opposite signs."""
    truth, neighbours = generate_lattice(6, seed=1)
    names = {old: str(number) for number, old in enumerate(truth, 1)} | {"3_1": MARKUP, "3_2": "P-1", "3_3": "Old mill"}
    field = SimulatedSurvey(truth, seed=1)
    for name, targets in neighbours.items():
        field.observe(name, targets, "direction distance")
    project = field.build_project("0_0 5_5", title=TITLE)
    project["stations"] = {names[name]: keys for name, keys in project["stations"].items()}
    rows = {}
    for row in field.rows:
        row |= {end: names[row[end]] for end in ("at", "to")}
        rows[row["at"], row["to"]] = row
    rows["5", "4"]["distance"] += 0.04
    rows["32", "33"]["distance"] -= 0.03
    for line, angle_error, distance_error in (
        (("8", "9"), 0.002, 0.01),
        (("9", "10"), -0.004, -0.05),
        (("15", "16"), 0.008, 0.03),
    ):
        row = rows[line]
        field.rows.append(
            row
            | {"direction": row["direction"] + angle_error, "distance": row["distance"] + distance_error, "use": False}
        )
    return WrittenJob(project, tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="package")
def corridor(tmp_path_factory):
    """A semicircular traverse with an empty centre and a mark beside each leg. One distance has a blunder."""
    legs = 180
    truth = {}
    for leg in range(legs + 1):
        for prefix, radius, along in (("T", 4000, leg), ("R", 4010, leg + 0.5)):
            angle = math.pi * along / legs
            truth[f"{prefix}{leg}"] = (radius * math.cos(angle), radius * math.sin(angle), 0.0)
    field = SimulatedSurvey(truth, seed=3)
    for leg in range(legs + 1):
        targets = [f"T{leg - 1}", f"T{leg + 1}", f"R{leg - 1}", f"R{leg}"]
        field.observe(f"T{leg}", " ".join(name for name in targets if name in truth), "direction distance")
    next(row for row in field.rows if (row["at"], row["to"]) == ("T100", "T101"))["distance"] += 0.03
    return WrittenJob(field.build_project(f"T0 T{legs}"), tmp_path_factory.mktemp("corridor"))


@pytest.fixture(scope="package")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not path:
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=path,
            args=[
                "--disable-background-networking",
                "--disable-quic",
                "--disable-gpu",
                "--disable-software-rasterizer",
                # Each of these starts further renderer processes, for every window.
                "--disable-features=SpareRendererForSitePerProcess,WebUIOmniboxPopup,WebUIOmniboxAimPopup",
            ],
        )
        yield chromium
        chromium.close()


class MonitoredPage:
    """The page at `url`, with a record of every script error, dialog, and request for another resource."""

    def __init__(self, browser, url, device):
        self.page = page = browser.new_page(**device)
        self.unexpected_events = events = []
        page.set_default_timeout(30_000)
        page.on("pageerror", lambda error: events.append(error))
        page.on("dialog", lambda dialog: events.append(dialog))
        page.on("request", lambda request: request.url.startswith((url, "data:")) or events.append(request.url))
        page.goto(url)


@pytest.fixture(scope="package")
def shared_pages():
    """The open pages by URL. Loading a report costs more than most tests, so they share it."""
    return {}


@pytest.fixture
def open_page(browser, shared_pages):
    """Opens a report, and asserts that it raises no error, opens no dialog and fetches no other resource.

    A test that replaces the page's data, functions or emulation passes a `device`, and gets a page of its own.
    """
    shared, private = [], []

    def open_page(job, name="report.html", **device):
        url = (job.directory / name).as_uri()
        if device:
            private.append(MonitoredPage(browser, url, device))
            return private[-1].page
        if url in shared_pages:
            shared_pages[url].unexpected_events.clear()
            shared_pages[url].page.evaluate(_RESET_SCRIPT)
        else:
            shared_pages[url] = MonitoredPage(browser, url, LAPTOP)
        shared.append(shared_pages[url])
        return shared[-1].page

    yield open_page
    for monitored in private:
        monitored.page.close()
    assert not [event for monitored in shared + private for event in monitored.unexpected_events]


def wait_for_paint(page):
    """Wait until the page has painted its pending frames."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def is_in_viewport(page, locator):
    """Return whether `locator` is fully visible, and not covered by the navigation or the selection bar."""
    box = locator.bounding_box()
    top = page.locator("nav").bounding_box()["height"]
    bar = page.locator(".selection-bar").bounding_box()
    return top <= box["y"] and box["y"] + box["height"] <= (bar["y"] if bar else page.viewport_size["height"])


class InteractiveTable:
    def __init__(self, page, title):
        self.page = page
        self.root = page.locator(f'//h3[.="{title}"]/../div[@class="interactive-table"]')
        self.filter_input = self.root.locator("input")
        self.scroller = self.root.locator(".table-scroll")

    @property
    def count(self):
        return self.root.locator(".count").inner_text()

    def get_rows(self, selector="tr"):
        """Return the rendered rows, each as a dictionary by heading."""
        return self.root.evaluate(
            """(root, selector) => {
                const texts = (line) => [...line.cells].map((cell) => cell.textContent);
                const headings = texts(root.querySelector("thead tr"));
                const rows = [...root.querySelectorAll("tbody " + selector)].map(texts).filter((row) => row.length > 1);
                return rows.map((row) => Object.fromEntries(row.map((cell, index) => [headings[index], cell])));
            }""",
            selector,
        )

    def get_lines(self, selector="tr"):
        return [(row["From"], row["To"]) for row in self.get_rows(selector)]

    def sort_by(self, heading):
        self.root.locator(f'th button:text-is("{heading}")').click()


def locate_station(page, name):
    """Return the viewport coordinates of the station `name`."""
    wait_for_paint(page)
    box = page.locator(".plan-sheet canvas").bounding_box()
    x, y = page.evaluate("name => { const { x, y } = report.plan.byName.get(name); return [x, y]; }", name)
    return box["x"] + x, box["y"] + y
