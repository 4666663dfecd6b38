"""Write the simulated series in projects/dam-monitoring."""

import datetime
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.support.simulation import SimulatedSurvey  # noqa: E402

OUTPUT_DIRECTORY = Path(__file__).parent.parent / "projects" / "dam-monitoring"
PILLARS = {
    "P1": (1000.0, 1000.0, 812.4),
    "P2": (1190.5, 985.2, 809.8),
    "P3": (1235.3, 1140.8, 846.1),
    "P4": (965.9, 1150.4, 851.7),
    "P5": (1092.2, 940.6, 790.3),
}
CREST = {f"D{number + 1}": (1040.0 + 30 * number, 1112.0 - 3.5 * (number - 2) ** 2, 835.0) for number in range(5)}
NOISE = {"direction": 2e-4, "zenith": 3e-4, "slope": 6e-4}  # gon and metres, as the epochs state them
EPOCH_COUNT = 8
HEADING = """\
title: Dam monitoring
description: Simulated observations.
date: {date}
units: {{angle: gon}}
sigma: {{direction: 2 cc, zenith: 3 cc, distance: 0.6 mm}}
include: [pillars.csv]
alarms: {{warning: 5 mm, alarm: [10 mm, 12 mm/year]}}
monitoring: {{along: [D1, D5], groups: {{crest: [D1, D2, D3, D4, D5]}}}}

setups:
"""


def compute_displacements(epoch: int) -> dict[str, tuple[float, float, float]]:
    """Return the displacements in mm: D2 creeps, D3 accelerates, D4 settles in one step, and P2 begins to slide."""
    return {
        "D2": (0, -1.0 * epoch, 0),
        "D3": (0, -0.3 * epoch**2, -0.05 * epoch**2),
        "D4": (0, 0, -7.0 * (epoch >= 5)),
        "P2": (1.1 * max(epoch - 3, 0), 0, -0.5 * max(epoch - 3, 0)),
    }


def format_project(epoch: int, date: datetime.date) -> str:
    random = np.random.default_rng([1, epoch])
    visible = {name: point for name, point in (PILLARS | CREST).items() if (name, epoch) != ("P5", 2)}
    field = SimulatedSurvey(
        {name: point + np.divide(compute_displacements(epoch).get(name, 0), 1000) for name, point in visible.items()},
        "local",
    )
    text = HEADING.format(date=date)
    for at in ("P1", "P3", "P4"):
        text += f"  - at: {at}\n    sights:\n"
        for to in [name for name in visible if name != at]:
            readings = {
                name: field.compute_true_value(name, at, to) + random.normal(0, noise) for name, noise in NOISE.items()
            }
            text += "      - {{to: {}, direction: {direction:.5f}, zenith: {zenith:.5f}, slope: {slope:.4f}}}\n".format(
                to, **readings
            )
    return text


def main() -> None:
    rows = [f"{name},{east},{north},{height},enh\n" for name, (east, north, height) in PILLARS.items()]
    (OUTPUT_DIRECTORY / "pillars.csv").write_text("".join(["id,e,n,h,fix\n", *rows]))
    for epoch in range(EPOCH_COUNT):
        date = datetime.date(2024 + epoch // 4, 3 * (epoch % 4) + 2, 15)
        (OUTPUT_DIRECTORY / f"{date}.yaml").write_text(format_project(epoch, date))


if __name__ == "__main__":
    main()
