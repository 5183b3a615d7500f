"""The prices published so far. A price reaches the board only when its time comes."""

import numpy as np

from homewatt.core.arrays import Floats, Ints, read_only


class PriceBoard:
    """One price for each tick of the history and the run: NaN until it is published.

    `earlier` has the history's prices. The methods count ticks from the run's start, so those of
    the history are negative.
    """

    def __init__(self, earlier: Floats, ticks: int) -> None:
        self.history_ticks = len(earlier)
        self._prices = np.concatenate((earlier, np.full(ticks, np.nan)))
        self.prices = read_only(self._prices.view())
        self.first_unknown = 0
        """The run's first tick that has no price yet. Some later ones may have theirs."""
        self.postings = 0
        """How often prices were posted, by which a reader can tell that there is news."""
        self.revisions = 0
        """How often an announcement has replaced prices that were already on the board."""

    def post(self, ticks: Ints, prices: Floats, first_unknown: int) -> None:
        """Publish the prices of these ticks."""
        self._prices[self.history_ticks + ticks] = prices
        self.first_unknown = first_unknown
        self.postings += 1

    def between(self, first: int, last: int) -> Floats:
        """A read-only view from tick `first` up to, and not including, tick `last`."""
        return self.prices[self.history_ticks + first : self.history_ticks + last]


class PublishedPrices:
    """`obs.prices`: read-only arrays of prices per kWh. NaN marks one that is not yet published."""

    def __init__(self, imports: PriceBoard, exports: PriceBoard, tick: int) -> None:
        self._imports = imports
        self._exports = exports
        self._tick = tick

    def import_price(self, ticks: int) -> Floats:
        """The import prices of so many ticks from this one on, cut at the run's end."""
        return self._imports.between(self._tick, self._tick + ticks)

    def export_price(self, ticks: int) -> Floats:
        """The export prices of so many ticks from this one on, cut at the run's end."""
        return self._exports.between(self._tick, self._tick + ticks)

    @property
    def known_ticks(self) -> int:
        """How many ticks, this one included, have both their prices."""
        return min(self._imports.first_unknown, self._exports.first_unknown) - self._tick

    @property
    def revisions(self) -> int:
        """A count that rises whenever an announcement changes prices that were published before."""
        return self._imports.revisions + self._exports.revisions

    @property
    def past_import_price(self) -> Floats:
        """The earlier import prices, for the same ticks as `obs.past.load_kw`."""
        return self._imports.between(-self._imports.history_ticks, self._tick)

    @property
    def past_export_price(self) -> Floats:
        """The earlier export prices, for the same ticks as `obs.past.load_kw`."""
        return self._exports.between(-self._exports.history_ticks, self._tick)
