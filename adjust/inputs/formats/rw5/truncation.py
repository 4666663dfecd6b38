"""Detection of an RW5 file that was truncated within its last record, where the remaining number still parses."""

from adjust.inputs.fieldbook.fields import count_decimals
from adjust.inputs.formats.rw5.record import Record


def is_truncated(last: Record, earlier: list[Record], has_line_end: bool) -> bool:
    """Return whether `last` is shorter than the `earlier` records of its type in a way that implies truncation.

    `has_line_end` does not exclude that, since an editor may have added it.
    """
    if last.has_description and last.type != "BL":
        return False
    if not (last.values and earlier):
        return not last.values
    is_description_missing = not last.has_description and all(record.has_description for record in earlier)
    return _is_shorter(last, earlier) and (is_description_missing or not has_line_end)


def _is_shorter(last: Record, earlier: list[Record]) -> bool:
    """Return whether `last` has fewer fields than the `earlier` records, or fewer decimals in its last field."""
    tag, text = list(last.values.items())[-1]
    earlier_texts = [record.values[tag] for record in earlier if record.values.get(tag)]
    has_fewer_digits = bool(earlier_texts) and (
        not text or count_decimals(text) < min(map(count_decimals, earlier_texts))
    )
    return has_fewer_digits or len(last.values) < min(len(record.values) for record in earlier)
