"""The parts into which the proof is split, and the bound that they give together."""

import heapq
import itertools
import math
import threading
from dataclasses import dataclass

from infield.exact.arrays import Indices
from infield.exact.board import Board
from infield.exact.cases import Case
from infield.exact.relaxation import Snapshot

# Taken off the bound, so that rounding errors cannot lift it above the optimum.
_ROUNDING = 1e-11


@dataclass(eq=False)
class Part:
    """The layouts of a case that keep the snapshot's rules and use only columns that are `alive`.

    Columns were struck out because no layout with them costs less than `ceiling`.
    """

    case: Case
    snapshot: Snapshot
    bound: float = -math.inf
    alive: Indices | None = None
    ceiling: float = math.inf
    depth: int = 0
    attempts: int = 0


class Proof:
    """Every layout lies in a part that is waiting, being worked on, or settled."""

    def __init__(self, board: Board, root: Part) -> None:
        self._board = board
        self._lock = threading.Lock()
        self._order = itertools.count()
        self._waiting = [(root.bound, next(self._order), root)]
        self._active: set[Part] = set()
        self._settled = math.inf

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def take(self) -> Part | None:
        """The waiting part with the lowest bound."""
        with self._lock:
            if not self._waiting:
                return None
            part = heapq.heappop(self._waiting)[2]
            self._active.add(part)
            return part

    def raise_bound(self, part: Part, bound: float) -> None:
        with self._lock:
            part.bound = max(part.bound, min(bound, part.ceiling))
            self._publish()

    def replace(self, part: Part, parts: list[Part]) -> None:
        """Put back parts that cover this one. With none, it is settled at its bound."""
        with self._lock:
            self._active.remove(part)
            if not parts:
                self._settled = min(self._settled, part.bound)
            for new in parts:
                heapq.heappush(self._waiting, (new.bound, next(self._order), new))
            self._publish()
            if not self._waiting and not self._active:
                self._board.ended = True

    def _publish(self) -> None:
        lowest_waiting = self._waiting[0][0] if self._waiting else math.inf
        bound = min(self._settled, lowest_waiting, *(part.bound for part in self._active))
        self._board.raise_bound(min(bound * (1 - _ROUNDING), bound))
