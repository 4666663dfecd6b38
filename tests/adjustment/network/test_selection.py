"""Test the reasons for which observations are not used."""

from tests.support.simulation import simulate_lattice


def test_stored_reasons_keep_released_values():
    field = simulate_lattice(3, "direction distance")
    field.truth["X"] = (900, 900, 0)
    field.observe("2_2", "X", "distance").observe("0_0", "1_1", "distance", use=False)
    unused = [row.reason for row in field.adjust("0_0 2_2").observations if not row.used]
    assert unused == ["reaches a station that is left out", "switched off"]
