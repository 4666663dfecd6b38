"""Conversion of a set-up's sights to the rows of a document."""

import math

from adjust.inputs.documents.document import Table
from adjust.inputs.fieldbook.setups import ReducedSight, Setup, Sight
from adjust.model.project.notation.precision import Profile

# The sigma of a total station's height difference, if the project's is for levelling: two taped heights, and 5″.
_TAPED_HEIGHTS_SIGMA = 0.002
_ZENITH_SIGMA = 2.5e-5

_Cells = dict[str, str | float | None]


def add_sight_rows(rows: Table, setup: Setup, setup_index: int, instrument: str, sigmas: Profile) -> None:
    """Add the sights of `setup` to `rows`, with the profile name `instrument`. `sigmas` are the project's."""
    for sight in setup.sights:
        ends = {"at": setup.station, "to": sight.target, "code": sight.code, "note": sight.note}
        if cells := _build_polar_cells(sight):
            if isinstance(sight, ReducedSight):
                cells = _convert_to_reduced(cells, sight, sigmas)
            rows.add_row(sight.line, {**ends, **cells, "instrument": instrument}, setup_index)
        if sight.dh is not None:
            # A separate row, since dh already includes hi and ht.
            rows.add_row(sight.line, {**ends, **_build_dh_cells(sight, sigmas)}, setup_index)


def _build_polar_cells(sight: Sight) -> _Cells:
    angles = {"direction": sight.direction, "azimuth": sight.azimuth, "zenith": sight.zenith}
    cells: _Cells = {key: math.radians(value) for key, value in angles.items() if value is not None}
    has_distance = sight.slope or sight.distance
    if has_distance:
        cells |= {"slope": sight.slope, "distance": sight.distance, "ppm": sight.ppm, "prism": sight.prism}
    if has_distance or sight.zenith is not None:
        cells |= {key: height.metres for key, height in (("hi", sight.hi), ("ht", sight.ht)) if height}
    return cells | _build_face_cell(sight)


def _convert_to_reduced(cells: _Cells, sight: ReducedSight, sigmas: Profile) -> _Cells:
    """Return `cells` with the azimuth as a bearing, and with the sight's sigmas where the project states none."""
    cells["bearing"] = cells.pop("azimuth", None)
    if sight.azimuth is not None and sight.bearing_sigma and "azimuth" not in sigmas:
        cells["sigma_bearing"] = f"{3600 * sight.bearing_sigma:.4g} arcsec"
    if (sight.slope or sight.distance) and sight.distance_sigma and "distance" not in sigmas:
        cells["sigma_slope" if sight.slope else "sigma_distance"] = f"{1000 * sight.distance_sigma:.4g} mm"
    return cells


def _build_face_cell(sight: Sight) -> _Cells:
    """Return the `face` cell of a face II sight that has no zenith angle to show it."""
    has_direction = sight.direction is not None or sight.azimuth is not None
    return {"face": "2"} if sight.second_face and sight.zenith is None and has_direction else {}


def _build_dh_cells(sight: Sight, sigmas: Profile) -> _Cells:
    cells: _Cells = {"dh": sight.dh}
    project_sigma = sigmas.get("dh")
    if project_sigma and project_sigma.rate:
        sigma = math.hypot(_TAPED_HEIGHTS_SIGMA, _ZENITH_SIGMA * (sight.distance or sight.slope or 0))
        cells["sigma_dh"] = f"{1000 * sigma:.2f} mm"
    return cells
