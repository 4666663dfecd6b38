"""What the reports cost: the PDF's size, time and memory, and the time that the HTML page takes to answer.

usage: python benchmarks/reports.py [--railway FILE.gkf] [--only pdf|page]

A PDF's time is set against that of the same command without it. A page's times are set against that of laying out
all its rows at once, which is what it avoids. Needs a POSIX system, pypdf, playwright, and Chromium on the PATH.
"""

import argparse
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import networks
from speed import ADJUST, measure_best_run, run_in_subprocess
lazy import pypdf
lazy from playwright.sync_api import sync_playwright

# Milliseconds, with the layout and the painting that each step causes. The median of five.
MEASURE_STEPS_SCRIPT = """() => {
    const { plan, selection, tables } = report;
    const time = (step, undo = () => {}, runs = 5) => {
        const times = Array.from({ length: runs }, () => {
            undo();
            document.body.offsetHeight;
            const start = performance.now();
            step();
            document.body.offsetHeight;
            return performance.now() - start;
        });
        return times.sort((first, second) => first - second)[runs >> 1];
    };
    const draw = () => {
        plan.draw();
        plan.canvas.getContext("2d").getImageData(0, 0, 1, 1);
    };
    const longest = tables.reduce((first, second) => (second.rows.length > first.rows.length ? second : first));
    return {
        "drawing the whole plan": time(draw),
        "a step of a drag": time(() => {
            plan.canvas.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowLeft", shiftKey: true }));
            if (!plan.isLarge) plan.draw();
            plan.canvas.getContext("2d").getImageData(0, 0, 1, 1);
        }, () => plan.view.fit()),
        "show all": time(() => selection.set(), () => selection.set({ stationFilter: [plan.stations[0].name] })),
        "sorting the longest table": time(() => [...longest.root.querySelectorAll("th button")].at(-2).click()),
        "laying out every row": time(() => document.documentElement.classList.remove("interactive"), () => {}, 1),
    };
}"""


def measure_pdfs(jobs: dict[str, Path], scratch: Path) -> Iterator[str]:
    yield "| job | pages | MB | pages of the short form | GB of memory | seconds | ratio to no PDF |"
    yield "|---|---|---|---|---|---|---|"
    for name, path in jobs.items():
        command = [*ADJUST, "run", path, "-o", scratch / "out", "--force"]
        baseline = measure_best_run(command, scratch / "log")
        run = measure_best_run([*command, "--export", "pdf"], scratch / "log")
        full, short = (scratch / "out" / file for file in ("report.pdf", "report-short.pdf"))
        page_counts = [run_in_subprocess(count_pages, pdf) for pdf in (full, short)]
        ratio = run.seconds / baseline.seconds
        yield (
            f"| {name} | {page_counts[0]} | {full.stat().st_size / 1e6:.2f} | {page_counts[1]} "
            f"| {run.gigabytes:.2f} | {run.seconds:.1f} | {ratio:.1f} |"
        )


def count_pages(path: Path) -> int:
    return len(pypdf.PdfReader(path).pages)


def measure_pages(jobs: dict[str, Path], scratch: Path) -> Iterator[str]:
    yield "| job | step | ms | ratio to laying out every row |\n|---|---|---|---|"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name, path in jobs.items():
            subprocess.run([*ADJUST, "run", path, "-o", scratch / "out", "--force"], capture_output=True, check=True)
            page = browser.new_page(viewport={"width": 1280, "height": 800})
            page.goto((scratch / "out" / "report.html").as_uri())
            times = page.evaluate(MEASURE_STEPS_SCRIPT)
            page.close()
            for step, milliseconds in times.items():
                yield f"| {name} | {step} | {milliseconds:.0f} | {milliseconds / times['laying out every row']:.3f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--railway", type=Path, help="GNU Gama's railway-survey.gkf")
    parser.add_argument("--only", choices=["pdf", "page"])
    options = parser.parse_args()
    railway = {"railway survey": options.railway} if options.railway else {}
    with tempfile.TemporaryDirectory() as directory:
        scratch = Path(directory)
        if options.only != "page":
            jobs = {
                "1,200 stations": networks.write_grid(scratch / "flat", 1200),
                "the same in 3D, on EPSG:3003": networks.write_grid(
                    scratch / "3d", 1200, crs="EPSG:3003", spatial=True
                ),
            }
            print(*measure_pdfs(railway | jobs, scratch), "", sep="\n", flush=True)
        if options.only != "pdf":
            jobs = {"10,000 stations": networks.write_grid(scratch / "large", 10_000)}
            print(*measure_pages(railway | jobs, scratch), sep="\n")


if __name__ == "__main__":
    main()
