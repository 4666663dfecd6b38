"""Test the numbering of the kinds of observation."""

from adjust.model.observations import kinds

# The order of a row's observations in every stored result.
RELEASED_ORDER = """
    direction angle azimuth bearing zenith slope distance ellipsoid_distance grid_distance dh
    baseline_x baseline_y baseline_z delta_e delta_n delta_h observed_e observed_n observed_h chainage offset
    position_x position_y position_z observed_lat observed_lon observed_ellipsoidal_h astronomic_lat astronomic_lon
    geodetic_azimuth ellipsoid_chord sea_level_distance
"""


def test_kinds_keep_released_order():
    expected = RELEASED_ORDER.split()
    assert kinds.KEYS[: len(expected)] == expected


def test_number_of_kind_is_its_index():
    assert list(map(int, kinds.ALL)) == list(range(kinds.COUNT))
