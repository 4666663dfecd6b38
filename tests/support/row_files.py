"""Simulated rows as the text of a CSV table or of a GSI file, and the comparison of their results."""

import pytest


def to_csv(rows, separator=","):
    """Return the dictionaries `rows` as a table with one column for each of their keys."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    lines = [keys, *([row.get(key, "") for key in keys] for row in rows)]
    return "".join(separator.join(map(str, line)) + "\n" for line in lines)


def to_gsi(rows):
    """Return GSI text with one line per row, and a set-up record before each row that has the key `opens`."""
    lines = []
    for row in rows:
        if "opens" in row:
            lines.append(f"*410001+{2:016} 42....+{row['opens']:0>16} 43....+{round(1000 * row['hi']):016} ")
        values = {"21.322": 1e5 * row["direction"], "22.322": 1e5 * row["zenith"], "31..08": 1e5 * row["slope"]}
        words = " ".join(f"{word}+{round(value):016}" for word, value in values.items())
        lines.append(f"*110002+{row['to']:0>16} {words} 87..10+{round(1000 * row['ht']):016} ")
    return "\n".join(lines) + "\n"


def assert_same_result(result, expected):
    assert (result.summary.dof, result.summary.vtpv) == (expected.summary.dof, pytest.approx(expected.summary.vtpv))
    assert result.stations.keys() == expected.stations.keys()
    for name, station in expected.stations.items():
        actual = result.stations[name]
        assert (actual.e, actual.n, actual.h, actual.sigma_e) == pytest.approx(
            (station.e, station.n, station.h, station.sigma_e), abs=1e-7
        )
