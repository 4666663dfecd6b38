"""The stations of a Pregeo book: its GNSS bases, and the known points of its rows 8."""

import math

from adjust.core.codes import files as codes
from adjust.core.i18n.messages import format_message
from adjust.geodesy.crs.graticule import open_crs
from adjust.geodesy.frames.surface import get_frame_class
from adjust.inputs.documents.document import Document, Table
from adjust.inputs.fieldbook.gnss.vectors import Triple, is_on_earth
from adjust.inputs.formats.pregeo.rows import Row

_RDN2008_CRS = {32: "EPSG:7791", 33: "EPSG:7792", 34: "EPSG:7793"}  # Italy's frame, by UTM zone
_GNSS_SEMI_MAJOR_AXIS = 6_378_137  # metres; on any other ellipsoid, geocentric positions are some 100 m out

Entry = tuple[int, dict[str, str | float]]  # a line, and a station's cells


def _update_entry(entries: dict[str, Entry], name: str, line: int, new_cells: dict[str, str | float]) -> None:
    _, cells = entries.get(name, (line, {}))
    entries[name] = line, cells | new_cells


class StationTable:
    """Collects the bases, known points and heights, and builds the stations of `document` from them."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.bases: dict[str, tuple[int, Triple]] = {}
        self.known_points: dict[str, Entry] = {}
        self.heights: dict[str, tuple[int, float]] = {}  # approximate, each with its line

    def add_base(self, row: Row) -> Triple:
        x, y, z = row.parse_list(1, 3, "the base's position")
        if not is_on_earth((x, y, z)):
            raise ValueError(
                f"the base's position {x:g}, {y:g}, {z:g} is not on the Earth's surface: expected geocentric metres"
            )
        self.bases.setdefault(row.get_name(), (row.line, (x, y, z)))
        return x, y, z

    def add_known_point(self, row: Row) -> bool:
        """Store a row 8. Return False if it has no position, but a height and its reliability, or zeros."""
        count = row.count_numbers(1)
        if count < 2 or (count == 2 and row.get_text(2).isdigit() and len(row.get_text(2)) <= 2):
            return False
        north = row.parse_number(1, "northing")
        east = row.parse_number(2, "easting")
        if not (north or east):
            return False
        line, earlier = self.known_points.setdefault(
            row.get_name(), (row.line, {"fiducial_e": east, "fiducial_n": north, "note": row.get_text(4)})
        )
        if (earlier["fiducial_e"], earlier["fiducial_n"]) != (east, north):
            raise ValueError(f"{row.get_name()} has other coordinates on line {line}: remove one of the two rows")
        return True

    def select_crs(self) -> str:
        """Return the CRS of the first base's UTM zone, for a book that is run directly."""
        _, (x, y, z) = next(iter(self.bases.values()))
        zone = int((math.degrees(math.atan2(y, x)) + 180) // 6) % 60 + 1
        crs = _RDN2008_CRS.get(zone) if z > 0 else None
        crs = crs or f"EPSG:{(32600 if z > 0 else 32700) + zone}"
        note = format_message(
            "its vectors need a map grid, so {crs} was taken, with ellipsoidal heights (to change: crs)", crs=crs
        )
        self.document.add_diagnostic(codes.CRS_FROM_POSITIONS, None, note)
        return crs

    def build_table(self, crs: str, rovers: set[str]) -> Table:
        rows = self.document.rows
        observed_names = set().union(*(rows.get_texts(end).values() for end in ("at", "from", "to")))
        entries = {name: entry for name, entry in self.known_points.items() if name in observed_names}
        self.document.report_skipped(
            {format_message("known points that nothing measures"): len(self.known_points) - len(entries)}
        )
        for name in self._select_positioned_bases(crs, observed_names, rovers):
            line, position = self.bases[name]
            _update_entry(entries, name, line, dict(zip("xyz", position, strict=True)))
        for name, (line, height) in self.heights.items():
            _update_entry(entries, name, line, {"h": height})
        table = Table()
        for name, (line, cells) in entries.items():
            table.add_row(line, {"id": name, **cells})
        return table

    def _select_positioned_bases(self, crs: str, observed_names: set[str], rovers: set[str]) -> list[str]:
        """Return the bases whose recorded position is used. That of a later base in `rovers` might be metres out."""
        if (
            not get_frame_class(crs).georeferenced
            or round(open_crs(crs).ellipsoid.semi_major_axis) != _GNSS_SEMI_MAJOR_AXIS
        ):
            return []
        bases = [name for name in self.bases if name in observed_names]
        return bases[:1] + [name for name in bases[1:] if name not in rovers]
