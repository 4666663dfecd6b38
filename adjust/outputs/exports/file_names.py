"""The names of the files that a run writes."""

from collections.abc import Collection, Iterable

from adjust.core.errors import create_input_error

DEFAULT_FILE_NAMES = (
    "report.html",
    "report-short.html",
    "report.txt",
    "result.json",
    "stations.csv",
    "observations.csv",
)
EXPORT_FILE_NAMES = {
    "pdf": "report.pdf",
    "geojson": "network.geojson",
    "dxf": "network.dxf",
    "xlsx": "result.xlsx",
    "points": "points.csv",
    "gsi": "points.gsi",
    "landxml": "points.xml",
    "edits": "edits.yaml",
}
# These hold points on one system, and so are written again on the project's `to` system.
POINT_EXPORTS = ("dxf", "points", "gsi", "landxml")


def get_converted_name(name: str) -> str:
    """Return the name that the file `name` has on the project's `to` system."""
    return name.replace(".", "-converted.")


def list_file_names(exports: tuple[str, ...], converted: bool) -> list[str]:
    """Return the names that a run writes with `exports`, and with a `to` system if `converted`."""
    names = [
        *DEFAULT_FILE_NAMES,
        *(EXPORT_FILE_NAMES[export] for export in exports),
        *(["report-short.pdf"] if "pdf" in exports else []),
    ]
    point_files = ["stations.csv", *(EXPORT_FILE_NAMES[export] for export in exports if export in POINT_EXPORTS)]
    return names + [get_converted_name(name) for name in point_files if converted]


def check_export_names(exports: Iterable[str], known: Collection[str]) -> None:
    """Raise InputError if one of `exports` is not in `known`."""
    if unknown := set(exports).difference(known):
        raise create_input_error("export", 0, f"'{min(unknown)}' is not known: choose from {', '.join(known)}")


def normalize_exports(export: Iterable[str]) -> list[str]:
    """Return `export` as a list. A string is one name, and not a sequence of letters."""
    return ([export] if export else []) if isinstance(export, str) else list(export)


def export_formats() -> tuple[str, ...]:
    """Return the names of the exports that `Result.write` can add to its default files.

    >>> "pdf" in adjust.export_formats()
    True
    """
    return tuple(EXPORT_FILE_NAMES)
