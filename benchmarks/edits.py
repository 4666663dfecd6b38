"""Measure the effect of pasting every suggested edit, in seeded simulated jobs with one error and little control."""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.support.pasted_edits import ERRORS, GRADES, SHAPES, Trial, is_applicable  # noqa: E402


def print_table(directory: Path, error_names: list[str], seeds: range, snoop: bool) -> None:
    print(f"{'with --snoop' if snoop else 'plain run':20}" + "".join(f"{grade:>17}" for grade in GRADES))
    total: Counter[str] = Counter()
    for error_name in error_names:
        grades = {
            f"{shape} {seed}": Trial(directory, shape, error_name, seed).run_and_grade(snoop=snoop)
            for shape in SHAPES
            if is_applicable(shape, error_name)
            for seed in seeds
        }
        counts = Counter(grades.values())
        total += counts
        wrong = ", ".join(job for job, job_grade in grades.items() if job_grade == GRADES[-1])
        print(f"{error_name:20}" + "".join(f"{counts[grade]:17}" for grade in GRADES), wrong, sep="  ", flush=True)
    print(f"{'all':20}" + "".join(f"{total[grade]:17}" for grade in GRADES))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=4, help="how many jobs of each shape and fault")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--faults", nargs="+", choices=ERRORS, default=list(ERRORS), metavar="FAULT")
    parser.add_argument("--snoop", action="store_true", help="paste what a run with --snoop exports")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory:
        print_table(Path(directory), options.faults, range(options.first, options.first + options.count), options.snoop)


if __name__ == "__main__":
    main()
