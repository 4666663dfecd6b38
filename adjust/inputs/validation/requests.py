"""Checks of the keys `relative`, `derived` and `tolerances` against the loaded survey."""

from collections.abc import Container, Iterator

from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic, Location
from adjust.core.i18n.messages import format_message
from adjust.model.project.keys import tolerance_presets as presets
from adjust.model.project.keys.requests import Pair
from adjust.model.project.keys.settings import Settings
from adjust.model.project.nodes import ErrorCollector


def check_requested_names(settings: Settings, station_names: Container[str], errors: ErrorCollector) -> None:
    """Report to `errors` each station in `relative` or `derived` that is not in `station_names`."""
    for key, requests in (("relative", settings.relative), ("derived", settings.derived)):
        for request in requests:
            along = request.along if isinstance(request, Pair) and isinstance(request.along, tuple) else ()
            for name in (*request.stations, *along):
                if name not in station_names:
                    errors.add(request.line, f"{key}: there is no station {name}: check the name")


def check_alta_corners(settings: Settings, location: Location) -> Iterator[Diagnostic]:
    """Yield a diagnostic at `location` if `tolerances: alta` is stated and `relative` names nothing to test."""
    preset = settings.tolerances.get(presets.PRESET)
    if preset and preset.text == presets.ALTA and not settings.relative:
        text = format_message(
            "ALTA/NSPS limits the relative precision between adjacent boundary corners, and none are named, so only "
            "observed lines were tested: list the corners in order, as {example}",
            example="relative: [{boundary: [C1, C2, C3]}]",
        )
        yield codes.ALTA_CORNERS_NOT_NAMED.create(text, location)
