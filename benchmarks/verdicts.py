"""How often a clean simulated job is not accepted, and how often its 95 % regions hold the truth."""

import argparse
import sys
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import adjust

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.support import sparse_networks  # noqa: E402
from tests.support.field_survey import CC, Equipment, build_mesh, build_traverse, count_covered, simulate_survey
from tests.support.simulation import simulate_lattice  # noqa: E402

POINTING_COUNTS = (1, 2, 8, 16)
FIELD_LAYOUTS = {
    "traverse of 6 legs": partial(build_traverse, 6),
    "mesh of 16 stations": partial(build_mesh, 4),
    "steep mesh of 9 stations": partial(build_mesh, 3, relief=0.4, spacing=40),
}
EQUIPMENT = Equipment(trunnion_tilt=10 * CC)


def adjust_lattice(seed: int, measures: str, side: int = 0) -> adjust.Result:
    side = side or 3 + seed % 3
    return simulate_lattice(side, measures, seed).adjust(f"0_0 {side - 1}_{side - 1}")


def adjust_sparse(seed: int, shape: str) -> adjust.Result:
    job, settings = sparse_networks.simulate_job(shape, sparse_networks.keep_clean, seed)
    return job.adjust(**settings)


def adjust_large_mesh(seed: int, pointing_count: int, side: int, stated_fraction: float = 1.0) -> adjust.Result:
    rng = np.random.default_rng([seed, side, pointing_count])
    keys = ("direction", "zenith", "distance", "centring", "height")
    stated = replace(EQUIPMENT, **{key: stated_fraction * getattr(EQUIPMENT, key) for key in keys})
    survey = simulate_survey(build_mesh(side, rng), rng, pointing_count, EQUIPMENT, stated)
    return adjust.run(adjust.build(survey.to_project()))


SMALL_JOBS = {
    "triangulated, in plan": partial(adjust_lattice, measures="direction distance"),
    "triangulated, in 3D": partial(adjust_lattice, measures="direction zenith slope"),
    "levelling mesh": partial(adjust_lattice, measures="dh"),
    "traverse": partial(adjust_sparse, shape="traverse"),
    "tunnel of free stations": partial(adjust_sparse, shape="tunnel"),
}
LARGE_JOBS = {
    "625 stations, one pointing": partial(adjust_large_mesh, pointing_count=1, side=25),
    "324 stations, two faces": partial(adjust_large_mesh, pointing_count=2, side=18),
    "the same, sigmas 5 % too small": partial(adjust_large_mesh, pointing_count=2, side=18, stated_fraction=0.95),
}


def format_statuses(verdicts: list[adjust.Verdict], reasons: Counter[str]) -> str:
    statuses = Counter(verdict.status for verdict in verdicts)
    reasons.update(reason.partition(":")[0][:40] for verdict in verdicts for reason in verdict.reasons)
    return " | ".join(f"{100 * statuses[status] / len(verdicts):.1f}" for status in ("accepted", "check", "rejected"))


def print_field_jobs(job_count: int, reasons: Counter[str]) -> None:
    print("| job | pointings | plan coverage | height coverage | accepted | check | rejected |\n" + "|---" * 7 + "|")
    for layout_index, (name, build_layout) in enumerate(FIELD_LAYOUTS.items()):
        for pointing_count in POINTING_COUNTS:
            verdicts = []
            counts = np.zeros(3, int)
            for seed in range(job_count):
                rng = np.random.default_rng([seed, layout_index, pointing_count])
                layout = build_layout(rng)
                survey = simulate_survey(layout, rng, pointing_count, EQUIPMENT, shifts_circle=bool(seed % 2))
                result = adjust.run(adjust.build(survey.to_project()))
                verdicts.append(result.verdict)
                counts += count_covered(result, layout)
            plan, height = 100 * counts[:2] / counts[2]
            statuses = format_statuses(verdicts, reasons)
            print(f"| {name} | {pointing_count} | {plan:.1f} | {height:.1f} | {statuses} |", flush=True)


def print_verdicts(jobs: dict, job_count: int, reasons: Counter[str]) -> None:
    print("| job | accepted | check | rejected |\n|---|---|---|---|")
    for name, adjust_job in jobs.items():
        verdicts = [adjust_job(seed).verdict for seed in range(job_count)]
        print(f"| {name} | {format_statuses(verdicts, reasons)} |", flush=True)


def main() -> None:
    tables = {
        "field": print_field_jobs,
        "small": partial(print_verdicts, SMALL_JOBS),
        "large": partial(print_verdicts, LARGE_JOBS),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", choices=tables, help="all of them, if none is named")
    parser.add_argument("--jobs", type=int, default=400, help="for each row; all figures are percentages")
    options = parser.parse_args()
    for name in options.tables or tables:
        reasons: Counter[str] = Counter()
        tables[name](options.jobs, reasons)
        print("", *(f"{count}: {reason}" for reason, count in reasons.most_common()), "", sep="\n")


if __name__ == "__main__":
    main()
