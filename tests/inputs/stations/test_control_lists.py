"""The keys beside `file:` fix or weight a whole list of stations. All data are simulated."""

import math

import pytest

import adjust
from tests.support.row_files import assert_same_result, to_csv
from tests.support.sampling import sample_cases
from tests.support.simulation import simulate_lattice

CONTROL = "0_0 2_2"


@pytest.fixture
def field():
    return simulate_lattice(3, "direction zenith slope")


@pytest.mark.parametrize("separator", sample_cases([",", ";", "\t", "  "], 2))
def test_include_option_fixes_headerless_list(write, field, separator):
    lines = [
        separator.join([name, f"{north}", f"{east}", f"{height}", "IRON PIN"])
        for name, (east, north, height) in field.truth.items()
        if name in CONTROL
    ]
    write("control.txt", "\n".join(lines))
    result = field.adjust(include=[{"file": "control.txt", "columns": ["id", "n", "e", "h", "code"], "fix": "enh"}])
    assert_same_result(result, field.adjust(CONTROL))
    assert result.stations["0_0"].code == "IRON PIN"


def test_include_option_weights_only_existing_coordinates(write, field):
    rows = [dict(zip(("id", "e", "n", "h"), (name, *field.truth[name]), strict=True)) for name in ("0_0", "2_2", "0_2")]
    del rows[1]["h"]
    rows[2]["fix"] = "none"
    write("control.csv", to_csv(rows))
    result = field.adjust(include=[{"file": "control.csv", "sigma_e": "5 mm", "sigma_n": "5 mm", "fix": "h"}])
    weighted = [(row.from_, row.kind, row.sigma) for row in result.observations if row.to is None]
    assert weighted == [(name, f"observed_{letter}", 0.005) for name in ("0_0", "2_2") for letter in "en"]
    assert [result.stations[name].fixed for name in ("0_0", "2_2", "0_2")] == ["h", "", ""]
    assert math.isclose(result.stations["2_2"].h, field.truth["2_2"][2], abs_tol=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fix": "xyz"}, "letters of enh"),
        ({"sigma_e": "5"}, "needs its unit"),
        ({"fix": "en", "sigma_e": "5 mm"}, "both fixed"),
    ],
)
def test_invalid_control_option_raises_at_the_include(write, field, keys, message):
    write("control.csv", "id,e,n\n0_0,0,0\n")
    with pytest.raises(adjust.InputError, match=rf"include\[0\]: .*{message}"):
        field.adjust(include=[{"file": "control.csv", **keys}])
