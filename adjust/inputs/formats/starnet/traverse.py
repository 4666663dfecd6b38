"""Read STAR*NET's traverses: TB, then T for each station, then TE."""

import re
from dataclasses import dataclass

from adjust.core.i18n.messages import format_message
from adjust.inputs.formats.starnet.lines import Record
from adjust.inputs.formats.starnet.parts import Part
from adjust.inputs.formats.starnet.state import State, extract_bearing
from adjust.inputs.formats.starnet.values import ValueParser, is_planned


@dataclass
class _Leg:
    """A T line, whose foresight is named only by the next T or TE."""

    record: Record
    at: str
    tokens: list[str]
    state: State


class TraverseReader:
    def __init__(self, values: ValueParser) -> None:
        self.values = values
        self.backsight: str | None = None
        self.leg: _Leg | None = None
        self.is_planned = False  # whether its latest leg is planned

    def begin_traverse(self, part: Part, record: Record, state: State) -> None:
        if self.leg:
            raise ValueError("the traverse before this one never ends: add its TE line")
        self.backsight = state.resolve_alias("".join(record.pop_tokens(1)))
        part.add_descriptor(self.backsight, record)
        if self.backsight and state.map_mode:
            self.values.skipped[format_message("backsights under .MAPMODE")] += 1

    def read_station(self, part: Part, record: Record, state: State) -> None:
        code = record.code.upper()
        if self.backsight is None:
            raise ValueError(f"this {code} line is outside a traverse: open one with TB and the backsight")
        station, *tokens = record.pop_tokens()
        station = state.resolve_alias(station)
        part.add_descriptor(station, record)
        leg = self.leg
        self.leg = _Leg(record, station, tokens, state) if code == "T" else None
        if leg:
            self._add_leg(part, leg, station, state)
        if code == "TE":
            if tokens:
                self._add_closing_angle(part, record.line, station, tokens, state)
            self.backsight = None

    def discard_unfinished(self) -> int:
        """Drop a leg that has no foresight, and return its line number, or 0."""
        leg = self.leg
        self.leg = None
        return leg.record.line if leg else 0

    def _add_leg(self, part: Part, leg: _Leg, foresight: str, state: State) -> None:
        line = leg.record.line
        back = self.backsight or ""
        self.backsight = leg.at
        cells = {"at": leg.at, "to": foresight, "note": leg.record.note}
        layout = ("bearing" if leg.state.map_mode else "angle", "length", "vertical?")
        try:
            cells |= self.values.parse_cells(self.values.resolve_measures(layout, leg.state), leg.tokens, leg.state)
        except ValueError as error:
            raise ValueError(f"in the T line before this one (line {line}), {error}") from None
        if "angle" in cells:
            cells["from"] = self._resolve_target(part, line, leg.at, back, state)
        self.is_planned = is_planned(cells.get(layout[0]))
        part.add_row(line, cells, leg.state)

    def _add_closing_angle(self, part: Part, line: int, station: str, tokens: list[str], state: State) -> None:
        if len(tokens) > 1:
            foresight = tokens.pop(1)
        elif self.is_planned:
            foresight = tokens.pop()
        else:
            raise ValueError("a closing angle needs its foresight: write TE station angle foresight")
        cells = self.values.parse_cells(["angle"], tokens, state)
        if "angle" in cells:
            target = self._resolve_target(part, line, station, state.resolve_alias(foresight), state)
            part.add_row(line, {"at": station, "from": self.backsight or "", "to": target} | cells, state)

    def _resolve_target(self, part: Part, line: int, at: str, token: str, state: State) -> str:
        """Return the station that `token` names. A bearing becomes a reference mark, with that bearing fixed."""
        bearing = extract_bearing(token)
        if bearing is None:
            if re.fullmatch(r"\d+\.\d+", token):
                part.numeric_sights.append((line, token))
            return token
        name = f"{at} bearing {bearing}"
        value = self.values.parse_value("bearing", bearing, state)
        part.add_row(line, {"at": at, "to": name, "bearing": value, "sigma": "fixed"}, state)
        return name
