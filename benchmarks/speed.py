"""The whole command against two baselines measured in the same run.

usage: python benchmarks/speed.py [--railway FILE.gkf] [PART...]

T0 is the time to import scipy.sparse.linalg and pyproj. It drifts, so it is timed in turn with each job that is set
against it. Tlu is one SuperLU factorisation of the normal matrix of the 100,000-station grid. Needs a POSIX system, for
the peak memory.
"""

import argparse
import compileall
import importlib.util
import multiprocessing
import os
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import networks
import peers

ADJUST = [sys.executable, "-m", "adjust"]
BASELINE = [sys.executable, "-c", "import scipy.sparse.linalg, pyproj"]
JSON = ("--json",)


@dataclass
class Run:
    seconds: float
    gigabytes: float


def run_in_subprocess(function: Callable, *arguments: object) -> object:
    """Call `function` in a new process, so that its memory counts against no job."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure_run(command: list, output: Path) -> Run:
    """Run `command` once. The memory is that of the largest of its processes."""
    with output.open("wb") as stream:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=stream, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"failed with status {process.returncode}: {command}")
    return Run(time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)


def measure_best_run(command: list, output: Path, min_run_count: int = 1) -> Run:
    """The best of up to five runs, as many as fit in three seconds."""
    runs: list[Run] = []
    while len(runs) < min_run_count or (len(runs) < 5 and sum(run.seconds for run in runs) < 3):
        runs.append(measure_run(command, output))
    return min(runs, key=lambda run: run.seconds)


def measure_against_baseline(command: list, output: Path) -> tuple[Run, float]:
    """The median of seven runs, and the median of each one's ratio to the T0 just before it."""
    pairs = [(measure_run(BASELINE, output), measure_run(command, output)) for _ in range(7)]
    run = sorted((run for _, run in pairs), key=lambda run: run.seconds)[len(pairs) // 2]
    return run, statistics.median(run.seconds / baseline.seconds for baseline, run in pairs)


@contextmanager
def memory_of_the_machine() -> Iterator[list[float]]:
    """Samples of how many gigabytes fewer are available than at the start. Empty except on Linux."""
    samples: list[float] = []
    finished = threading.Event()

    def available() -> float:
        return int(re.search(r"MemAvailable: *(\d+)", Path("/proc/meminfo").read_text())[1]) * 1024 / 1e9

    def watch(before: float) -> None:
        while not finished.wait(0.1):
            samples.append(before - available())

    if sys.platform == "linux":
        threading.Thread(target=watch, args=(available(),)).start()
    try:
        yield samples
    finally:
        finished.set()


def summarize_result(result: Path) -> str:
    """σ₀, and how far the redundancy numbers are from summing to dof."""
    with result.open("rb") as stream:
        summary = re.search(rb'"dof":(\d+).*?"sigma0":([\d.]+|null)', stream.read(100_000))
        stream.seek(0)
        total = sum(
            float(match[1])
            for line in stream
            if line.startswith(b'{"kind"') and (match := re.search(rb'"redundancy":([-\d.e]+)', line))
        )
    return f"σ₀ {summary[2].decode()[:5]}, Σr − dof {total - int(summary[1]):+.3f}"


def measure_solver(path: Path) -> tuple[float, float]:
    """SuperLU's factorisation; and our ordering, factorisation and selected inverse, of the same matrix."""
    from scipy.sparse.linalg import splu

    from adjust.adjustment.estimation.factorization import analyze_pattern
    from adjust.adjustment.estimation.problem import LeastSquaresProblem
    from adjust.adjustment.network.builder import build_network
    from adjust.core.blas import limit_blas_threads
    from adjust.inputs.loading.loader import load_file
    from adjust.solver.cholesky import CholeskyFactor

    problem = LeastSquaresProblem(build_network(load_file(path)))
    system = problem.linearize(problem.network.start.values)
    design, weights, model = system.design, system.weights, system.model
    normal = weights.build_normal_matrix(design)
    superlu_seconds, cholesky_seconds = [], []
    for _ in range(2):  # the better of two for both, since one run varies by a quarter
        start = time.perf_counter()
        splu(normal.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        middle = time.perf_counter()
        with limit_blas_threads():
            structure = analyze_pattern(design, weights, problem.station, problem.axis, model)
            CholeskyFactor(structure, normal).compute_selected_inverse()
        superlu_seconds.append(middle - start)
        cholesky_seconds.append(time.perf_counter() - middle)
    return min(superlu_seconds), min(cholesky_seconds)


def create_grid_factory(count: int, **keys: object) -> Callable:
    return partial(networks.write_grid, count=count, **keys)


class Benchmark:
    def __init__(self, scratch: Path, railway: Path | None) -> None:
        self.scratch = scratch
        self.railway = railway
        self.output = scratch / "output"
        self.reports = ("-o", scratch / "reports", "--force")
        self.units: dict[str, float] = {}

    def create_input(self, make: Callable | Path) -> Path:
        return make if isinstance(make, Path) else run_in_subprocess(make, Path(tempfile.mkdtemp(dir=self.scratch)))

    def measure_job(
        self, name: str, make: Callable | Path, unit: str = "", target: float | None = None, flags: tuple = JSON
    ) -> Run:
        """With no `unit`, the job is the unit "first" for the next."""
        command = [*ADJUST, "run", self.create_input(make), *flags]
        if unit == "T0":
            run, ratio = measure_against_baseline(command, self.output)
        else:
            run = measure_best_run(command, self.output, min_run_count=2 if unit == "Tlu" else 1)  # as Tlu itself
            ratio = run.seconds / self.units[unit] if unit else None
        if not unit:
            self.units["first"] = run.seconds
        check = summarize_result(self.output if "--json" in flags else self.scratch / "reports/result.json")
        print_row(name, run, ratio, unit, target, check)
        return run

    def measure_targets(self) -> None:
        for count, target in ((12, 1.8), (2500, 2.5), (10_000, 4.5)):
            self.measure_job(
                f"{count:,} stations, with reports", create_grid_factory(count), "T0", target, self.reports
            )
        path = self.create_input(create_grid_factory(100_000))
        self.units["Tlu"], solver = run_in_subprocess(measure_solver, path)
        print_row("SuperLU on 100,000 stations", Run(self.units["Tlu"], 0), 1, "Tlu")
        print_row("our ordering, factor and inverse", Run(solver, 0), solver / self.units["Tlu"], "Tlu", 0.35)
        self.measure_job("100,000 stations, with reports", path, "Tlu", 1.3, self.reports)
        self.measure_job("100,000 stations, --json", path, "Tlu", 1)

    def measure_small(self) -> None:
        self.measure_job("12 stations, --json", create_grid_factory(12), "T0", 1.6)
        if self.railway:
            self.measure_job("railway survey, no approximations, --json", self.railway, "T0", 3)
        self.measure_job("2,500 stations, --json", create_grid_factory(2500), "T0", 2.5)

    def measure_peers(self) -> None:
        for count in (2500, 10_000):
            path = self.create_input(create_grid_factory(count, crs=peers.CRS))
            self.measure_job(f"{count:,} stations on {peers.CRS}, with reports", path, flags=self.reports)
            for peer in peers.iter_peers(path, with_gama=count <= 2500):  # Gama's time grows as the square or worse
                run = measure_best_run(peer.command, self.output)
                print_row(
                    f"the same by {peer.name}",
                    run,
                    run.seconds / self.units["first"],
                    "ours",
                    None,
                    f"σ₀ {peer.sigma0()}",
                )

    def measure_variants(self) -> None:
        self.measure_job("100,000 stations, --json", create_grid_factory(100_000))
        self.units["on the grid"] = self.measure_job(
            "on EPSG:3003", create_grid_factory(100_000, crs="EPSG:3003"), "first", 2
        ).seconds
        self.measure_job(
            "on its geographic CRS", create_grid_factory(100_000, crs="EPSG:3003", geographic=True), "on the grid", 1.5
        )
        self.measure_job("with no approximations", create_grid_factory(100_000, approximated=False), "first", 2)
        self.measure_job("as one YAML file", create_grid_factory(100_000, as_yaml=True), "first", 2)
        self.measure_job("as a free network", create_grid_factory(100_000, datum="released"), "first")
        self.measure_job("in 3D", create_grid_factory(100_000, spatial=True), "first")
        self.measure_job("200,000 benchmarks", partial(networks.write_levelling, count=200_000), "first")
        self.measure_job("10,000-leg traverse", partial(networks.write_traverse, legs=10_000), "first")
        self.measure_job("50,000 side shots", partial(networks.write_side_shots, count=50_000), "first")
        self.measure_job("GNSS base with 20,000 stations", partial(networks.write_gnss_base, count=20_000), "first")

    def measure_growth(self) -> None:
        """Four times the size: in proportion is about × 4, and quadratic is × 16."""
        shapes = (
            ("taped points", networks.write_taped_points, 2000, JSON),
            ("free parts", networks.write_free_parts, 1200, JSON),
            ("free parts, no approximations", partial(networks.write_free_parts, approximated=False), 1200, JSON),
            ("free levelled parts", partial(networks.write_free_parts, levelled=True), 4000, JSON),
            ("terms of a banded covariance", networks.write_banded_levelling, 4000, JSON),
            ("stations, --snoop", partial(networks.write_grid, blunders=0.01), 5000, (*JSON, "--snoop")),
            ("stations, --robust", partial(networks.write_grid, blunders=0.01), 5000, (*JSON, "--robust")),
        )
        for name, make, count, flags in shapes:
            self.measure_job(f"{count:,} {name}", partial(make, count=count), flags=flags)
            self.measure_job(f"{4 * count:,} {name}", partial(make, count=4 * count), "first", 5, flags)

    def measure_exports(self) -> None:
        path = self.create_input(create_grid_factory(100_000))
        self.measure_job("100,000 stations, with reports", path, flags=self.reports)
        for export in ("xlsx", "dxf"):
            self.measure_job(f"with {export} too", path, "first", flags=(*self.reports, "--export", export))

    def measure_million(self) -> None:
        path = self.create_input(create_grid_factory(1_000_000))
        with memory_of_the_machine() as taken:
            run = self.measure_job("1,000,000 stations, with reports", path, flags=self.reports)
        if taken:
            print_row("the same, by the fall in available memory", Run(run.seconds, max(taken)), None, "")


def print_row(
    name: str, run: Run, ratio: float | None, unit: str, target: float | None = None, check: str = ""
) -> None:
    memory = f"{run.gigabytes:.2f}" if run.gigabytes else ""
    ratio_text = "" if ratio is None else f"{ratio:.2f} {unit}"
    verdict = "" if target is None or ratio is None else f"{target:g}" + " MISSED" * (ratio > target)
    print(f"| {name} | {run.seconds:.2f} | {memory} | {ratio_text} | {verdict} | {check} |", flush=True)


def main() -> None:
    default_parts = ["targets", "small", "peers", "variants", "growth", "exports"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(default_parts)}, million; by default the first six"
    )
    parser.add_argument("--railway", type=Path, help="GNU Gama's railway-survey.gkf")
    options = parser.parse_args()
    if unknown := set(options.parts) - {*default_parts, "million"}:
        parser.error(f"{min(unknown)} is no part")
    # As pip does when it installs; otherwise every start might compile the sources again.
    compileall.compile_dir(Path(importlib.util.find_spec("adjust").origin).parent, quiet=1)
    print("| job | seconds | GB | ratio | target | check |\n|---|---|---|---|---|---|")
    for part in options.parts or default_parts:
        with tempfile.TemporaryDirectory() as scratch:
            getattr(Benchmark(Path(scratch), options.railway), f"measure_{part}")()


if __name__ == "__main__":
    main()
