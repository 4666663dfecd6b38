"""The state of the including project that is available to a reader."""

from collections.abc import Callable
from dataclasses import dataclass, field

from adjust.geodesy.astronomy import Star
from adjust.inputs.documents.source import FileResolver
from adjust.inputs.documents.statements import StatementChains
from adjust.model.project.nodes import ErrorCollector, MappingNode
from adjust.model.project.notation.precision import Profile
from adjust.model.project.notation.units import Units


@dataclass(frozen=True)
class Scope:
    """The settings that a file inherits from the file that includes it, and passes to those that it includes."""

    units: Units
    sigma: Profile
    instruments: dict[str, Profile]
    instrument: str = ""
    refraction: float | None = None
    has_length_unit: bool = False
    reductions: dict[str, str] = field(default_factory=dict)
    meridian: str = "greenwich"
    average: bool = False
    depth: int = 0
    crs: str = "local"
    has_geoid: bool = False
    frame: str = ""  # the option beside `file:`; this and `epoch` override the file's own declaration
    epoch: float | None = None
    group: str = ""  # of the file's vectors and azimuths, from the option beside `file:`
    stars: dict[str, Star] = field(default_factory=dict)
    statements: StatementChains = field(default_factory=dict)  # the origin of each setting above


class ControlPoints:
    """The points that the project has loaded so far. They are collected only if a reader requests them."""

    def __init__(self, collect: Callable[[], dict[str, list[float]]] = dict) -> None:
        self._collect = collect
        self.was_requested = False

    def get_coordinates(self) -> dict[str, list[float]]:
        """Return east, north and height in metres, by station name. The height may be NaN."""
        self.was_requested = True
        return self._collect()

    def get_plan_positions(self) -> dict[str, complex]:
        """Return north + i * east in metres, by station name."""
        return {name: complex(north, east) for name, (east, north, _) in self.get_coordinates().items()}


@dataclass(frozen=True)
class ReaderContext:
    """The arguments of a reader, apart from its file.

    Attributes:
        errors: Collects the errors in the file that is read: call `errors.add(line, message)`, and continue.
        options: The keys beside `file:` in the include, or after `--set`. Each scalar value is text.
        option_errors: Collects the errors in `options`, which belong to the including file.
        scope: The inherited settings.
        resolver: Opens any further files.
        control: The points that are already loaded.
    """

    errors: ErrorCollector
    options: MappingNode
    option_errors: ErrorCollector
    scope: Scope
    resolver: FileResolver
    control: ControlPoints = field(default_factory=ControlPoints)
