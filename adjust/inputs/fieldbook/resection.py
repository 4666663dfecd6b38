"""A buffer for resection sights that are stored before the station that they determine."""

from adjust.core.i18n.messages import format_message
from adjust.inputs.fieldbook.field_book import FieldBook
from adjust.inputs.fieldbook.setups import Sight


class ResectionBuffer:
    """The sights of an open resection. They precede the orientation of the circle, so they form a separate set."""

    def __init__(self, book: FieldBook) -> None:
        self.book = book
        self.is_open = False
        self._sights: list[tuple[Sight, float | None]] = []  # each with its target's height

    def begin(self) -> None:
        """Open a resection, and discard any that was not completed."""
        self.discard()
        self.is_open = True

    def add_sight(self, sight: Sight, target_height: float | None) -> None:
        """Buffer `sight`, with its `target_height` in metres."""
        self._sights.append((sight, target_height))

    def discard(self) -> None:
        """Close the resection, and count its sights as skipped."""
        if self._sights:
            self.book.log.skipped[format_message("sights of resections that were not completed")] += len(self._sights)
        self._sights = []
        self.is_open = False

    def start_setup(self, line: int, station: str, instrument_height: float | None) -> None:
        """Start the set-up on `station`, preceded by one with the buffered sights. `instrument_height` is in metres."""
        book = self.book
        book.start_setup(line, station)
        book.set_instrument_height(instrument_height)
        if self._sights:
            current_height = book.ht
            for sight, target_height in self._sights:
                book.set_next_target_height(target_height)
                book.add_sight(sight)
            book.ht = current_height
            book.start_setup(line, station)
        self._sights = []
        self.is_open = False
