"""The tables that `convert` reads."""

import pytest

import adjust


@pytest.mark.parametrize("row", ["500000,5000000", "5000000,500000"])
def test_convert_reads_plane_xyz_in_specified_encoding(row, write):
    path = write("list.csv", f"Point,X,Y,Z\nРепер,{row},100\n".encode("cp1251"))
    (point,) = adjust.convert(path, "EPSG:25832", "EPSG:25832", encoding="cp1251").points
    assert point.id == "Репер"
    assert (point.e, point.n, point.h) == pytest.approx((500000, 5000000, 100), abs=1e-4)
    assert "encoding-assumed" in [
        diagnostic.code for diagnostic in adjust.convert(path, "EPSG:25832", "EPSG:25832").diagnostics
    ]
