"""Writing of an archive: the inputs, the results and the manifest of an adjustment."""

import hashlib
import platform
import re
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

import numpy as np
import orjson
import scipy
lazy import pyproj

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.core.blas import limit_blas_threads
from adjust.core.errors import create_input_error
from adjust.core.files import write_new_file
from adjust.core.version import VERSION
from adjust.geodesy.crs.grid import get_declared_crs
from adjust.geodesy.crs.grid_file import GridFile
from adjust.model.project.source_file import SourceFile
from adjust.outputs.archives.container import ARCHIVE_FORMAT, MANIFEST, pack_members, replace_surrogates
from adjust.outputs.exports.result_files import encode_outputs
lazy from adjust.outputs.report.contents import build_report

_README = """\
This is an archive of a survey adjustment, written by adjust (the Python package gauss-adjust).

inputs/         the project and the files that it uses, untouched (inputs-outside/ if outside its directory)
results/        the report (report.html), the result (result.json) and its tables
manifest.json   the options, the coordinate system as WKT, the defaults that applied, and program versions
SHA256SUMS      a checksum of every other file; check them with: sha256sum -c SHA256SUMS

To adjust again and compare with the stored result: adjust rerun THIS-FILE.zip
"""


def write_archive(adjustment_result: AdjustmentResult, target: Path, language: str | None, force: bool = False) -> None:
    """Write `adjustment_result` and its inputs to the zip file `target`, which is replaced only with `force`.

    `language` is that of the stored report; None selects the project's.
    """

    survey = adjustment_result.survey
    provenance = survey.provenance
    files = {file.name: file for file in provenance.links.values()}
    members = {name: _get_member_name(name, index) for index, name in enumerate(files)}
    language = language or survey.settings.language
    manifest = {
        "format": ARCHIVE_FORMAT,
        "project": survey.files[0].name,
        "files": members,
        "links": [
            {"in": including_file, "path": replace_surrogates(written_path), "file": file.name}
            for (including_file, written_path), file in provenance.links.items()
        ],
        "options": {"set": list(map(replace_surrogates, provenance.changes)), "language": language},
        "crs": {text: get_declared_crs(definition).to_wkt() for text, definition in provenance.grids.items()},
        "defaults": dict(sorted(provenance.defaults.items())),
        "versions": {
            "adjust": VERSION,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
            "proj": pyproj.proj_version_str,
            "epsg": pyproj.database.get_database_metadata("EPSG.VERSION"),
        },
    }
    contents: dict[str, Iterable[bytes]] = {
        "README.txt": [_README.encode()],
        MANIFEST: [orjson.dumps(manifest, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)],
        **{
            members[name]: [_read_verified_content(file, survey.settings.geoid_content)] for name, file in files.items()
        },
    }
    with limit_blas_threads():
        outputs = encode_outputs(adjustment_result, lambda: build_report(adjustment_result, language))
        content = pack_members(contents | {f"results/{name}": chunks for name, chunks in outputs.items()})
        write_new_file(target, [content], survey.input_paths, force)


def _get_member_name(name: str, index: int) -> str:
    path = PurePosixPath(re.sub(r"[\\\x00-\x1f]", "_", name))
    return f"inputs-outside/{index}/{path.name}" if ".." in path.parts or str(path) != name else f"inputs/{path}"


def _read_verified_content(file: SourceFile, geoid: GridFile | None) -> bytes:
    if geoid and geoid.checksum == file.sha256:
        return geoid.content
    content = file.path.read_bytes() if file.path and file.path.is_file() else b""
    if hashlib.sha256(content).hexdigest() != file.sha256:
        raise create_input_error(
            file.display_name, 0, "this file changed while it was being archived: run the command again"
        )
    return content
