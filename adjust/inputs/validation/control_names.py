"""Control stations that the observations name with another spelling."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from adjust.core.arrays import BoolMask, create_mask
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_message
from adjust.core.i18n.translation import create_translator
from adjust.model.observations import kinds
from adjust.model.project.notation.yaml_text import format_flow
from adjust.model.project.survey import Survey

_SEPARATORS = " \t\xa0-–_./"
_TOKEN = re.compile(rf"\d+|[^\d{re.escape(_SEPARATORS)}]+")
_SPREADSHEET_INTEGER = re.compile(r"^(\d+)\.0+$")
_AMBIGUOUS_CHARACTERS = str.maketrans("", "", _SEPARATORS + "0o")
# Cyrillic and Greek letters whose capitals look like Latin ones; then the zero-width characters and the soft hyphen.
_HOMOGLYPHS = str.maketrans(
    "авекмнорстхαβεζηικμνορτχ", "abekmhopctxabezhikmnoptx", "\u200b\u200c\u200d\u2060\ufeff\xad"
)
_MAX_DIAGNOSTICS = 200  # a whole list with another padding needs no more to show it


def check_control_names(survey: Survey, row_count: int) -> Iterator[Diagnostic]:
    """Yield a diagnostic for each unobserved control station whose name nearly equals an observed one.

    Rows from `row_count` on are the weighted coordinates of the stations' own entries.
    """
    if survey.settings.datum == "released":
        return
    stations = survey.stations
    rows = survey.observations
    is_held = stations.fixed | stations.datum
    is_weight = (rows.row >= row_count) & kinds.STATION_COORDINATE[rows.kind]
    is_held[rows.at[is_weight], rows.kind[is_weight] - kinds.OBSERVED_E] = True
    is_measured = rows.use & ~is_weight
    is_observed = create_mask(len(stations), rows.at[is_measured], rows.to[is_measured], rows.back[is_measured])
    pairs = _find_similar_pairs(stations.names, is_held.any(axis=1) & ~is_observed, is_observed)
    # A station that is control itself is meant as written.
    pairs = [(control, observed) for control, observed in pairs if (is_held[control] & ~is_held[observed]).any()]
    for control, observed in pairs[:_MAX_DIAGNOSTICS]:
        name, other = stations.names[control], stations.names[observed]
        reason = create_translator(survey.settings.language)(format_message("the control's name"))
        edit = format_flow({"where": {"station": other}, "rename": {other: name}, "reason": reason})
        text = format_message(
            "no observation reaches the control station {name}, but {other} is observed: if they are one mark, "
            "add the edit {edit}",
            name=name,
            other=other,
            edit=edit,
        )
        location = survey.files[stations.file[control]].locate(int(stations.line[control]) or None)
        yield codes.CONTROL_NAME_MISMATCH.create(text, location, stations=[name, other], edits=[edit])


def _find_similar_pairs(names: list[str], is_first: BoolMask, is_second: BoolMask) -> list[tuple[int, int]]:
    """Return the indices of each name in the mask `is_first` and each in `is_second` that may be the same."""
    buckets = defaultdict(list)
    for index in np.flatnonzero(is_first).tolist():
        buckets[_normalize_name(names[index]).translate(_AMBIGUOUS_CHARACTERS)].append(index)
    if not buckets:
        return []
    return sorted(
        (first, second)
        for second in np.flatnonzero(is_second).tolist()
        for first in buckets.get(_normalize_name(names[second]).translate(_AMBIGUOUS_CHARACTERS), ())
        if _get_spellings(names[first]) & _get_spellings(names[second])
    )


def _normalize_name(name: str) -> str:
    """Return `name` in lower case, with Latin letters for their look-alikes, and without invisible characters."""
    return unicodedata.normalize("NFKC", name).casefold().translate(_HOMOGLYPHS)


def _get_spellings(name: str) -> set[tuple[str, str]]:
    """Return the normal forms of `name`, each with the rule that made it.

    The rules are not combined, since O1 is not 1. A separator between digits stays, since 1.1 is not 11.
    """
    folded = _SPREADSHEET_INTEGER.sub(r"\1", _normalize_name(name))

    def join_tokens(text: str, strip_zeros: bool) -> str:
        tokens = _TOKEN.findall(text)
        return "".join(
            f"<{token.lstrip('0') if strip_zeros else token}>" if token.isdigit() else token for token in tokens
        )

    return {
        ("leading zeros", join_tokens(folded, strip_zeros=True)),
        ("letter O", join_tokens(folded.replace("o", "0"), strip_zeros=False)),
        ("blanks", "".join(folded.split())),
    }
