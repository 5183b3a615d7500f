"""The simulator's source of prices."""

import numpy as np

from homewatt.engine.control.price_board import PriceBoard
from homewatt.tariffs.prices import TickPrices


class PricePublisher:
    """Holds prices back until they are published. Call `publish` at each of `ticks`."""

    def __init__(self, prices: TickPrices, board: PriceBoard) -> None:
        self._board = board
        ticks = np.arange(len(prices.price))
        price = prices.price
        known_at = prices.known_at
        first_known_at = known_at.copy()
        if prices.provisional:  # they go first, so that a final price replaces them
            ticks = np.append(prices.provisional.ticks, ticks)
            price = np.append(prices.provisional.price, price)
            known_at = np.append(prices.provisional.known_at, known_at)
            np.minimum.at(first_known_at, ticks, known_at)
        # The prices in the order in which they appear, with their ticks and when each is due.
        order = np.argsort(known_at, kind="stable")
        self._queue = ticks[order]
        self._price = price[order]
        self._due_at = known_at[order]
        self._revision_ticks = set(known_at[known_at > first_known_at[ticks]].tolist())
        self._posted_count = 0
        # For each tick: when its price and all earlier ones have appeared.
        self._all_known_at = np.maximum.accumulate(first_known_at)
        self.ticks: list[int] = np.unique(known_at).tolist()

    def publish(self, tick: int) -> None:
        """Post the prices that have become known by this tick."""
        due_count = int(self._due_at.searchsorted(tick, "right"))
        if due_count > self._posted_count:
            due = slice(self._posted_count, due_count)
            first_unknown = int(self._all_known_at.searchsorted(tick, "right"))
            self._board.post(self._queue[due], self._price[due], first_unknown)
            if tick in self._revision_ticks:
                self._board.revisions += 1
            self._posted_count = due_count
