"""The reference frames and epochs that a survey's files state, with one transformer for each frame."""

from dataclasses import replace

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray, group_indices
from adjust.core.codes import frames as codes
from adjust.core.diagnostic import Diagnostic, Location
from adjust.core.i18n.messages import format_message
from adjust.geodesy.crs.geoid_metadata import read_geoid_metadata
from adjust.geodesy.crs.realisations import is_earth_fixed
from adjust.geodesy.crs.systems import CoordinateSystem
from adjust.geodesy.frame_error import FrameError
from adjust.inputs.documents.context import Scope
from adjust.inputs.documents.document import EPOCH, FRAME, Table
from adjust.inputs.documents.source import FileResolver
from adjust.inputs.reductions.frames.epochs import check_epochs
from adjust.inputs.reductions.frames.transformer import FrameTransformer, resolve_frame
from adjust.model.project.keys.settings import Settings
from adjust.model.project.keys.value_types import parse_epoch
from adjust.model.project.nodes import ErrorCollector, MappingNode


def group_rows_by_frame(table: Table, scope: Scope) -> dict[str, tuple[IndexArray, FloatArray]]:
    """Return, by frame name, the row indices of `table` and their epochs or NaN. The project's frame has no name."""
    if not (scope.frame or scope.epoch or FRAME in table.columns or EPOCH in table.columns):
        return {}
    row_frames = {} if scope.frame else table.get_texts(FRAME)
    epochs = np.full(len(table), scope.epoch or np.nan)
    if not scope.epoch:
        row_epochs = table.get_texts(EPOCH)
        epochs[list(row_epochs)] = list(map(float, row_epochs.values()))
    names, frame_indices = np.unique(
        [row_frames.get(row, scope.frame) for row in range(len(table))], return_inverse=True
    )
    return {str(names[frame_index]): (rows, epochs[rows]) for frame_index, rows in group_indices(frame_indices)}


class FrameRegistry:
    """Holds one transformer for each frame that the survey's files name."""

    def __init__(self, settings: Settings, resolver: FileResolver, diagnostics: list[Diagnostic]) -> None:
        self._settings = settings
        self._resolver = resolver
        self._diagnostics = diagnostics
        self._frame_keys: list[tuple[Location, str, str]] = []  # where, which key, and the frame that was then in force
        self.frame_errors: list[FrameError] = []  # for comparison with the precision of the result
        self._transformers: dict[str, FrameTransformer] = {}

    def get_transformer(self, name: str) -> FrameTransformer:
        """Return the transformer from the frame `name`. Raise ValueError if PROJ does not know it."""
        if name not in self._transformers:
            self._transformers[name] = FrameTransformer(
                name, self._settings, self._resolver, self._diagnostics, self.frame_errors
            )
        return self._transformers[name]

    @property
    def is_project_epoch_used(self) -> bool:
        """Whether the project's `epoch` dates a transformation, a comparison of epochs or the geoid grid's tie."""
        geoid = self._settings.geoid_content
        if geoid and self._settings.frame.georeferenced and (crs := read_geoid_metadata(geoid).crs):
            systems = CoordinateSystem(crs), CoordinateSystem(self._settings.crs)
            if is_earth_fixed(systems[0]) != is_earth_fixed(systems[1]):
                return True
        return any(
            transformer.used_epoch and (is_earth_fixed(transformer.target) or not is_earth_fixed(transformer.source))
            for transformer in self._transformers.values()
        )

    def read_include_options(self, options: MappingNode, scope: Scope, errors: ErrorCollector) -> Scope:
        """Return `scope` with the `frame` and `epoch` in `options`, the keys beside `file:`."""

        def validate_frame(name: str) -> str:
            if not self._settings.frame.georeferenced:
                raise ValueError("a site grid is in no frame: set crs, or remove this key")
            resolve_frame(name, self._resolver)
            return name

        frame = errors.parse_scalar(options, "frame", validate_frame)
        epoch = errors.parse_scalar(options, "epoch", parse_epoch)
        for key in ("frame", "epoch"):
            if options.get(key):
                self._frame_keys.append((errors.file.locate(options.get_line(key)), key, frame or scope.frame))
        return replace(scope, frame=frame or scope.frame, epoch=epoch or scope.epoch)

    def check_files(self) -> None:
        """Report what shows only once every file is read: epochs that differ, and keys that had no effect."""
        dated = [positions for transformer in self._transformers.values() for positions in transformer.dated_positions]
        if dated:
            frame_name = CoordinateSystem(self._settings.crs).name
            self.frame_errors += check_epochs(dated, self._settings.epoch, frame_name, self._diagnostics)
        for location, key, frame in self._frame_keys:
            transformers = [
                transformer for name, transformer in self._transformers.items() if name == frame or not frame
            ]
            if not any(
                transformer.used_epoch if key == "epoch" else transformer.was_used for transformer in transformers
            ):
                reason = format_message("nothing in the file is transformed by it")
                text = format_message("{keys}: no effect, since {reason}", keys=key, reason=reason)
                self._diagnostics.append(codes.FRAME_KEY_UNUSED.create(text, location))
