"""An edit that a reader's warning proposes can be accepted like that of a finding."""

import pytest

import adjust
from tests.inputs.edits.test_edits import SIGHTS
from tests.support.row_files import to_gsi
from tests.support.simulation import SimulatedSurvey

PROJECT = """crs: cartesian
sigma: {azimuth: 5 cc, zenith: 5 cc, distance: 1 mm}
stations: {A: {e: 0, n: 0, h: 10, fix: enh}}
include: [raw.gsi]
edits:
  - {where: {line: 1}, setup: {at: A, hi: 1.5}, read_as: {direction: bearing}}
"""


def simulate_restarted_numbering():
    positions = [(30, 40, 11), (-20, 50, 9), (10, -60, 12), (45, 5, 10.5), (-35, -15, 8)]
    field = SimulatedSurvey({"A": (0, 0, 10), **{str(number): position for number, position in enumerate(positions)}})
    field.zeros["A"] = 0
    rows = field.observe("A", "0 1 2 3 4", SIGHTS, hi=1.5, ht=1.3).rows
    lines = to_gsi([row | {"to": name} for row, name in zip(rows, "12312", strict=True)]).splitlines()
    stored = [
        " ".join(f"8{axis}..00{round(1000 * coordinate):+017}" for axis, coordinate in enumerate(position, 1))
        for position in positions
    ]
    return "\n".join(map(str.__add__, lines, stored, strict=True))


def test_accepting_suggestion_corrects_restarted_numbering(write, open_client):
    write("raw.gsi", simulate_restarted_numbering())
    client = open_client(write("site.yaml", PROJECT)).wait_until_idle()
    suggestion = client.result["suggestions"][0]
    assert list(suggestion["edits"]) == ["{where: {file: raw.gsi, line: 4-5, first: 1, last: 2}, suffix: b}"]

    client.apply_action("warning", index=suggestion["action"]["index"]).save()
    stations = adjust.run("site.yaml").stations
    assert (stations["2"].e, stations["2b"].e) == pytest.approx((-20, -35), abs=1e-3)
    assert not client.result["suggestions"]
