"""The depth of each cycle, counted as the charge moves."""

from collections.abc import Iterable


class Rainflow:
    """Finds the cycle to which each stretch of discharge belongs.

    A cycle's depth runs from its peak to its valley. A small cycle within a large one is counted by
    itself, and the large one then goes on as if it had not been interrupted. These are the cycles
    of the rainflow method. They are reported while they deepen, so no wear waits for one to close.
    """

    def __init__(self, soc: float) -> None:
        self._soc = soc
        # The turning points of the open cycles, outermost first. While the charge falls there is
        # one more peak than there are valleys.
        self._peaks: list[float] = []
        self._valleys: list[float] = []

    def depths(self, socs: Iterable[float]) -> list[tuple[float, float]]:
        """Follow further states of charge. Returns them as `Use.depths`."""
        depths: list[tuple[float, float]] = []
        for soc in _turning_points(self._soc, socs):
            if soc < self._soc:
                depths += self._fall_to(soc)
            elif soc > self._soc:
                self._rise_to(soc)
        return depths

    def _fall_to(self, soc: float) -> list[tuple[float, float]]:
        peaks = self._peaks
        valleys = self._valleys
        if len(peaks) == len(valleys):
            peaks.append(self._soc)
        depths = []
        # Passing an earlier valley closes the cycle that began there.
        while valleys and soc < valleys[-1]:
            peak = peaks.pop()
            valley = valleys.pop()
            depths.append((peak - self._soc, peak - valley))
            self._soc = valley
        depths.append((peaks[-1] - self._soc, peaks[-1] - soc))
        self._soc = soc
        return depths

    def _rise_to(self, soc: float) -> None:
        if len(self._peaks) > len(self._valleys):
            self._valleys.append(self._soc)
        # Reaching an earlier peak closes the cycle that began there.
        while self._peaks and soc >= self._peaks[-1]:
            self._peaks.pop()
            self._valleys.pop()
        self._soc = soc


def _turning_points(start: float, socs: Iterable[float]) -> list[float]:
    """The values at which `socs` change direction, and the last."""
    points = []
    last = start
    is_rising = True
    for soc in socs:
        if soc != last and (soc > last) != is_rising:
            points.append(last)
            is_rising = not is_rising
        last = soc
    return [*points, last]
