"""Support for the immutable objects of the public API."""

from dataclasses import FrozenInstanceError
from typing import Any


class Immutable:
    """Base of the public classes that are not dataclasses: no public attribute can be assigned or deleted."""

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise FrozenInstanceError(f"cannot assign to {name!r}: a {type(self).__name__} is immutable")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"cannot delete {name!r}: a {type(self).__name__} is immutable")


def attach_private[Record](record: Record, **values: Any) -> Record:
    """Set `values` on the frozen dataclass instance `record`, and return it.

    They are not fields, so that `dataclasses.asdict` returns only the public ones.
    """
    for name, value in values.items():
        object.__setattr__(record, name, value)
    return record
