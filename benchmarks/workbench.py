"""The workbench in Chromium: from a click to the new numbers, and the frames of a drag and of a scroll.

usage: python benchmarks/workbench.py [--railway FILE.gkf]

T0 is the time to import scipy.sparse.linalg and pyproj, measured between the clicks. Needs playwright and Chromium.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import networks
from playwright.sync_api import Page, sync_playwright

CLICK_COUNT = 7
IS_IDLE_SCRIPT = "window.workbench?.tableTabs.isComplete && !workbench.state.stage"
# Each click is on another row, so that no result is cached. The time ends when the result is painted.
CLICK_SCRIPT = """row => new Promise(done => {
    const start = performance.now();
    const painted = () => requestAnimationFrame(() => setTimeout(() => done(performance.now() - start)));
    workbench.addEventListener("result", painted, { once: true });
    document.querySelectorAll(".table-pane tbody input:checked")[row].click();
})"""
FRAMES_SCRIPT = """step => new Promise(done => {
    const move = eval(step), times = [];
    const next = (now) => {
        times.push(now);
        move(times.length);
        if (times.length <= 120) requestAnimationFrame(next);
        else done(times.slice(1).map((time, frame) => time - times[frame]));
    };
    requestAnimationFrame(next);
})"""
DRAG_SCRIPT = """frame => workbench.planPane.plan.canvas.dispatchEvent(new PointerEvent("pointermove", {
    pointerId: 1, buttons: 1, bubbles: true, clientX: 300 + 80 * Math.sin(frame / 10), clientY: 300 + frame / 2 }))"""
SCROLL_SCRIPT = "frame => workbench.tableTabs.observations.table.scroller.scrollBy(0, 60)"


@contextmanager
def open_workbench(page: Page, path: Path) -> Iterator[None]:
    command = [sys.executable, "-m", "adjust", "open", path, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            page.goto(server.stdout.readline())
            if path.suffix != ".yaml":
                page.click("form > .primary")
            yield
        finally:
            server.terminate()


def wait_until_idle(page: Page) -> None:
    """Wait until the tables are complete and the suggestions are previewed, as between two clicks of a user."""
    page.wait_for_timeout(1500)
    while not page.evaluate(IS_IDLE_SCRIPT):
        page.wait_for_timeout(200)


def measure_import_time() -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import scipy.sparse.linalg, pyproj"], check=True)
    return time.perf_counter() - start


def measure_frames(page: Page, step: str) -> str:
    times = sorted(page.evaluate(FRAMES_SCRIPT, step))
    return f"{statistics.median(times):.0f} ms, {times[round(0.95 * len(times))]:.0f} ms"


def measure_job(page: Page, name: str, path: Path, target: float) -> None:
    clicks = []
    imports = []
    with open_workbench(page, path):
        for row in range(CLICK_COUNT):
            wait_until_idle(page)
            imports.append(measure_import_time())
            clicks.append(page.evaluate(CLICK_SCRIPT, row) / 1000)
        wait_until_idle(page)
        page.mouse.move(300, 300)
        page.mouse.down()
        centre = page.evaluate("workbench.planPane.plan.view.centre")
        dragging = measure_frames(page, DRAG_SCRIPT)
        page.mouse.up()
        if page.evaluate("workbench.planPane.plan.view.centre") == centre:
            raise SystemExit("the plan was not dragged")
        wait_until_idle(page)
        scrolling = measure_frames(page, SCROLL_SCRIPT)
    click, unit = statistics.median(clicks), statistics.median(imports)
    verdict = f"{target:g}" + " MISSED" * (click > target * unit)
    print(f"| {name} | {click:.2f} | {unit:.2f} | {click / unit:.2f} T0 | {verdict} | {dragging} | {scrolling} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--railway", type=Path, help="GNU Gama's railway-survey.gkf")
    options = parser.parse_args()
    print(
        "| job | click, s | T0, s | ratio | target | drag: median frame, 95th percentile | scroll |\n"
        + "|---" * 7
        + "|"
    )
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        if options.railway:
            measure_job(page, "railway survey", Path(shutil.copy(options.railway, scratch)), 1)
        measure_job(page, "10,000 stations", networks.write_grid(Path(scratch, "grid"), 10_000), 4)


if __name__ == "__main__":
    main()
