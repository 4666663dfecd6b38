"""Parse the values of a STAR*NET line: measures, their sigmas, and HI/HT."""

import math
import re
from collections import Counter
from typing import Any

from adjust.core.codes import files as codes
from adjust.core.diagnostic import DiagnosticType
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.formats.starnet.lines import NOT_MEASURED, SYMBOLS, split_fields
from adjust.inputs.formats.starnet.state import State
from adjust.model.project.nodes import MappingNode
from adjust.model.project.notation.units import NUMBER

Cells = dict[str, Any]  # of one row, by key

ANGULAR = ("direction", "angle", "bearing", "zenith")
PLANNED = math.nan  # the value of a measure in a pre-analysis


def is_planned(value: Any) -> bool:
    return value is PLANNED


class ValueParser:
    """Parses values, and collects the assumed settings on which some value depends."""

    def __init__(self, context: ReaderContext) -> None:
        self.context = context
        self.notes: dict[str, DiagnosticType] = {}  # by text, so that each is reported once
        self.skipped: Counter[str] = Counter()
        self.first_units: dict[str, str] = {}
        self.in_pre_analysis = False  # where a line of nothing but ? is planned too

    def add_note(self, text: str, diagnostic_type: DiagnosticType = codes.STARNET_CONVENTION) -> None:
        self.notes[text] = diagnostic_type

    def record_dependency(self, setting: str, state: State) -> None:
        if setting == "length":
            self.first_units.setdefault("length", state.length_unit)
        elif setting == "angle":
            self.first_units.setdefault("angle", "gon" if state.gons else "dms")
        if setting in state.assumed:
            self.add_note(_describe_assumption(setting, state), codes.STARNET_SETTING_ASSUMED)

    def resolve_measures(self, layout: tuple[str, ...], state: State) -> list[str]:
        """Return the measures of `layout`, where "length" and "vertical" follow `state`, and "vertical?" needs 3D."""
        spatial = state.spatial or "vertical" in layout
        if "length" in layout and "vertical" not in layout:
            self.record_dependency("layout", state)
        if spatial and {"length", "vertical"}.intersection(layout):
            self.record_dependency("vertical", state)
        names = _get_measure_names(spatial, state.delta)
        return [names.get(word, word) for word in layout if spatial or word != "vertical?"]

    def parse_cells(self, measures: list[str], tokens: list[str], state: State, levelled: bool = False) -> Cells:
        tokens = split_fields(tokens)
        cells: Cells = {"instrument": state.instrument}
        if tokens and "/" in tokens[-1]:
            cells |= _parse_heights(tokens.pop(), measures, state)
        for measure, value, sigma in self._parse_readings(measures, tokens, state):
            cells[measure] = value
            cells |= _parse_weight(measure, sigma, state)
        if cells.keys() & {"zenith", "slope"}:
            cells["refraction"] = state.refraction
        self._add_prism(cells, state)
        if "dh" in cells and not levelled:
            self._set_height_difference_sigma(cells, state)
        return cells

    def _parse_readings(self, measures: list[str], tokens: list[str], state: State) -> list[tuple[str, Any, str]]:
        """Return each measure that the line contains or plans, with its value and the token of its sigma."""
        count = len(measures)
        values, sigmas = self._split_values_and_sigmas(count, tokens)
        if len(sigmas) > count or 0 < len(values) < count:
            raise ValueError(
                f"this line should hold {format_list(measures)}, then at most one sigma for each: correct it, "
                "or state .2D or .3D"
            )
        sigmas += ["&"] * (count - len(sigmas))
        if not values:
            self._record_planned(measures, sigmas, state)
            return list(zip(measures, [PLANNED] * count, sigmas, strict=True))
        if NOT_MEASURED in values:
            self.skipped[format_message("values that were not measured (?)")] += values.count(NOT_MEASURED)
        return [
            (measure, self.parse_value(measure, token, state), sigma)
            for measure, token, sigma in zip(measures, values, sigmas, strict=True)
            if token != NOT_MEASURED
        ]

    def _split_values_and_sigmas(self, count: int, tokens: list[str]) -> tuple[list[str], list[str]]:
        """Split `tokens` into `count` values and their sigmas. A planned line has no values."""
        if not tokens or tokens[0] in SYMBOLS:
            return [], tokens
        if self.in_pre_analysis and tokens[:count] == [NOT_MEASURED] * count:
            return [], tokens[count:]
        return tokens[:count], tokens[count:]

    def _record_planned(self, measures: list[str], sigmas: list[str], state: State) -> None:
        self.add_note(format_message("lines with no values are planned observations, for `adjust plan`"))
        for measure, sigma in zip(measures, sigmas, strict=True):
            if sigma not in (*SYMBOLS, NOT_MEASURED):
                self.record_dependency("angle" if measure in ANGULAR else "length", state)

    def parse_value(self, measure: str, token: str, state: State) -> float | str:
        if measure not in ANGULAR:
            self.record_dependency("length", state)
            return state.parse_length(token)
        self.record_dependency("angle", state)
        if not state.gons and re.fullmatch(NUMBER, token) and float(token) % 1:
            self.add_note(
                format_message("an angle such as {value} is packed degrees, minutes and seconds", value="12.3015")
            )
        return state.parse_angle(token)

    def _add_prism(self, cells: Cells, state: State) -> None:
        distance = cells.get("slope", cells.get("distance", PLANNED))
        if state.prism and state.prism_on and not is_planned(distance):
            cells["prism"] = state.prism
            self.add_note(
                format_message(".PRISM adds {size:+g} mm to the distances after it", size=round(1000 * state.prism, 6))
            )

    def _set_height_difference_sigma(self, cells: Cells, state: State) -> None:
        """Weight a height difference under .DELTA ON by `vertical_sigma`, which grows with the line's distance."""
        sigma = self._get_vertical_sigma(state.instrument)
        if is_planned(distance := cells.get("distance", PLANNED)):
            cells.setdefault("sigma_dh", sigma.partition("+")[0])
        else:
            cells["length"] = distance
            cells.setdefault("sigma_dh", sigma)

    def _get_vertical_sigma(self, instrument: str) -> str:
        """Return the option `vertical_sigma`: its only value, or that of `instrument`, or else its `default`."""
        options = self.context.options
        key = "vertical_sigma"
        if isinstance(by_instrument := options.get(key), MappingNode):
            options = by_instrument
            key = instrument if instrument in by_instrument else "default"
        return self.context.option_errors.parse_scalar(options, key, str) or ""


def _get_measure_names(spatial: bool, delta: bool) -> dict[str, str]:
    vertical = "dh" if delta else "zenith"
    return {"length": "slope" if spatial and not delta else "distance", "vertical": vertical, "vertical?": vertical}


def _describe_assumption(setting: str, state: State) -> str:
    if setting == "length":
        return format_message("lengths are in {unit} (to change: units.length)", unit=state.length_unit)
    if setting == "layout" and state.spatial:
        return format_message("lines have the 3D layout, with slope distances (to change: layout: 2d)")
    return _ASSUMPTIONS[setting]


_ASSUMPTIONS = {
    "angle": format_message("angles are in degrees, minutes and seconds (to change: units.angle)"),
    "axes": format_message("coordinates are north, then east (to change: order: en)"),
    "stations": format_message("angles name their stations at-from-to (to change: angle_order: from-at-to)"),
    "layout": format_message("lines have the 2D layout, with horizontal distances (to change: layout: 3d)"),
    "vertical": format_message("3D lines hold slope distances and zenith angles (to change: vertical: delta)"),
}


def _parse_heights(token: str, measures: list[str], state: State) -> Cells:
    instrument, _, target = token.partition("/")
    cells = {"hi": state.parse_length(instrument), "ht": state.parse_length(target)}
    if "dh" not in measures:
        return cells
    if cells["hi"] != cells["ht"]:
        raise ValueError("HI/HT with a height difference is not implemented: give the difference mark to mark")
    return {}


def _parse_weight(measure: str, sigma: str, state: State) -> Cells:
    if sigma == "*":
        return {f"use_{measure}": "false"}
    if sigma in ("&", NOT_MEASURED):
        return {}
    return {f"sigma_{measure}": "fixed" if sigma == "!" else state.parse_sigma(sigma, measure in ANGULAR)}
