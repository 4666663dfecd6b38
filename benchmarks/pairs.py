"""The run time of `relative: all` and `Result.covariance`, relative to the adjustment of the same simulated network.

usage: python benchmarks/pairs.py [STATIONS...]
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import networks

import adjust


def time_call(call: Callable, *arguments: object) -> tuple[Any, float]:
    start = time.perf_counter()
    return call(*arguments), time.perf_counter() - start


def run_with_all_pairs(path: Path) -> adjust.Result:
    return adjust.run(adjust.load(path, settings={"relative": "all", "tolerances": "alta"}))


def main() -> None:
    print("| stations | plain run | with `relative: all` | pairs | covariance of 100 stations |\n|---|---|---|---|---|")
    for count in map(int, sys.argv[1:] or (1000, 5000, 20_000)):
        with tempfile.TemporaryDirectory() as directory:
            path = networks.write_grid(Path(directory), count)
            baseline, seconds = time_call(adjust.run, path)
            _, covariance_seconds = time_call(baseline.covariance, list(baseline.stations)[:: count // 100][:100])
            result, pairs_seconds = time_call(run_with_all_pairs, path)
        assert result.relative
        station_count = len(baseline.stations)
        pair_count = station_count * (station_count - 1) // 2
        print(
            f"| {station_count:,} | {seconds:.1f} s | {pairs_seconds / seconds:.1f} × | {pair_count:,} "
            f"| {covariance_seconds / seconds:.1f} × |"
        )


if __name__ == "__main__":
    main()
