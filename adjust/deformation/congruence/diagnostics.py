"""The diagnostics that a comparison and a series share."""

from adjust.core.codes.monitoring import EPOCH_BLUNDER, STABLE_GROUP_AMBIGUOUS
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message, format_plural


def diagnose_ambiguous_group(stable: list[str], alternative: list[str]) -> Diagnostic:
    """Return the diagnostic for the stations `alternative`, which are congruent just as the `stable` ones are."""
    text = format_plural(
        "{stable} is taken as stable, but {alternative} are congruent, and the observations cannot tell which"
        " group moved: add a reference",
        "{stable} are taken as stable, but {alternative} are also congruent, and the observations cannot tell"
        " which group moved: add a reference",
        count=len(stable),
        stable=format_list(stable),
        alternative=format_list(alternative),
    )
    return STABLE_GROUP_AMBIGUOUS.create(text, stations=[*stable, *alternative])


def diagnose_epoch_blunder(label: str, source: str) -> Diagnostic:
    """Return the diagnostic for a suspect observation at `source` (file:line), which the message calls `label`."""
    text = format_message(
        "{where}: this epoch seems to contain a blunder, which can hide or simulate a movement: correct it, or set "
        "snoop: true",
        where=label,
    )
    return EPOCH_BLUNDER.create(text, sources=[source])
