"""The controller's coordinate file, as far as the raw file shows it."""

from adjust.inputs.fieldbook.setups import Position, StoredPoint


class StoredPoints:
    """A later record of a name replaces the earlier, as it did in the controller."""

    def __init__(self) -> None:
        self.points: dict[str, StoredPoint] = {}

    def store(self, line: int, name: str, position: Position | None, code: str) -> None:
        if position:
            self.points[name] = StoredPoint(line, position, code)

    def delete(self, name: str) -> None:
        self.points.pop(name, None)

    def get_position(self, name: str) -> Position | None:
        return self.points[name].position if name in self.points else None
