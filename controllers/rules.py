"""Controllers that follow a fixed rule and never plan."""

from homewatt.engine.control.controller import Command, Controller
from homewatt.engine.control.observation import Observation, Site


class Idle(Controller):
    """Never uses the battery."""

    name = "idle"

    def act(self, obs: Observation) -> float:
        return 0.0


class SelfConsumption(Controller):
    """Charges from surplus PV, and discharges whenever the load exceeds the PV.

    Most inverters do this by default.
    """

    name = "self_consumption"
    keeps_intent = True

    _is_before_heat = False  # whether the batteries get the surplus before the planned devices

    def start(self, site: Site) -> None:
        order = site.surplus_order
        self._is_before_heat = order.index("battery") < order.index("heat")
        self._is_before_heat &= bool(site.batteries)

    def act(self, obs: Observation) -> float | Command:
        site = self.site
        load_kw = obs.load_kw + obs.ev_kw if site.vehicles else obs.load_kw
        if self._is_before_heat:
            charging_kw = site.self_consumption_kw(load_kw - obs.planned_devices_kw, obs.pv_kw)
            if charging_kw > 0 and obs.soc < max(battery.max_soc for battery in site.batteries):
                return charging_kw
        battery_kw = site.self_consumption_kw(load_kw, obs.pv_kw)
        if not battery_kw and site.has_swings:  # a bare 0 could be taken for a rest
            return Command(covers_swings=True)
        return battery_kw
