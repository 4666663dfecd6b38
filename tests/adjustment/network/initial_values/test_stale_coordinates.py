"""A raw file's dummy or stale station coordinates, in simulated SDR files."""

import pytest

import adjust
from tests.support.simulation import SimulatedSurvey

ORIGIN = (2_315_400, 604_100, 40)
OFFSETS = {
    "K1": (10.25, 20.73, 1.2), "K2": (102.88, 51.41, 2.9), "K3": (70.12, -50.34, 0.3), "W1": (25.4, 70.2, 12.6),
    "W2": (88.9, -11.7, 9.8), "A": (40.7, 1.5, 0.9), "B": (81.3, 22.8, 1.7), "C": (130.1, -20.6, 1.1),
}  # fmt: skip
TRUTH = {name: tuple(map(sum, zip(ORIGIN, offset, strict=True))) for name, offset in OFFSETS.items()}


def format_sdr(field, coordinates, targets_by_station):
    lines = ["00NMSDR33 V04-04.02     09-Mar-26 10:12 113111"]
    lines += [f"08KI{name:>16}{n:<16.4f}{e:<16.4f}{h:<16.4f}" for name, (e, n, h) in coordinates.items()]
    for station, targets in targets_by_station.items():
        lines.append(f"02TP{station:>16}{'':48}0.000")
        for target in targets.split():
            slope, zenith, direction = (
                field.compute_true_value(measure, station, target) for measure in ("slope", "zenith", "direction")
            )
            lines.append(f"09F1{station:>16}{target:>16}{slope:<16.5f}{0.9 * zenith:<16.7f}{0.9 * direction:<16.7f}")
    return "\n".join(lines) + "\n"


def get_discarded_stations(result):
    return {
        name
        for diagnostic in result.diagnostics
        if diagnostic.code == "raw-coordinates-discarded"
        for name in diagnostic.stations
    }


@pytest.mark.parametrize(
    "wrong_coordinates",
    [
        {},
        {"A": (0, 0, 0), "B": (100, 100, 0)},
        {"A": (1000, 1000, 100)},
        {"B": TRUTH["A"]},
        {"A": (ORIGIN[0] + 60, ORIGIN[1] - 30, 40)},
    ],
)
def test_free_datum_rests_on_coordinates_that_observations_confirm(write, wrong_coordinates):
    field = SimulatedSurvey({name: TRUTH[name] for name in TRUTH if name != "C"}, "local")
    coordinates = {name: TRUTH[name] for name in ("K1", "K2", "K3")} | wrong_coordinates
    text = format_sdr(field, coordinates, {"A": "K1 K2 K3 W1 W2", "B": "K1 K2 K3 W1 W2"})
    result = adjust.run(write("day.sdr", text))
    assert field.compute_max_error(result, "enh") < 1e-3
    assert get_discarded_stations(result) == wrong_coordinates.keys()


def test_stale_station_is_found_through_points_without_coordinates(write):
    field = SimulatedSurvey({name: TRUTH[name] for name in ("K1", "W1", "W2", "A", "B")}, "local")
    coordinates = {"K1": TRUTH["K1"], "A": TRUTH["A"], "B": (0, 0, 0)}
    result = adjust.run(write("day.sdr", format_sdr(field, coordinates, {"A": "K1 W1 W2", "B": "W1 W2"})))
    assert field.compute_max_error(result, "enh") < 1e-3
    assert get_discarded_stations(result) == {"B"}


def test_stale_stations_joined_at_one_point_are_a_hinge_and_no_mirror(write):
    field = SimulatedSurvey(TRUTH, "local")
    coordinates = {"A": TRUTH["A"], "B": (ORIGIN[0] + 70, ORIGIN[1] - 5, 40), "C": (ORIGIN[0] + 20, ORIGIN[1] + 9, 40)}
    result = adjust.run(write("day.sdr", format_sdr(field, coordinates, {"A": "K1 K3 W1", "B": "W1 K2", "C": "K2 W2"})))
    assert "lets it turn there" in " ".join(result.warnings)
    assert "mirror" not in " ".join(result.warnings)
    assert get_discarded_stations(result) == {"B", "C"}
