"""A complete survey in metres and radians, stored as columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray, create_mask
from adjust.core.diagnostic import Diagnostic, Location, get_notes, get_warnings
from adjust.core.errors import Problem
from adjust.core.i18n.messages import format_message
from adjust.geodesy.crs.systems import CoordinateSystem, DatumShift
from adjust.geodesy.frame_error import FrameError
from adjust.model.observations.table import Observations
from adjust.model.project.covariances import Covariances
from adjust.model.project.keys.edits import AppliedEdit
from adjust.model.project.keys.settings import Settings
from adjust.model.project.notation.precision import Profile
from adjust.model.project.raw_file import RawFile
from adjust.model.project.source_file import SourceFile

SIGNIFICANCE_RULE = "significance_rule"  # the key of a recorded default: shared, or separate


@dataclass
class Stations:
    """The input values of the stations, one row each; NaN where there is none.

    `input_coordinates` (metres), `fixed` and `datum` have shape (station count, 3), for e, n and h. On a geographic
    CRS, `input_coordinates` holds longitude and latitude in radians instead of e and n.
    """

    names: list[str]
    input_coordinates: FloatArray
    fixed: BoolMask
    datum: BoolMask
    geoid: FloatArray
    deflection: FloatArray  # xi, eta
    file: IndexArray
    line: IndexArray
    notes: dict[int, str]
    latitude: FloatArray  # radians, where the input has it
    input_positions: dict[int, str]  # the original text of each position that was not input as e and n
    codes: dict[int, str] = field(default_factory=dict)  # feature codes
    fiducials: dict[int, tuple[float, float]] = field(default_factory=dict)  # e and n in the cadastre's list
    # The stations that were input in another frame, or as x, y and z: an edit cannot set their e and n.
    transformed: set[int] = field(default_factory=set)
    ellipsoidal: set[int] = field(default_factory=set)  # the stations whose height was input above the ellipsoid

    def __len__(self) -> int:
        return len(self.names)

    def get_names(self, selection: BoolMask | IndexArray) -> list[str]:
        """Return the names of the stations in `selection`, which is a mask or an array of indices."""
        return [self.names[index] for index in (np.flatnonzero(selection) if selection.dtype == bool else selection)]


def get_weighted_coordinate(stations: Stations, station: IndexArray, axis: IndexArray, has_grid: bool) -> FloatArray:
    """Return the observed value, in metres, of the weighted coordinate `axis` of each `station`.

    Without a grid (`has_grid`), e and n are offsets from the input position, and so are zero.
    """
    return np.where((axis == 2) | has_grid, stations.input_coordinates[station, axis], 0.0)


@dataclass(frozen=True)
class FileSettings:
    """The settings that apply to one file, as written, by dotted key."""

    file: str
    settings: dict[str, str]


@dataclass(eq=False)
class Provenance:
    """The record from which an archive loads the survey again in the same way."""

    links: dict[tuple[str, str], SourceFile] = field(default_factory=dict)  # by the naming file, and the path as typed
    searched_paths: set[Path] = field(default_factory=set)  # every path that was looked up, whether it existed or not
    defaults: dict[str, str] = field(default_factory=lambda: {SIGNIFICANCE_RULE: "shared"})
    grids: dict[str, str] = field(default_factory=dict)  # each CRS as typed, with its definition
    changes: list[str] = field(default_factory=list)  # the KEY=VALUE overrides of --set
    archive: Path | None = None  # the archive that the survey was loaded from

    def get_crs_name(self, definition: str) -> str:
        """Return the text that the user wrote for the CRS `definition`."""
        return next((text for text, candidate in self.grids.items() if candidate == definition), definition)


@dataclass
class Rounds:
    """One file's set-ups that sight a target more than once. Angles in radians; NaN where one face is missing."""

    file: int
    line: IndexArray
    station: IndexArray
    targets: IndexArray
    pointings: IndexArray
    collimation: FloatArray
    index_error: FloatArray
    face_difference: FloatArray  # the largest, between a target's mean directions in the two faces
    spread: FloatArray  # of one pointing about its target's mean in that face: direction, zenith angle, distance


@dataclass(frozen=True)
class Caption:
    """A sentence for each row: one template, with a column of values for each of its fields."""

    template: str
    columns: dict[str, FloatArray] = field(default_factory=dict)

    def select_rows(self, index: IndexArray) -> Caption:
        return Caption(self.template, {name: column[index] for name, column in self.columns.items()})


@dataclass(frozen=True)
class Reduction:
    """One step from readings to observations. `rows` hold the values before it, NaN if they were of another kind."""

    rows: Observations
    after: FloatArray
    caption: Caption

    def describe(self, row: int) -> str:
        return format_message(
            self.caption.template, **{name: column[row] for name, column in self.caption.columns.items()}
        )


@dataclass(frozen=True)
class AstronomicStation:
    """A station with astronomic observations. Angles are in radians, and NaN if unknown."""

    station: int
    latitude: float  # as used in the reduction
    longitude: float
    source: str
    astronomic_latitude: float = np.nan  # as computed from its zenith angles
    astronomic_longitude: float = np.nan


@dataclass
class SecondCrs:
    """The system that the key `to` names, with the datum shift from the project's `source` to that `target`."""

    text: str
    source: CoordinateSystem
    target: CoordinateSystem
    shift: DatumShift
    helmert: list[float] | None
    ntv2: Path | None
    lists_ellipsoidal_heights: bool = False  # the target is three-dimensional, and its heights can be computed


@dataclass(frozen=True, kw_only=True)
class Survey:
    """A loaded project. It is immutable: an analysis of a hypothesis works on a copy from `replace`."""

    settings: Settings
    stations: Stations
    observations: Observations
    covariances: Sequence[Covariances]
    profiles: Sequence[tuple[str, Profile]]  # each with its instrument's name, or ""
    files: Sequence[SourceFile]
    notes: dict[int, str]  # by row
    rounds: Sequence[Rounds]
    reductions: Sequence[Reduction]
    provenance: Provenance
    default_sigmas: Profile  # for the keys that `sigma` omits
    default_height: float  # for stations with none, if `mean_height` is not given
    second_crs: SecondCrs | None = None
    edits: tuple[AppliedEdit, ...] = ()
    file_settings: tuple[FileSettings, ...] = ()  # of the top file, and then of each include
    averaged_lines: Mapping[int, tuple[int, ...]] = field(default_factory=dict)  # for each mean, of its later pointings
    anticlockwise_files: frozenset[int] = frozenset()
    raw_files: tuple[RawFile, ...] = ()
    groups: tuple[str, ...] = ("",)  # the names that `Observations.group` indexes
    astronomic_stations: tuple[AstronomicStation, ...] = ()
    astronomic_marks: frozenset[int] = frozenset()  # the reference marks that represent pointings to stars or the Sun
    frame_errors: tuple[FrameError, ...] = ()  # of transformations and epochs, to compare with the precision
    epoch_is_used: bool = False  # by a change of frame
    reframed_files: frozenset[int] = frozenset()  # whose vectors or positions were transformed from another frame
    diagnostics: tuple[Diagnostic, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return get_warnings(self.diagnostics)

    @property
    def assumptions(self) -> tuple[str, ...]:
        return get_notes(self.diagnostics)

    def freeze_columns(self) -> Self:
        """Make the arrays read-only, and return this survey."""
        for table in (self.stations, self.observations, *self.covariances):
            for column in vars(table).values():
                if isinstance(column, np.ndarray):
                    column.flags.writeable = False
        return self

    def release_control(self) -> Self:
        """Return a copy with no control, in which every station carries the free datum."""
        stations = replace(self.stations, datum=np.zeros_like(self.stations.datum))
        return replace(self, stations=stations, settings=replace(self.settings, datum="released"))

    @property
    def shares_significance(self) -> bool:
        """Whether the tests share one significance. An archive of 0.2.0 or before gives each family all of it."""
        return self.provenance.defaults.get(SIGNIFICANCE_RULE) != "separate"

    @property
    def crs_name(self) -> str:
        """The CRS as the user wrote it."""
        return self.provenance.get_crs_name(self.settings.crs)

    @property
    def source_paths(self) -> list[Path]:
        """The archive or the project file that it was loaded from; nothing if it was built in memory."""
        path = self.provenance.archive or self.files[0].path
        return [path] if path else []

    @property
    def input_paths(self) -> list[Path | None]:
        """Every file that was read, and so must not be overwritten."""
        return [self.provenance.archive, *(file.path for file in self.files)]

    def format_source(self, observation: int) -> str:
        """Return the `file:line` of the observation at the index `observation`."""
        return self.files[self.observations.file[observation]].format_source(self.observations.line[observation])

    def locate(self, observation: int) -> Location:
        """Return the location of the row that holds the observation at this index."""
        return self.files[self.observations.file[observation]].locate(self.observations.line[observation])

    def create_problem(self, observation: int, message: str) -> Problem:
        """Return the error `message`, at the line of the observation at this index."""
        rows = self.observations
        return Problem(self.files[rows.file[observation]].display_name, int(rows.line[observation]), message)

    def find_block_members(self) -> BoolMask:
        """Return the mask of the observations that belong to a covariance block."""
        return create_mask(len(self.observations), *(blocks.members.ravel() for blocks in self.covariances))

    def get_input_sigmas(self) -> FloatArray:
        """Return each observation's sigma from its row or its covariance block; NaN if it takes the default."""
        sigmas = self.observations.sigma.copy()
        for blocks in self.covariances:
            sigmas[blocks.members] = blocks.sigmas
        return sigmas

    def format_sources(self, observations: IndexArray) -> list[str]:
        """Return the `file:line` of each of the indices `observations`."""
        files = self.observations.file[observations].tolist()
        lines = self.observations.line[observations].tolist()
        if self.files[0].paths:
            return [self.files[file].format_source(line) for file, line in zip(files, lines, strict=True)]
        names = [f"{file.name}:" for file in self.files]  # the same, without a call for each of a million rows
        return [f"{names[file]}{line}" for file, line in zip(files, lines, strict=True)]

    def format_ends(self, observation: int) -> str:
        """Return the station names of the index `observation`: 'A-B' for a line, 'at-from-to' for an angle."""
        rows = self.observations
        ends = (rows.at[observation], rows.back[observation], rows.to[observation])
        return "-".join(self.stations.names[end] for end in ends if end >= 0)
