"""The rules of `engine/rules.py` in the present tick, for the local tier."""

from typing import NamedTuple

from homewatt.controllers.planning.rules import charges_on_pv
from homewatt.core.arrays import Floats, Records
from homewatt.engine.rules import TAKING, Flows, Wiring, positive_kw

_NOISE_KW = 1e-6


class Measured(NamedTuple):
    """The home as a tick begins."""

    load_kw: float
    pv_kw: float
    stores: Records  # one `STORE` record for each
    levels_kwh: Floats


class TickRules:
    """Bounds the stores before a decision, and checks the decision afterwards."""

    def __init__(self, wiring: Wiring, step_hours: float) -> None:
        self.wiring = wiring
        self._step_hours = step_hours
        self._rules = [rule for rule in wiring.rules if rule.name != "inverter"]
        self._charges_on_pv = charges_on_pv(wiring)

    def capped(self, measured: Measured) -> Records:
        """The stores, with each one's charging limited to what it could take if it were alone."""
        if not self._charges_on_pv:
            return measured.stores
        stores = measured.stores.copy()
        idle = self._flows(measured, [0.0] * len(stores), curtail_kw=0.0)
        idle.exempt_kw = sum([self._allowance_kw(measured, s) for s in self.wiring.on_surplus])
        for rule in self._rules:
            if rule.direction == TAKING:
                limit_kw = rule.limit_kw(idle)
                for s in rule.stores:
                    _cap(stores[s], limit_kw)
        return stores

    def hold(self, measured: Measured, powers_kw: list[float], curtail_kw: float) -> bool:
        """Whether these requests and this curtailment keep to the rules."""
        if not self._rules or not any(powers_kw):
            return True
        flows = self._flows(measured, powers_kw, curtail_kw)
        return all(
            rule.direction * flows.total_kw(rule.stores) <= rule.limit_kw(flows) + _NOISE_KW
            for rule in self._rules
        )

    def _allowance_kw(self, measured: Measured, s: int) -> float:
        """What a store that charges on surplus may take beyond it."""
        store = measured.stores[s]
        room_kwh = store["grid_up_to_kwh"] - measured.levels_kwh[s] * store["retention"]
        return float(positive_kw(room_kwh) / (store["gain"] * self._step_hours))

    def _flows(self, measured: Measured, powers_kw: list[float], curtail_kw: float) -> Flows:
        pv_kw = measured.pv_kw - curtail_kw
        dc_kw = sum([powers_kw[s] for s in self.wiring.dc])
        passed_kw = min(pv_kw, self.wiring.inverter_kw + dc_kw)
        export_kw = positive_kw(passed_kw - measured.load_kw - sum(powers_kw))
        exempt_kw = 0.0
        for s in self.wiring.on_surplus:  # none can use another's allowance, or its discharge
            exempt_kw += min(self._allowance_kw(measured, s), powers_kw[s])
        return Flows(
            measured.load_kw, measured.pv_kw, pv_kw, export_kw, exempt_kw, powers_kw, positive_kw
        )


def _cap(store: Records, limit_kw: float) -> None:
    """In place, lower one record's `max_charge_kw` to a limit."""
    cut_kw = store["max_charge_kw"] - limit_kw
    if cut_kw <= 0:
        return
    store["max_charge_kw"] = limit_kw if limit_kw >= store["min_power_kw"] else 0.0
    if store["taper_per_hour"]:  # the taper counts from `max_charge_kw`, and must not move
        store["taper_from_kwh"] += cut_kw / store["taper_per_hour"]
