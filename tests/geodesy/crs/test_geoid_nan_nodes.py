"""Simulated GeoTIFF geoid grids with a NaN node."""

import numpy as np
import pytest
import tifffile

import adjust
from tests.geodesy.crs.test_geoid_metadata import VIENNA, run_project, write_tiff
from tests.support.sampling import sample_cases

VALID_POSITION = (47.9, 16.1)


def create_undulations():
    """Return N = 45 + 2 (lat - 48) + (lon - 16), with NaN at the north-eastern node."""
    values = 45 + np.add.outer([2.0, 0, -2], [-1, 0, 1])
    values[0, 2] = np.nan
    return values.astype("f4")


def assert_only_nan_cell_is_rejected(geoid):
    assert run_project(geoid, "EPSG:25833", VALID_POSITION).stations["A"].ellipsoidal_h == pytest.approx(244.9)
    with pytest.raises(adjust.InputError, match="geoid grid"):
        run_project(geoid, "EPSG:25833", VIENNA)


@pytest.mark.parametrize("nodata", [None, "nan", "-32768"])
def test_cell_with_nan_node_is_rejected(write, nodata):
    assert_only_nan_cell_is_rejected(write_tiff(VIENNA, create_undulations(), {2048: 4258}, nodata=nodata))


@pytest.mark.parametrize("options", sample_cases([{}, {"byteorder": ">"}, {"bigtiff": True}, {"tile": (16, 16)}], 2))
def test_nan_node_is_detected_without_gdal_metadata(write, capfd, options):
    tags = [
        (33550, "d", 3, (1, 1, 0)),
        (33922, "d", 6, (0, 0, 0, 15, 49, 0)),
        (34735, "H", 12, (1, 1, 0, 2, 1024, 0, 1, 2, 1025, 0, 1, 2)),
    ]
    tifffile.imwrite("geoid.tif", create_undulations(), photometric="minisblack", extratags=tags, **options)
    assert_only_nan_cell_is_rejected("geoid.tif")
    assert not capfd.readouterr().err


def test_zero_undulation_is_not_taken_for_nan(write):
    geoid = write_tiff(VIENNA, 0.0, {2048: 4258})
    assert run_project(geoid, "EPSG:25833", VIENNA).stations["A"].ellipsoidal_h == pytest.approx(200)
