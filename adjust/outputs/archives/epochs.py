"""Load a project or an archive as an epoch of a series."""

from collections.abc import Sequence
from pathlib import Path

from adjust.inputs.loading.loader import load_file
from adjust.model.project.survey import Survey
from adjust.outputs.archives.container import is_archive
from adjust.outputs.archives.reading import Archive


def load_epoch(path: Path, changes: Sequence[str]) -> Survey:
    """Load an archive under the current defaults, so that all epochs have one stochastic model, whatever their age."""
    return (
        Archive(path).load_survey(changes, with_current_defaults=True) if is_archive(path) else load_file(path, changes)
    )
