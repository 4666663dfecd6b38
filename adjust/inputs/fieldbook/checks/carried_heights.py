"""Detection of set-ups that record no instrument height, and so inherit another station's."""

from collections import defaultdict
from collections.abc import Iterator

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.inputs.fieldbook.finding import Finding
from adjust.inputs.fieldbook.setups import HeightEntry, Setup
from adjust.inputs.fieldbook.severity import select_severity


def find_carried_heights(setups: list[Setup]) -> Iterator[Finding]:
    """Yield a finding for each set-up whose instrument height was entered on another station."""
    station_by_height: dict[HeightEntry, str] = {}
    setups_by_point: dict[str, set[Setup]] = {}
    for setup in setups:
        sights = [sight for sight in setup.sights if sight.needs_heights]
        hi = sights[0].hi if sights else None
        if hi and hi.metres and station_by_height.get(hi, setup.station) != setup.station:
            message = format_message(
                "the set-up on {station} records no instrument height, so {height:.3f} m was carried over from {other}",
                station=setup.station,
                height=hi.metres,
                other=station_by_height[hi],
            )
            setups_by_point = setups_by_point or _index_setups_by_point(setups)
            is_checked = _is_height_checked(setup, setups_by_point)
            diagnostic_type = select_severity(codes.INSTRUMENT_HEIGHT_CARRIED, is_critical=not is_checked)
            yield Finding(diagnostic_type, sights, message, ("hi",), setup=setup, line=setup.line)
        for sight in sights:
            if sight.hi:
                station_by_height.setdefault(sight.hi, setup.station)


def _index_setups_by_point(setups: list[Setup]) -> dict[str, set[Setup]]:
    """Return, by point name, the set-ups that measure a height difference to or from it."""
    index = defaultdict(set)
    for setup in setups:
        for sight in setup.sights:
            if sight.zenith is not None:
                index[setup.station].add(setup)
                index[sight.target].add(setup)
    return index


def _is_height_checked(setup: Setup, setups_by_point: dict[str, set[Setup]]) -> bool:
    """Return whether another station's set-up joins this station to one of its targets, which closes a loop."""
    others = {other for other in setups_by_point.get(setup.station, ()) if other.station != setup.station}
    targets = {sight.target for sight in setup.sights if sight.zenith is not None}
    return any(not others.isdisjoint(setups_by_point[target]) for target in targets)
