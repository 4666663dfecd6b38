"""The public records of monitoring, in metres, years and decimal degrees."""

import datetime
from dataclasses import dataclass, fields

import orjson

from adjust.core.diagnostic import Diagnostic


@dataclass(frozen=True, kw_only=True)
class Movement:
    """A vector with its sigmas, in metres, or in metres a year if it is a rate. An unmeasured value is None.

    Attributes:
        e, n, h: The east, north and height components.
        sigma_e, sigma_n, sigma_h: Their standard deviations.
        length, sigma_length: The horizontal length, and its standard deviation.
        bearing, sigma_bearing: The bearing, and its standard deviation, in decimal degrees.
        along, sigma_along: The component in the direction of `along`, and its standard deviation.
        across, sigma_across: The component to the right of that direction, and its standard deviation.
        test: The size over its limit, which allows for the number of stations and epochs.
        significant: Whether `test` exceeds 1. Never true for a stable station, which has passed its group's test.
    """

    e: float | None
    n: float | None
    h: float | None
    sigma_e: float | None
    sigma_n: float | None
    sigma_h: float | None
    length: float | None
    sigma_length: float | None
    bearing: float | None
    sigma_bearing: float | None
    along: float | None
    sigma_along: float | None
    across: float | None
    sigma_across: float | None
    test: float | None
    significant: bool


@dataclass(frozen=True, kw_only=True)
class Displacement(Movement):
    """A station's `Movement` in metres since the first epoch that has it.

    Attributes:
        date: The date of the epoch.
    """

    date: datetime.date


@dataclass(frozen=True, kw_only=True)
class MovementPattern:
    """The time model that best describes a movement.

    Attributes:
        kind: `steady`, `step`, `onset` (still, then steady), `acceleration` or `irregular`; `undetermined` with only
            two epochs.
        since: The date of the first epoch after the movement began.
        fits: False if the model leaves significant movement unexplained.
        step: The step in metres, if `kind` is `step`.
        rate: The rate at the station's last epoch in metres a year: the model's, or that of the last epochs if they
            contradict it. None if neither gives one.
    """

    kind: str
    since: datetime.date
    fits: bool
    step: Movement | None
    rate: Movement | None


@dataclass(frozen=True, kw_only=True)
class MonitoredStation:
    """One station throughout the series.

    Attributes:
        id: The station's name.
        status: `stable` if it defines the datum; `still` if it does not, but shows no movement; `moved`; or `untested`
            if fewer than two epochs tie it to the datum.
        reference: Whether a project makes it fixed, weighted or a datum station.
        alarm: Its highest alarm level: `alarm`, `warning` or None.
        detectable: The step between two epochs that is detected with 80 % power, in metres, in the weakest direction.
        velocity: The constant rate that best fits all its epochs, in metres a year.
        pattern: The time model of its movement; None unless it moved.
        series: Its displacement at each epoch that has it.
    """

    id: str
    status: str
    reference: bool
    alarm: str | None
    detectable: float | None
    velocity: Movement | None
    pattern: MovementPattern | None
    series: tuple[Displacement, ...]


@dataclass(frozen=True, kw_only=True)
class Alarm:
    """A significant movement beyond a limit.

    Attributes:
        id: The station's name.
        level: `warning` or `alarm`.
        on: `displacement` or `rate`.
        value: The largest spatial length, in metres or metres a year.
        limit: The limit, in the same unit.
        date: That of the first displacement beyond the limit; for a rate, that of the station's last epoch.
        current: Whether the limit is exceeded at the station's last epoch.
    """

    id: str
    level: str
    on: str
    value: float
    limit: float
    date: datetime.date
    current: bool


@dataclass(frozen=True, kw_only=True)
class MotionComponent:
    """A group's rotation, tilt or strain.

    Attributes:
        value, sigma: The estimate and its standard deviation, in the unit that `GroupMotion` gives.
        bearing: Its direction in decimal degrees; None for a rotation.
        test: Its size over its limit.
        significant: Whether `test` exceeds 1.
    """

    value: float
    sigma: float
    bearing: float | None
    test: float
    significant: bool


@dataclass(frozen=True, kw_only=True)
class GroupMotion:
    """A group's motion since its first epoch. A component that the group's geometry cannot determine is None.

    Attributes:
        date: The date of the epoch.
        stations: The number of the group's stations that both epochs have.
        shift: The displacement of their centroid, in metres.
        rotation: Clockwise, in decimal degrees.
        tilt: In metres per metre, downwards towards its bearing.
        strain: The principal strain of larger magnitude, in metres per metre, positive in extension.
        strain_across: The other principal strain.
        fits: False if the stations also moved in other ways.
    """

    date: datetime.date
    stations: int
    shift: Movement
    rotation: MotionComponent | None
    tilt: MotionComponent | None
    strain: MotionComponent | None
    strain_across: float | None
    fits: bool


@dataclass(frozen=True, kw_only=True)
class MonitoredGroup:
    """A named group of stations, with its common motion.

    Attributes:
        name: The group's name.
        stations: The names of its stations.
        since: The date of the epoch to which its motion refers.
        significant: Whether any component is significant, or the model does not fit, at any epoch.
        series: Its motion at each later epoch.
    """

    name: str
    stations: tuple[str, ...]
    since: datetime.date
    significant: bool
    series: tuple[GroupMotion, ...]


@dataclass(frozen=True, kw_only=True)
class MonitoredEpoch:
    """An epoch that the series uses.

    Attributes:
        date: Its date.
        file: Its project file or archive.
        sigma0: Its σ₀; None with no redundancy.
        dof: Its degrees of freedom.
        stations: The number of stations that it determines.
        held: Whether its control was held fixed, because the network is undetermined without it.
    """

    date: datetime.date
    file: str
    sigma0: float | None
    dof: int
    stations: int
    held: bool


@dataclass(frozen=True, kw_only=True)
class FailedEpoch:
    """An epoch that is excluded from the series.

    Attributes:
        file: Its project file or archive.
        reason: Why it is excluded.
    """

    file: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class Findings:
    """The fields of the public `Monitoring`, which documents them."""

    significant: bool
    status: str
    confidence: float
    interval_factor: float
    sigma0: float | None
    along: float | None
    epochs: tuple[MonitoredEpoch, ...]
    failed_epochs: tuple[FailedEpoch, ...]
    stable: tuple[str, ...]
    moved: tuple[str, ...]
    alarms: tuple[Alarm, ...]
    stations: frozendict[str, MonitoredStation]
    groups: tuple[MonitoredGroup, ...]
    diagnostics: tuple[Diagnostic, ...]
    warnings: tuple[str, ...]


def serialize_findings(findings: Findings) -> bytes:
    """Return the content of monitoring.json."""
    members = {field.name: getattr(findings, field.name) for field in fields(findings)}
    return orjson.dumps(members | {"stations": list(findings.stations.values())})
