"""Resolve the key of each column of a table. An unknown column is skipped only if it cannot change a number."""

import difflib
import re
from collections.abc import Sequence

from adjust.core.codes import files as codes
from adjust.core.i18n.messages import format_message, join_messages
from adjust.inputs.documents.document import Document
from adjust.inputs.formats.tables.gnss_columns import ANTENNA_ADVICE, OCCUPATION_COLUMNS, VECTOR_COLUMNS
from adjust.inputs.formats.tables.result_tables import Keys
from adjust.model.project.keys.rows import ROW_KEYS, STATION_KEYS
from adjust.model.project.nodes import ErrorCollector

NAME_KEYS = ("id", "at", "from", "to")
_IGNORED = ("ignore", None)
_MIN_TYPO_SIMILARITY = 0.8  # difflib's ratio; one wrong letter in five

# Headers are matched in lower case, with underscores for blanks.
_DESCRIPTION = re.compile(r"((point|full|raw)_)?(desc|descr|description)\.?|descrizione|descripci[oó]n|feature_code")
_NOTE_HEADER = re.compile(r"remarks?|comments?|notes|nota|annotazioni|commento|bemerkung(en)?|observaciones")
_METADATA = re.compile(
    r"""date|data|date_?time|timestamp|((start|end|local|utc|gps)_)+(date|time)|duration|averaging_(start|end)
    |operator|observer|surveyor|author|crew|(job|project)(_(no\.?|number|name|id))?|layer|photos?|page
    |(row|record|no|nr)\.?|\#
    |[ghptv]dop|(\w+_)?(sats|satellites|svs)(_used)?|samples|epochs|(correction_)?age|mount_?point|correction_type
    |elevation_mask|tilt_angle|cs_name|code_description|(device|receiver)(_\w+)?|serial(_number)?|(mark|marker|monument)(_type)?""",
    re.X,
)
# Beside a rover's own position, these only describe its base.
_STATION_METADATA = re.compile(r"time|from|baseline(_length)?|base_\w+|distance_to_base")
# A header with one of these words may select, weight or reinterpret the values of its row.
_SIGNIFICANT_WORD = re.compile(
    r"""units?|uom|face|status|state|fix(ed)?|h[eo]ld|control|constraints?|weight|used?|enabled|disabled|active|valid
    |(ex|in)cluded?|reject(ed)?|ignored?|omit(ted)?|deleted?|flag|kind|mode|prism|reflector|target|ant(enna)?|offset
    |zone|hemisphere|frame|datum|epoch|crs|epsg|geoid|quality|solution|set|round|setup|station|backsight|bs|instrument
    |sign|side|class|order""",
    re.X,
)
# So may a cell that is a quantity, a flag, a unit, a face or a status.
_SIGNIFICANT_CELL = re.compile(
    r"""[^\w]*\d.*|[nsew]\ ?\d.*|\W+|\w|yes|no|true|false|on|off|s[iì]|ja|nein|ok|good|bad|void|skip|omit\w*|reject\w*
    |delete\w*|exclude\w*|ignore\w*|fix\w*|float|single|autonomous|dgps|free|h[eo]ld|control|known|[mck]m|ft|us.?ft
    |feet|foot|met(er|re)s?|gons?|grads?|deg\w*|dms|ii|f[12lr]|left|right|direct|reverse|[bf]s|[shv]d|slope|horizontal
    |vertical|slant|grid|ground|ellipsoid\w*|orthometric|north|south|east|west""",
    re.X | re.I | re.S,
)
_TOTAL_LABEL = re.compile(r"((grand )?total[sei]?|sum|somma|summe|[Σ∑]):?", re.I)
_SUM_TOLERANCE = 1e-3  # a displayed sum is rounded
_DATE_OR_TIME = re.compile(r"(\d{4}[-/.]\d\d[-/.]\d\d|\d\d?[-/.]\d\d?[-/.](19|20)\d\d)([ T].*)?")


def resolve_keys(
    header: Sequence[str],
    keys: Keys,
    columns: Sequence[Sequence[str]],
    line: int,
    document: Document,
    errors: ErrorCollector,
) -> Keys:
    """Return `keys` with each unknown one replaced: by `code` or `note` if it describes, and otherwise by `ignore`.

    An unknown column that could change a number is reported to `errors`, at the header's `line`.
    """
    names = [key for key, _ in keys]
    is_station_table = "id" in names
    known = ("id", *STATION_KEYS, *OCCUPATION_COLUMNS) if is_station_table else (*ROW_KEYS, *VECTOR_COLUMNS)
    name_columns = [cells for key, cells in zip(names, columns, strict=True) if key in NAME_KEYS]
    resolved = list(keys)
    skipped = []
    renamed = []
    for index, (heading, key, cells) in enumerate(zip(map(str.strip, header), names, columns, strict=True)):
        is_metadata = _METADATA.fullmatch(key or heading) or (is_station_table and _STATION_METADATA.fullmatch(key))
        if (key in ("", "ignore") and not is_metadata) or (
            key in known and key not in names[:index] and not is_metadata
        ):
            continue
        resolved[index] = _IGNORED
        text_keys = _get_text_keys(key, is_station_table)
        if free_keys := [text_key for text_key in text_keys if (text_key, None) not in resolved]:
            resolved[index] = free_keys[0], None
            renamed.append(f"{heading} ({free_keys[0]})")
        elif key in known and not (is_metadata or text_keys):
            errors.add(line, f"the column '{key}' is given twice: keep one")
        elif is_metadata or text_keys or not any(cells) or _is_free_text(key, cells, known, name_columns):
            skipped.append(heading)
        else:
            errors.add(line, _describe_unknown_column(heading, key, known))
    if renamed:
        text = format_message("columns read as text: {names}", names=join_messages(renamed))
        document.add_diagnostic(codes.COLUMNS_READ_AS_TEXT, None, text)
    if skipped:
        text = format_message("columns skipped, as they cannot change a number: {names}", names=join_messages(skipped))
        document.add_diagnostic(codes.COLUMNS_SKIPPED, None, text)
    return resolved


def ends_in_total_row(columns: Sequence[Sequence[str]], row_count: int) -> bool:
    """Return whether the last row has a label such as Total, and in some column the sum of the cells above it."""
    filled = [cells for cells in columns if cells and cells[-1]]
    return (
        row_count > 2 and any(_TOTAL_LABEL.fullmatch(cells[-1]) for cells in filled) and any(map(_ends_in_sum, filled))
    )


def _ends_in_sum(cells: Sequence[str]) -> bool:
    try:
        *terms, total = (float(text.replace(",", ".")) for text in cells if text)
    except ValueError:
        return False
    return any(terms) and abs(sum(terms) - total) <= _SUM_TOLERANCE


def _get_text_keys(key: str, is_station_table: bool) -> tuple[str, ...]:
    """Return the keys that a descriptive column may take, in order of preference."""
    if _DESCRIPTION.fullmatch(key):
        return ("code", "note") if is_station_table else ("note",)
    return ("note",) if key == "note" or _NOTE_HEADER.fullmatch(key) else ()


def _is_free_text(key: str, cells: Sequence[str], known: Sequence[str], name_columns: list[Sequence[str]]) -> bool:
    """Return whether neither the header `key` nor any of `cells` could bear on an observation or a coordinate."""
    if any(map(_SIGNIFICANT_WORD.fullmatch, re.split(r"[\W_]+", key))) or _find_similar_key(key, known):
        return False
    texts = {text for text in set(cells) if text and not _DATE_OR_TIME.fullmatch(text)}
    return not any(map(_SIGNIFICANT_CELL.fullmatch, texts)) and all(map(texts.isdisjoint, name_columns))


def _find_similar_key(key: str, known: Sequence[str]) -> str | None:
    return next(iter(difflib.get_close_matches(key, known, n=1, cutoff=_MIN_TYPO_SIMILARITY)), None)


def _describe_unknown_column(heading: str, key: str, known: Sequence[str]) -> str:
    if re.match(r"ant(enna)?(\b|_)", key):
        advice = ANTENNA_ADVICE
    elif similar_key := _find_similar_key(key, known):
        advice = f"did you mean '{similar_key}'?"
    else:
        advice = f"its values could affect the result, so map it to a key, such as {', '.join(known[:6])}"
    return f"unknown column '{heading}': {advice} (to leave it out, write columns: {{{heading}: ignore}} beside file:)"
