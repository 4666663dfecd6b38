"""The metadata of a geoid grid file: its datum, its unit, and which nodes have no value."""

import io
import math
import re
import struct
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from xml.etree.ElementTree import ParseError

import numpy as np
lazy import tifffile
lazy from defusedxml import ElementTree

from adjust.geodesy.crs.grid import get_declared_crs
from adjust.geodesy.crs.grid_file import GridFile
from adjust.geodesy.crs.isg import is_isg, read_isg

_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_GDAL_METADATA_TAG = 42112
_GDAL_NODATA_TAG = 42113
_PHOTOMETRIC_TAG = 262  # every TIFF has it, and PROJ does not read it
_GEOID_TYPE = "VERTICAL_OFFSET_GEOGRAPHIC_TO_VERTICAL"
_GRIDSHIFT_METADATA = (
    f'<GDALMetadata><Item name="TYPE">{_GEOID_TYPE}</Item>'
    '<Item name="DESCRIPTION" sample="0" role="description">geoid_undulation</Item>'
    '<Item name="OFFSET" sample="0" role="offset">1e6</Item></GDALMetadata>'  # so that no valid cell gives 0
)
_UNIT_PATTERNS = {r"m|met(re|er)s?": 1.0, r"us.*f(oo|ee)?t|ft.?us|foot.?us": 1200 / 3937, r"f(oo|ee)?t": 0.3048}
_UNIT_CODES = {9001: "metre", 9002: "foot", 9003: "US survey foot"}  # EPSG's, in VerticalUnitsGeoKey
_GTX_HEADER_BYTES = 40
_GTX_NO_VALUE = np.float32(-88.8888)
_GTX_MAX_VALUE = 1000.0  # PROJ takes anything larger as no value too
_SEMI_MAJOR_AXES = {  # metres, by a pattern for an ISG header's `ref ellipsoid`
    r"grs.?(19)?80|wgs.?(19)?84|cgcs": 6378137.0,
    r"bessel": 6377397.155,
    r"hayford|international": 6378388.0,
    r"kras": 6378245.0,
    r"airy": 6377563.396,
}


@dataclass(frozen=True, kw_only=True)
class GeoidMetadata:
    """Each field has its default where the file states nothing.

    Attributes:
        description: For the report.
        crs: The CRS above whose ellipsoid the undulations count.
        interpolation_crs: The CRS of the nodes' latitudes and longitudes, if it is stated apart from `crs`.
        semi_major_axis: That of the ellipsoid in metres, for a file that names no CRS; NaN if its name is unknown.
        metres_per_unit: The size of the unit in which PROJ returns the values.
        is_unit_assumed: Whether the format has a field for the unit, and the file omits it.
        unmasked: A copy in which PROJ interpolates the nodes that have no value, where it would otherwise skip them.
        nan_probe: A copy of a floating-point GeoTIFF in which PROJ's `gridshift` gives 0 only beside a NaN node.
    """

    description: str = ""
    crs: str | None = None
    interpolation_crs: str | None = None
    semi_major_axis: float | None = None
    metres_per_unit: float = 1.0
    is_unit_assumed: bool = False
    unmasked: GridFile | None = None
    nan_probe: GridFile | None = None


@lru_cache(maxsize=2)  # every iteration reads it again, and a conversion may have two grids
def read_geoid_metadata(file: GridFile) -> GeoidMetadata:
    """Return the metadata of `file`. Raise ValueError if it declares another type of grid, or an unknown unit."""
    if is_isg(file):
        return _read_isg_metadata(file)
    if not file.content.startswith(_TIFF_SIGNATURES):
        return GeoidMetadata(unmasked=_unmask_gtx(file))
    try:
        return _read_tiff_metadata(file)
    except (ValueError, ParseError) as error:
        raise ValueError(f"{file.name} cannot be used as a geoid grid: {error}") from None


def _read_isg_metadata(file: GridFile) -> GeoidMetadata:
    grid = read_isg(file)
    axis = None
    if name := grid.header.get("ref ellipsoid"):
        axis = next((axis for pattern, axis in _SEMI_MAJOR_AXES.items() if re.search(pattern, name, re.I)), math.nan)
    crs = _accept_geodetic_crs(grid.header.get("ref frame"))
    ellipsoid = get_declared_crs(crs).ellipsoid if crs else None
    if ellipsoid and axis is not None and not is_same_axis(ellipsoid.semi_major_metre, axis):
        crs = None  # the frame is that of the observations, and the undulations count from another ellipsoid
    return GeoidMetadata(description=grid.description, crs=crs, semi_major_axis=axis)


def is_same_axis(first: float, second: float) -> bool:
    """Return whether two semi-major axes, in metres, agree to the centimetre."""
    return abs(first - second) < 0.01


def _unmask_gtx(file: GridFile) -> GridFile | None:
    header, body = file.content[:_GTX_HEADER_BYTES], file.content[_GTX_HEADER_BYTES:]
    values = np.frombuffer(body, ">f4", count=len(body) // 4)
    has_value = (values != _GTX_NO_VALUE) & (np.abs(values) <= _GTX_MAX_VALUE)
    if has_value.all():
        return None
    return GridFile(file.name, header + np.where(has_value, values, _GTX_MAX_VALUE - 1).astype(">f4").tobytes())


def _read_tiff_metadata(file: GridFile) -> GeoidMetadata:
    """Read the tags of PROJ's Geodetic TIFF profile, which PROJ itself ignores in a pipeline."""
    stream = io.BytesIO(file.content)
    with tifffile.TiffFile(stream) as tiff:
        keys = tiff.geotiff_metadata or {}
        root = ElementTree.fromstring(tiff.pages.first.tags.valueof(_GDAL_METADATA_TAG, "<GDALMetadata/>"))
        nodata_tags = [tag for page in tiff.pages if (tag := page.aspage().tags.get(_GDAL_NODATA_TAG))]
        for tag in nodata_tags:
            tag.overwrite("0.1234567")  # a value that no node holds
    items = {item.get("name"): (item.text or "").strip() for item in root if item.get("sample", "0") == "0"}
    if items.get("TYPE", _GEOID_TYPE) != _GEOID_TYPE:
        raise ValueError(f"its TYPE is {items['TYPE'][:60]}: give a grid of geoid undulations")
    unit = items.get("UNITTYPE") or _UNIT_CODES.get(keys.get("VerticalUnitsGeoKey", 0))
    interpolation_crs = _accept_geodetic_crs(items.get("interpolation_crs_wkt")) or _find_geographic_crs(
        keys.get("GeographicTypeGeoKey")
    )
    crs = _find_geographic_crs(keys.get("VerticalCSTypeGeoKey")) or interpolation_crs
    return GeoidMetadata(
        description=", ".join(filter(None, (crs and get_declared_crs(crs).name, unit))),
        crs=crs,
        interpolation_crs=interpolation_crs,
        semi_major_axis=keys.get("GeogSemiMajorAxisGeoKey"),
        metres_per_unit=_parse_unit(unit or "m"),
        unmasked=GridFile(file.name, stream.getvalue()) if nodata_tags else None,
        nan_probe=_create_nan_probe(file),
        is_unit_assumed=not unit,
    )


def _create_nan_probe(file: GridFile) -> GridFile | None:
    """Return a copy of `file` with the GDAL metadata that `gridshift` requires; None if its samples are integers."""
    stream = io.BytesIO(file.content)
    with tifffile.TiffFile(stream) as tiff:
        if tiff.pages.first.sampleformat != tifffile.SAMPLEFORMAT.IEEEFP:
            return None
        for tags in [page.aspage().tags for page in tiff.pages]:
            if tag := tags.get(_GDAL_METADATA_TAG) or tags.get(_PHOTOMETRIC_TAG):  # tifffile cannot insert a tag
                tag.overwrite(_GRIDSHIFT_METADATA, dtype=tifffile.DATATYPE.ASCII)
                _renumber_tag(stream, tiff, tags, tag.code, _GDAL_METADATA_TAG)
    return GridFile(file.name, stream.getvalue())


def _renumber_tag(stream: io.BytesIO, tiff: tifffile.TiffFile, tags: tifffile.TiffTags, old: int, new: int) -> None:
    """Change the tag code `old` to `new` in `stream`. libtiff prints a warning unless the entries stay sorted."""
    offsets = sorted(tag.offset for tag in tags.values())
    entries = []
    for tag in tags.values():
        stream.seek(tag.offset + 2)  # after the entry's code
        entries.append((new if tag.code == old else tag.code, stream.read(tiff.tiff.tagsize - 2)))
    for offset, (code, fields) in zip(offsets, sorted(entries), strict=True):
        stream.seek(offset)
        stream.write(struct.pack(f"{tiff.byteorder}H", code) + fields)


def _find_geographic_crs(code: int | None) -> str | None:
    """Return the definition for a GeoKey's EPSG code; None if it is user-defined, unknown or vertical."""
    return _accept_geodetic_crs(f"EPSG:{int(code)}") if code else None


def _accept_geodetic_crs(text: str | None) -> str | None:
    """Return `text` if it defines a geographic or geocentric CRS. A bound one is rejected: it may name other files."""
    with suppress(ValueError):
        if text and not (crs := get_declared_crs(text)).is_bound and (crs.is_geographic or crs.is_geocentric):
            return text
    return None


def _parse_unit(unit: str) -> float:
    for pattern, metres in _UNIT_PATTERNS.items():
        if re.fullmatch(pattern, unit, re.I):
            return metres
    raise ValueError(f"its unit is '{unit[:40]}': give a grid in metres or feet")
