"""Cadastral lists of fiducial points: selection of those that a survey names, and their use as coordinates."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message
from adjust.geodesy.crs.grid import open_grid
from adjust.inputs.documents.document import Document, Table
from adjust.inputs.stations.entries import PLAN, StationEntries
from adjust.model.project.fiducials import ListedPosition, identify_projection, is_gauss_boaga, parse_fiducial_name
from adjust.model.project.keys.settings import Settings

_FIDUCIAL_KEYS = ("fiducial_e", "fiducial_n")
_ROUNDING_TOLERANCE = 0.005  # metres: a list's rounding
_SAME_PLANE_TOLERANCE = 10.0  # metres: a given position this near its listed one is on the list's own plane


def filter_catalogue(catalogue: Document, names: Collection[str]) -> Document:
    """Return `catalogue` with only the points in `names`, under that spelling; or all of it if `names` is empty."""
    document = replace(catalogue, is_catalogue=False)
    if not names:
        return document
    table = catalogue.stations
    document.stations = Table()
    columns = {key: table.get_texts(key) | column.numbers for key, column in table.columns.items()}
    missing = []
    for name, row in _find_catalogue_rows(table, names):
        if row is None:
            missing.append(name)
        else:
            cells = {key: column.get(row) for key, column in columns.items()}
            document.stations.add_row(table.lines[row], cells | {"id": name})
    used_count = len(document.stations)
    text = format_message("of its {total} points, the survey names {count}", total=len(table), count=used_count)
    document.add_diagnostic(codes.FIDUCIAL_LIST_USED, None, text)
    if missing:
        text = format_message("it has no coordinates for {names}", names=format_list(missing))
        document.add_diagnostic(codes.FIDUCIAL_NOT_LISTED, None, text, stations=missing)
    return document


def _find_catalogue_rows(table: Table, names: Collection[str]) -> Iterator[tuple[str, int | None]]:
    """Yield each fiducial point in `names` with its row or None. It may omit its comune's section, if unambiguous."""
    rows = {name: row for row, name in table.get_texts("id").items()}
    for name in names:
        if parsed_name := parse_fiducial_name(name):
            matches = (
                [str(parsed_name)]
                if str(parsed_name) in rows
                else [candidate for candidate in rows if candidate[:-1] == str(parsed_name)]
            )
            yield name, rows[matches[0]] if len(matches) == 1 else None


def collect_fiducials(
    files: list[StationEntries], catalogues: Collection[int], diagnostics: list[Diagnostic]
) -> dict[int, ListedPosition]:
    """Return the listed east and north in `files` by station index, in metres.

    `catalogues` holds the indices of the files that are catalogues, which are newer than any copy of their values.
    """
    fiducials: dict[int, ListedPosition] = {}
    for entries in sorted(files, key=lambda file_entries: (file_entries.file not in catalogues, file_entries.depth)):
        cells = entries.cells
        if not cells.table.columns.keys() & _FIDUCIAL_KEYS:
            continue
        cells.report_rows(
            cells.has(_FIDUCIAL_KEYS[0]) != cells.has(_FIDUCIAL_KEYS[1]),
            _FIDUCIAL_KEYS[0],
            "give both fiducial_e and fiducial_n",
        )
        points = np.column_stack([cells.parse_lengths(key) for key in _FIDUCIAL_KEYS])
        for row in np.flatnonzero(~np.isnan(points).any(axis=1) & (entries.station >= 0)).tolist():
            east, north = points[row].tolist()
            distance = np.hypot(*(points[row] - fiducials.setdefault(int(entries.station[row]), (east, north))))
            if distance > _ROUNDING_TOLERANCE:
                name = cells.get_texts("id")[row]
                text = format_message(
                    "fiducial_e and fiducial_n of {name} are overruled by another file's, {distance:.3f} m away",
                    name=name,
                    distance=distance,
                )
                location = cells.errors.file.locate(cells.table.lines[row])
                diagnostics.append(codes.FIDUCIAL_OVERRULED.create(text, location, stations=[name]))
    return fiducials


def apply_fiducial_coordinates(
    fiducials: dict[int, ListedPosition],
    files: list[StationEntries],
    names: list[str],
    settings: Settings,
    diagnostics: list[Diagnostic],
) -> None:
    """Write the coordinates of `fiducials` into the entries in `files`, unless the survey is on another plane.

    They become approximations, or the values that `fix` holds. `names` has the name of each station index.
    """
    if not fiducials:
        return
    usable = _select_majority_plane(fiducials, names)
    input_positions = _collect_input_positions(files, len(names))
    positioned = np.flatnonzero(~np.isnan(input_positions[:, 0])).tolist()
    is_elsewhere = any(
        np.hypot(*(input_positions[station] - usable.get(station, (np.inf, 0)))) > _SAME_PLANE_TOLERANCE
        for station in positioned
    )
    if is_elsewhere or not _is_compatible_with_crs(next(iter(usable.values())), settings):
        text = format_message(
            "the fiducial points' listed coordinates are only compared, and are not used as positions"
        )
        diagnostics.append(codes.FIDUCIAL_LIST_USED.create(text))
        return
    missing = {station: point for station, point in usable.items() if np.isnan(input_positions[station, 0])}
    if missing:
        text = format_message("the fiducial points' listed coordinates are approximations, unless they are fixed")
        diagnostics.append(codes.FIDUCIAL_LIST_USED.create(text))
    for entries in files:
        for row in np.flatnonzero(np.isin(entries.station, list(missing))).tolist():
            entries.values[row, PLAN] = missing[int(entries.station[row])]


def _select_majority_plane(fiducials: dict[int, ListedPosition], names: list[str]) -> dict[int, ListedPosition]:
    planes = {station: identify_projection(names[station], point) for station, point in fiducials.items()}
    ((majority_plane, _),) = Counter(planes.values()).most_common(1)
    return {station: point for station, point in fiducials.items() if planes[station] == majority_plane}


def _collect_input_positions(files: list[StationEntries], station_count: int) -> FloatArray:
    positions = np.full((station_count, 2), np.nan)
    for entries in files:
        has_position = ~np.isnan(entries.values[:, PLAN]).any(axis=1)
        positions[entries.station[has_position]] = entries.values[has_position, PLAN]
    return positions


def _is_compatible_with_crs(point: ListedPosition, settings: Settings) -> bool:
    """Return whether `point` can be on the project's CRS: any site grid, or of the map grids only Gauss-Boaga."""
    if not settings.frame.georeferenced:
        return True
    east, north = np.array([point]).T
    return is_gauss_boaga(point) and settings.frame.has_grid and bool(open_grid(settings.crs).contains(east, north)[0])
