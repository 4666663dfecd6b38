"""The origin of each inherited setting, and whether any row has used it."""

from dataclasses import dataclass

from adjust.core.diagnostic import Location

KeyPath = tuple[str, ...]  # such as ("sigma", "distance")


@dataclass
class Statement:
    """One assignment of a setting: its dotted `key`, its value as `text`, and its location."""

    key: str
    text: str
    file: str
    location: Location
    is_targeted: bool  # beside `file:` or from --set: intended for this input, and not a general default
    used: bool = False
    expected: bool = False  # some row appears to need it
    overridden_by: Statement | None = None


# The statements of each setting, from the top project down to the effective one.
StatementChains = dict[KeyPath, tuple[Statement, ...]]


def mark_used(chains: StatementChains, *path: str) -> None:
    """Record that a row used the setting at `path`. An outer statement with the same value counts as used too."""
    statements = chains.get(path, ())
    for statement in statements:
        if statement.text == statements[-1].text:
            statement.used = True
        else:
            statement.overridden_by = statements[-1]


def mark_sigma_used(chains: StatementChains, key: str, instrument: str, is_explicit: bool) -> None:
    """Record that a row used the precision `key`: that of `instrument` if `is_explicit`, else that of `sigma`."""
    mark_used(chains, *(("instruments", instrument) if is_explicit else ("sigma",)), key)
