"""Station lists that the keys beside their `file:` fix or weight as a whole."""

from functools import partial

import numpy as np

from adjust.core.arrays import BoolMask
from adjust.inputs.documents.document import Document, Table
from adjust.model.project.keys.settings import CONTROL_KEYS
from adjust.model.project.nodes import ErrorCollector, MappingNode
from adjust.model.project.notation.precision import parse_precision
from adjust.model.project.notation.units import parse_letters

_KEYS_BY_AXIS = {
    "e": ("e", "fiducial_e", "x", "lon"),
    "n": ("n", "fiducial_n", "y", "lat"),
    "h": ("h", "z", "ellipsoidal_h"),
}


def apply_control_options(document: Document, options: MappingNode, errors: ErrorCollector) -> None:
    """Copy the control keys in `options` to the stations of `document`.

    A station keeps its own `fix` or sigmas, if it has any. A coordinate that is missing is not fixed.
    """
    control = _read_control_options(options, errors)
    if not control:
        return
    tables = [part.stations for part in (document, *document.parts) if len(part.stations)]
    if not tables:
        key = next(iter(control))
        errors.add(options.get_line(key), f"{key}: this file lists no stations: give {key} beside the list of control")
    for table in tables:
        _fill_control_columns(table, control)


def _read_control_options(options: MappingNode, errors: ErrorCollector) -> dict[str, str]:
    control = {
        key: text for key in CONTROL_KEYS if (text := errors.parse_scalar(options, key, partial(_validate_option, key)))
    }
    if conflicts := [letter for letter in control.get("fix", "").lower() if f"sigma_{letter}" in control]:
        errors.add(options.line, f"{conflicts[0]} is both fixed and given a sigma: keep one of them")
        return {}
    return control


def _validate_option(key: str, text: str) -> str:
    """Return `text` if it is valid, so that an error is reported at the option and not on each line of the list."""
    if key in ("fix", "datum"):
        parse_letters(text)
    else:
        parse_precision(text, angular=False)
    return text


def _fill_control_columns(table: Table, control: dict[str, str]) -> None:
    is_unconstrained = ~_has_any(table, ("fix", "sigma_e", "sigma_n", "sigma_h"))
    has_coordinate = {letter: _has_any(table, keys) for letter, keys in _KEYS_BY_AXIS.items()}
    for key, text in control.items():
        if key == "fix":
            table.set_texts(key, _get_letters_by_row(text, is_unconstrained, has_coordinate))
        elif key == "datum":
            table.set_texts(key, _get_letters_by_row(text, ~table.has_cells(key), has_coordinate))
        else:
            letter = key.removeprefix("sigma_")
            cell = text.replace(".", ",") if table.decimal == "comma" else text
            table.set_texts(
                key, dict.fromkeys(np.flatnonzero(is_unconstrained & has_coordinate[letter]).tolist(), cell)
            )


def _get_letters_by_row(text: str, rows: BoolMask, has_coordinate: dict[str, BoolMask]) -> dict[int, str]:
    """Return, for each row in the mask `rows`, those axis letters in `text` for which it has a coordinate."""
    letters = [letter for letter in "enh" if letter in text.lower()]
    return {
        row: "".join(letter for letter in letters if has_coordinate[letter][row])
        for row in np.flatnonzero(rows).tolist()
    }


def _has_any(table: Table, keys: tuple[str, ...]) -> BoolMask:
    return np.logical_or.reduce([table.has_cells(key) for key in keys])
