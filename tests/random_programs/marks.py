"""What the marks of a block mean to the interpreter."""

import itertools

from .dual import Dual


class Marks:
    """No column number is used twice, so whatever an earlier block left behind is passive in this one."""

    def __init__(self):
        self.numbers = itertools.count()
        self.columns, self.rows = [], []

    def begin(self) -> None:
        self.columns, self.rows = [], []

    def input(self, pointer, length: int) -> None:
        cells = []
        for cell in pointer.read(length):
            self.columns.append(next(self.numbers))
            cells.append(cell._replace(slopes={self.columns[-1]: (1.0, 1.0, 0.0)}))
        pointer.write(cells)

    def output(self, pointer, length: int) -> None:
        self.rows += pointer.read(length)

    def end(self, pointer) -> None:
        slopes = [row.slopes.get(column, (0.0, 0.0, 0.0)) for row in self.rows for column in self.columns]
        pointer.write([Dual(slope, error, {}) for slope, _, error in slopes])
