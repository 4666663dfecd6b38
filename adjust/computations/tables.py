"""The results of the computations as rows of text, for the terminal and for a CSV file."""

from collections.abc import Iterable
from pathlib import Path

from adjust.core.files import write_new_file
lazy from adjust.outputs.exports.tables.csv_text import encode_csv
lazy from adjust.outputs.report.model import Column, Table
lazy from adjust.outputs.report.render.text import render_block

Rows = list[dict[str, str]]


def _to_columns(rows: Rows) -> dict[str, list[str]]:
    """Transpose `rows`. A key that a row omits gives an empty cell."""
    keys = dict.fromkeys(key for row in rows for key in row)
    return {key: [row.get(key, "") for row in rows] for key in keys}


def format_table(rows: Rows) -> str:
    """Return `rows` as aligned text. The first column names the row, and the others are numbers."""
    columns = [Column(key, cells, index > 0) for index, (key, cells) in enumerate(_to_columns(rows).items())]
    return "\n".join(render_block(Table(columns)))


def write_csv(target: Path, rows: Rows, inputs: Iterable[Path | None], force: bool) -> None:
    """Write `rows` to `target`, which must be none of `inputs`, and may exist only with `force`."""
    write_new_file(target, encode_csv(iter([dict(_to_columns(rows))])), inputs, force)
