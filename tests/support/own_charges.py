"""Charges as a user would write them."""

from dataclasses import dataclass

import numpy as np

import homewatt as hw


@dataclass
class Priced(hw.Charge):
    """One price, of the class `kind`. With `hours`, it applies only from the one to the other."""

    kind: type
    keys: dict
    hours: tuple = (0, 24)
    name: str = "own"

    def prices(self, timeline):
        hour = timeline.times.hour
        return [self.kind(where=(hour >= self.hours[0]) & (hour < self.hours[1]), **self.keys)]


def peak(hours=(0, 24), **keys):
    return Priced(hw.PeakPrice, keys, hours)


def energy(hours=(0, 24), **keys):
    return Priced(hw.EnergyPrice, keys, hours)


class Ramps(hw.Charge):
    """It only bills: 0.1 for each kW by which the flow changes from tick to tick."""

    name = "ramps"

    def bill(self, month):
        return 0.1 * np.abs(np.diff(month.grid_kw)).sum()


def with_charges(scenario, *charges, **keys):
    return scenario.replace(tariff=scenario.tariff.replace(charges=charges, **keys))
