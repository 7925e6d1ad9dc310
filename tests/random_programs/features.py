"""Joins the statements of every feature."""

from .calls import Calls
from .loops import Loops
from .statements import Block


class Code(Loops, Calls):
    def kinds(self) -> dict[str, float]:
        return super().kinds() | self.loop_kinds() | self.stateful_kinds() | self.rule_kinds()

    def featured(self) -> Block:
        """A statement for each feature that is on, in any order."""
        families = [self.loop_kinds, self.stateful_kinds, self.rule_kinds]
        self.rng.shuffle(families)
        return [node for kinds in families if any(kinds().values()) for node in self.one_of(kinds())]
