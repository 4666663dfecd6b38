"""The summary of a raw file's contents for `adjust check`."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain

from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.finding import NameConflict
from adjust.inputs.fieldbook.gnss.vectors import GnssVector
from adjust.inputs.fieldbook.levelling.readings import LevelSetup
from adjust.inputs.fieldbook.setups import Setup
from adjust.model.project.raw_file import RawFile, RawSetup, RepeatedName


def summarize_book(book: FieldBook, conflicts: list[NameConflict]) -> RawFile:
    """Return the summary of `book`. `conflicts` are its sights that reuse the name of another point."""
    setups = [setup for setup in book.setups if setup.sights]
    level_setups = [setup for line in book.levelling.lines for setup in line]
    return RawFile(
        file=book.document.source.file.name,
        length_unit=book.length_unit or "m",
        setups=tuple(map(_summarize_setup, setups)),
        vectors=len(book.vectors),
        level_setups=len(level_setups),
        points=len(book.points.positions),
        repeated=_find_repeated_names(setups, book.vectors, level_setups, conflicts),
        skipped=frozendict({str(description): count for description, count in book.log.skipped.items() if count}),
    )


def _summarize_setup(setup: Setup) -> RawSetup:
    backsight = setup.backsight
    sights = [sight for sight in setup.sights if not sight.is_circle_setting]
    second_face_count = sum(sight.in_second_face for sight in sights)
    hi = next((sight.hi for sight in sights if sight.hi), setup.hi)
    return RawSetup(
        station=setup.station,
        line=setup.line or sights[0].line,
        hi=hi.metres if hi else None,
        backsight=backsight.target if backsight else "",
        targets=len({sight.target for sight in sights}),
        first_face=len(sights) - second_face_count,
        second_face=second_face_count,
    )


def _find_repeated_names(
    setups: list[Setup], vectors: list[GnssVector], level_setups: list[LevelSetup], conflicts: list[NameConflict]
) -> tuple[RepeatedName, ...]:
    """Return the names that are occupied or measured more than once."""
    occupied = Counter(setup.station for setup in setups if setup.station)
    measured = Counter(_iter_measured_names(setups, vectors, level_setups))
    conflict_lines: dict[str, list[int]] = defaultdict(list)
    for conflict in conflicts:
        conflict_lines[conflict.measurement.target].append(conflict.measurement.line)
    names = (
        name for name in chain(occupied, measured) if max(occupied[name], measured[name]) > 1 or name in conflict_lines
    )
    return tuple(
        RepeatedName(name=name, occupied=occupied[name], measured=measured[name], elsewhere=tuple(conflict_lines[name]))
        for name in dict.fromkeys(names)
    )


def _iter_measured_names(
    setups: list[Setup], vectors: list[GnssVector], level_setups: list[LevelSetup]
) -> Iterator[str]:
    """Yield the target of each measurement. Rounds within one set-up count once."""
    for setup in setups:
        yield from dict.fromkeys(sight.target for sight in setup.sights)
    for vector in vectors:
        yield vector.rover
    for level_setup in level_setups:
        yield from (
            reading.point
            for reading in (*level_setup.foresights[:1], *level_setup.intermediate_sights)
            if reading.point
        )
