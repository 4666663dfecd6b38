"""Write the files of a comparison."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import orjson

from adjust.core.files import open_transaction
from adjust.deformation.comparison.comparison import Comparison
from adjust.outputs.exports.directory.output_directory import OutputDirectory, OutputOwner
from adjust.outputs.report.model import Report
from adjust.outputs.report.render.html import render_html
from adjust.outputs.report.render.text import render_text

_NAMES = ("comparison.html", "comparison.txt", "comparison.json")


def check_comparison_outputs(sources: Sequence[Path], directory: Path, force: bool) -> None:
    """Raise OutputError for a conflict that is evident before the `sources` are compared."""
    owner = OutputOwner("comparison.json", _NAMES, sources, sources, lambda stored: True)
    OutputDirectory(directory, owner, force).check(_NAMES)


def write_comparison(
    comparison: Comparison,
    report: Report,
    directory: Path,
    *,
    sources: Sequence[Path],
    inputs: Sequence[Path | None],
    force: bool,
) -> list[Path]:
    """Write the files and return their paths. `sources` and `inputs` are as in `OutputOwner`."""
    owner = OutputOwner("comparison.json", _NAMES, sources, inputs, partial(_matches_comparison, comparison))
    contents = [render_html(report).encode(), render_text(report).encode(), orjson.dumps(comparison)]
    files: dict[str, Iterable[bytes]] = {name: [content] for name, content in zip(_NAMES, contents, strict=True)}
    with open_transaction() as transaction:
        OutputDirectory(directory, owner, force).write(files, transaction)
    return [directory / name for name in files]


def _matches_comparison(comparison: Comparison, stored: dict[str, Any]) -> bool:
    """Return whether most stations of `stored` have the same shift in `comparison`, to 0.1 mm."""

    def get_key(shift: dict[str, Any]) -> tuple[object, ...]:
        return shift["id"], *(round(shift[axis] or 0, 4) for axis in "enh")

    current = {get_key(vars(shift)) for shift in comparison.shifts}
    return 2 * len(current.intersection(map(get_key, stored["shifts"]))) >= len(stored["shifts"])
