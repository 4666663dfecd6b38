"""Recognise the files of an earlier run in a directory that has no manifest, as release 0.2.0 left it."""

import re
from collections.abc import Iterable
from pathlib import Path

_SAME_RUN_SECONDS = 300  # the longest time between the first and the last file of one run
_HEAD_BYTES = 1000
# How each type of file that this program writes begins, by suffix.
_SIGNATURES = {
    ".json": rb'\{\s*"(format|significant)":',
    ".html": rb'(?s)<!DOCTYPE html>.*"Content-Security-Policy"',
    ".txt": rb"[^\n]*\n=+\n",
    ".csv": rb"(?:\xef\xbb\xbf)?(id,.*(sigma_\w \[|,h[^,]*,code)|kind,.*,residual,|.*(ellipse_a \[|,test,))",
    ".pdf": rb"%PDF",
    ".xlsx": rb"(?s)PK\x03\x04.{6}\x00\x00!\x00.{16}docProps/app\.xml",  # a constant time stamp
    ".geojson": rb'\{"type":"FeatureCollection","name":',
    ".dxf": rb"  0\nSECTION\n",  # CAD programs end lines with CR LF
    ".gsi": rb"\*110001\+",
    ".xml": rb'(?s).*<Application name="adjust"',
    ".yaml": rb"# [^\n]*\nedits:\n",
}


def find_unrecorded_files(main_file: Path, names: Iterable[str]) -> list[str]:
    """Return those of `names` that have this program's signature, and were written together with `main_file`."""
    if not _has_signature(main_file):
        return []
    run_time = main_file.stat().st_mtime
    paths = filter(_has_signature, map(main_file.with_name, names))
    return [path.name for path in paths if abs(path.stat().st_mtime - run_time) <= _SAME_RUN_SECONDS]


def is_removable(name: str) -> bool:
    """Return whether the signature is evidence enough to delete the file. A user's point list can look the same."""
    return not name.startswith(("points", "edits"))


def _has_signature(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return bool(re.match(_SIGNATURES[path.suffix], stream.read(_HEAD_BYTES)))
    except OSError:
        return False
