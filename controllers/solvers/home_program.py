"""A home's stores and its connection as a linear program, with binaries for what is not convex.

`store_flows` gives each store's equations. In each stage, the meter joins them:

    import - export = net_kw + P + standby + curtailed - unserved

    0 <= import <= max_import_kw,    0 <= export <= max_export_kw,    0 <= curtailed <= pv_kw
    0 <= unserved <= max(net_kw + over - max_import_kw, 0)

    P         the stores' total power
    standby   their total standby draw, less any of it that is shed at the import limit
    over      the PV beyond the inverter's limit: max(pv_kw - inverter_kw, 0)

All are in kW. `program_rules` adds the rules between the stores, and `starts` those for a store
that cannot be interrupted.

The cost is the stores' own, plus `unserved_price` on unserved load, plus what the caller adds: the
bill, and the cost of the final levels.

The formulation is homewatt's own.
"""

import numpy as np

from homewatt.controllers.solvers.choices import Choices, ChoosingProgram, Side
from homewatt.controllers.solvers.converters import Switching, usual_kw
from homewatt.controllers.solvers.program_rules import add_exempt_kw, add_rules
from homewatt.controllers.solvers.records import is_charger, wiring_of
from homewatt.controllers.solvers.starts import Supply, add_start, windows_of
from homewatt.controllers.solvers.store_flows import (
    Penalties,
    StoreFlows,
    add_store,
    first_input_kw,
)
from homewatt.core.arrays import Floats, Mask, Records
from homewatt.core.program import Linear, constant
from homewatt.engine import rules
from homewatt.tariffs.charges.charge import BilledStages, Flows

_TIE_BREAK = 1e-5  # times the mean import price: a penalty on flows that gain nothing
_IMPORT_OR_EXPORT = "import or export"


class HomeProgram(ChoosingProgram):
    """The stores' physics and the connection's rules, with the cost of wear and shortfalls.

    The caller adds the bill, and the cost of the stores' final levels. `stores` is by store and
    stage.

    - `levels_kwh` are the starting levels. With None, the program chooses them, and each store must
      end at least as full as it began.
    - `choices` says where there are binaries, for starts and for what cannot happen at once. Unless
      they are exact, a stage may be divided between importing and exporting.
    - `switching` says how converters turn on and off. By default their no-load loss is spread over
      a typical power.
    """

    # The variables at the meter, with an entry for each stage.
    import_kw: Linear
    export_kw: Linear
    curtail_kw: Linear
    # The highest import and export that can occur in each stage. They are always finite.
    _import_bound_kw: Floats
    _export_bound_kw: Floats

    def __init__(
        self,
        connection: Records,
        net_kw: Floats,
        stores: Records,
        chords: Floats,
        levels_kwh: Floats | None,
        choices: Choices | None = None,
        switching: Switching | None = None,
    ) -> None:
        mean_price = float(np.abs(connection["import_price"]).mean()) or 1.0
        super().__init__(choices or Choices(), _TIE_BREAK * mean_price)
        self._connection = connection
        self._net_kw = net_kw
        self._stage = np.arange(len(net_kw))
        self._hours = connection["hours"]
        self._wiring = wiring_of(connection, stores)
        # A forecast may have a larger surplus than it has PV. All of it must be curtailable.
        self._pv_kw = np.maximum(connection["pv_kw"], -net_kw)
        self.over_kw = (self._pv_kw - connection["inverter_kw"]).clip(0)  # PV beyond the inverter
        self._tables = self._without_impossible_charging(stores)
        self.stores: list[StoreFlows] = []

        self._add_stores(chords, levels_kwh, switching or Switching(usual_kw(self._tables)))
        if self.choices.is_exact:
            self._add_opposition()
        self._add_connection()
        self._add_rules()
        if levels_kwh is not None:
            self._add_starts(levels_kwh)
        may_do_both = connection["export_price"] > connection["import_price"]
        self._share_stages(may_do_both | self.choices.pairs.get(_IMPORT_OR_EXPORT, False))

    @property
    def grid_kw(self) -> Linear:
        """The flow at the meter in each stage, which is positive for import."""
        return self.import_kw - self.export_kw

    def energy_cost(self, hours: Floats) -> Linear:
        """Each stage's cost of import less its earnings from export, if billed for `hours`."""
        import_cost = self.import_kw * (self._connection["import_price"] * hours)
        export_earnings = self.export_kw * (self._connection["export_price"] * hours)
        cost: Linear = import_cost - export_earnings
        return cost

    def flows(self, stages: BilledStages, peak_net_kw: Floats, guess_kw: Floats) -> Flows:
        """The flow at the meter, as charges take it.

        `peak_net_kw` is the highest net load inside each stage. A charge with no exact form is
        linearised around the flow `guess_kw`.
        """
        shaved_kw = peak_net_kw - self._tables["max_discharge_kw"].sum(axis=0)
        min_peak_kw = shaved_kw.clip(0, self._connection["max_import_kw"])
        max_kw = float(max(self._import_bound_kw.max(), self._export_bound_kw.max()))
        export_price = self._connection["export_price"]
        return Flows(
            stages, self.import_kw, self.export_kw, min_peak_kw, max_kw, guess_kw, export_price
        )

    def pay_to_refill(self, targets_kwh: Floats, price: float) -> None:
        """Add the cost of recharging each store from its final level to its target, at `price`."""
        price = max(price, 0.0)
        for flows, store, target_kwh in zip(self.stores, self._tables, targets_kwh, strict=True):
            lacking_kwh = self.variables(self._stage[-1:])
            self.at_most(target_kwh - flows.level_kwh[-1:], lacking_kwh)
            self.pay(lacking_kwh * (price / store["gain"][-1]))
            self.steer(lacking_kwh * (10 * self.tie_break / store["gain"][-1]))

    def prefer_a_low_peak(self) -> None:
        """Of equally cheap plans, favour the one whose highest import is lowest."""
        shaved_kw = self._net_kw - self._tables["max_discharge_kw"].sum(axis=0)
        min_peak_kw = float(shaved_kw.clip(0, self._import_bound_kw).max())
        at = np.flatnonzero(self._import_bound_kw > min_peak_kw)
        peak_kw = self.variables(1, lower=min_peak_kw)
        self.at_most(self.import_kw[at], peak_kw[np.zeros(len(at), np.int64)])
        self.pay(peak_kw * self.tie_break)

    def _sum_kw(self, among: Mask | None = None, part: str = "power_kw") -> Linear:
        """One field of `StoreFlows`, summed over the stores that `among` selects, or over all."""
        chosen = (flows for s, flows in enumerate(self.stores) if among is None or among[s])
        return sum((getattr(flows, part) for flows in chosen), constant(np.zeros(len(self._stage))))

    def _without_impossible_charging(self, stores: Records) -> Records:
        """Forbid charging where the grid and the other stores cannot supply the minimum power."""
        if not stores["min_power_kw"].any():
            return stores
        discharge_kw = stores["max_discharge_kw"]
        room_kw = np.maximum(self._connection["max_import_kw"] - self._net_kw, self.over_kw)
        supply_kw = room_kw + discharge_kw.sum(axis=0) - discharge_kw
        stores = stores.copy()
        stores["max_charge_kw"][supply_kw < stores["min_power_kw"]] = 0.0
        return stores

    def _add_stores(self, chords: Floats, levels_kwh: Floats | None, switching: Switching) -> None:
        # A linear program could leave demand unmet while the store still holds energy, and use that
        # energy later. Without binaries to forbid this, a higher price discourages it.
        penalties = Penalties(self.tie_break, unmet_weight=1.0 if self.choices.is_exact else 10.0)
        wasting_pays = self._connection["import_price"] < 0
        for s, store in enumerate(self._tables):
            level_kwh = None if levels_kwh is None else float(levels_kwh[s])
            flows = add_store(
                self, store, chords[s], self._hours, level_kwh, switching.of(s), penalties
            )
            self.stores.append(flows)
            charges = self._charging(s)
            discharges = Side(flows.discharging_kw, store["max_discharge_kw"])
            # By doing both, a charger could also get below its minimum power.
            both_pay = wasting_pays | (is_charger(store) & (switching.usual_kw is None))
            self.one_or_other(f"{s} charges or discharges", charges, discharges, both_pay)
            holds = Side(flows.level_kwh, store["ceiling_kwh"] + flows.excess.upper)
            lacks = Side(flows.unmet_kwh, store["demand_kwh"])
            self.one_or_other(f"{s} is empty or has enough", holds, lacks)
            self.one_or_other(f"{s} is too full or charges", flows.excess, charges)
            if store["backup_kw"].any():
                first_kw = first_input_kw(store)
                unused = Side(first_kw - flows.charging_kw + flows.backup_kw, first_kw)
                backs_up = Side(flows.backup_kw, store["backup_kw"])
                self.one_or_other(f"{s} uses its first input first", unused, backs_up)

    def _add_opposition(self) -> None:
        """What one store of a pair takes in, the other loses. Only one charges at a time."""
        pairs = self._tables["pair"][:, 0]
        for pair in np.unique(pairs[pairs > 0]):
            members = np.flatnonzero(pairs == pair).tolist()
            for s in members:
                others = (pairs == pair) & (np.arange(len(pairs)) != s)
                self.equal(self.stores[s].undone_kwh, self._sum_kw(others, "stored_kwh"))
            if len(members) == 2:
                first, second = [self._charging(s) for s in members]
                self.one_or_other(f"only one of pair {pair} charges", first, second)

    def _charging(self, s: int) -> Side:
        return Side(self.stores[s].charging_kw, self._tables[s]["max_charge_kw"])

    def _add_connection(self) -> None:
        """The balance of power at the meter, with curtailment, the limits, and unserved load."""
        stage = self._stage
        net_kw = self._net_kw
        connection = self._connection
        max_import_kw = connection["max_import_kw"]
        max_charge_kw = self._tables["max_charge_kw"].sum(axis=0)
        max_discharge_kw = self._tables["max_discharge_kw"].sum(axis=0)
        standby_kw = self._tables["standby_kw"].sum(axis=0)
        pv_kw = self._pv_kw

        can_take_kw = net_kw + pv_kw + max_charge_kw + standby_kw
        can_give_kw = max_discharge_kw * connection["stores_may_export"] - net_kw
        self._import_bound_kw = can_take_kw.clip(0, max_import_kw)
        self._export_bound_kw = can_give_kw.clip(0, connection["max_export_kw"])
        self.import_kw = self.variables(stage, self._import_bound_kw)
        self.export_kw = self.variables(stage, self._export_bound_kw)
        clipped_kw = 0.0 if self._wiring.dc else self.over_kw  # with `dc` stores, a rule sees to it
        self.curtail_kw = self.variables(stage, pv_kw, clipped_kw)

        power_kw = self._sum_kw()
        needed_kw = net_kw + self.over_kw
        balance_kw = power_kw + self._sum_kw(part="standby_kw") + net_kw + self.curtail_kw
        if (needed_kw > max_import_kw).any():
            balance_kw -= self._add_unserved(needed_kw, power_kw)
        # At the import limit the standby draw can go unserved too. It is cheaper, so it goes before
        # the load.
        max_shed_kw = (needed_kw + standby_kw - max_import_kw).clip(0, standby_kw)
        if max_shed_kw.any():
            balance_kw -= self._add_shed(max_shed_kw)
        self.equal(self.grid_kw, balance_kw)

        # The ban on exporting is a rule. This follows from it, and tightens the relaxed program.
        banned = (connection["stores_may_export"] == 0) & (max_discharge_kw > 0)
        self.at_most(power_kw[banned] * -1.0, needed_kw[banned].clip(0))
        self.steer((self.curtail_kw + self.export_kw * 0.5) * (self.tie_break * self._hours))
        imports = Side(self.import_kw, self._import_bound_kw)
        exports = Side(self.export_kw, self._export_bound_kw)
        self._pairs[_IMPORT_OR_EXPORT] = (imports, exports)

    def _add_shed(self, max_shed_kw: Floats) -> Linear:
        """The standby draw that goes unserved. No battery or vehicle may charge meanwhile."""
        shed_kw = self.variables(self._stage, max_shed_kw)
        self.at_most(shed_kw, self._sum_kw(part="standby_kw"))
        self.steer(shed_kw * (self._connection["unserved_price"] * self._hours * 0.5))
        kinds = self._tables[:, 0]
        has_cells = (kinds["is_battery"] + kinds["is_vehicle"]) > 0
        max_charge_kw = self._tables["max_charge_kw"][has_cells].sum(axis=0)
        charges = Side(self._sum_kw(has_cells, "charging_kw"), max_charge_kw)
        self.one_or_other("sheds standby or charges", Side(shed_kw, max_shed_kw), charges)
        return shed_kw

    def _add_unserved(self, needed_kw: Floats, power_kw: Linear) -> Linear:
        """The load that goes unserved, in stages where `needed_kw` exceeds the import limit."""
        max_import_kw = self._connection["max_import_kw"]
        overloaded = needed_kw > max_import_kw
        max_unserved_kw = (needed_kw - max_import_kw).clip(0)
        unserved_kw = self.variables(self._stage, max_unserved_kw)
        self.at_most(power_kw[overloaded], self.over_kw[overloaded])
        self.pay(unserved_kw * (self._connection["unserved_price"] * self._hours))

        # Load may go unserved only while import is at its limit, and no vehicle or device is
        # charging.
        unserved = Side(unserved_kw, max_unserved_kw)
        limit_kw = np.where(overloaded, max_import_kw, 0.0)
        below_limit = Side(limit_kw - self.import_kw * overloaded, limit_kw)
        self.one_or_other("serves or imports all", unserved, below_limit)
        others = self._tables["is_battery"][:, 0] == 0
        max_charge_kw = self._tables["max_charge_kw"][others].sum(axis=0)
        charges = Side(self._sum_kw(others, "charging_kw"), max_charge_kw)
        self.one_or_other("serves or charges", unserved, charges)
        return unserved_kw

    def _add_rules(self) -> None:
        if not self._wiring.rules:
            return
        exempt_kw = constant(np.zeros(len(self._stage)))
        surplus_kw = (-self._net_kw - self.over_kw).clip(0)
        for s in self._wiring.on_surplus:
            store = self._tables[s]
            exempt_kw += add_exempt_kw(self, store, self.stores[s], self._hours, surplus_kw)
        flows = rules.Flows(
            load_kw=self._net_kw + self._pv_kw,
            available_pv_kw=self._pv_kw,
            pv_kw=self._pv_kw - self.curtail_kw,
            export_kw=self.export_kw,
            exempt_kw=exempt_kw,
            powers_kw=[store.power_kw + store.standby_kw for store in self.stores],
            positive=self.positive,
        )
        add_rules(self, self._wiring, flows, self.stores)

    def _add_starts(self, levels_kwh: Floats) -> None:
        """One run in each window that opens early enough for the choices."""
        uninterruptible = np.flatnonzero(self._tables["is_uninterruptible"][:, 0])
        if not len(uninterruptible):
            return
        supply = Supply(
            room_kw=self._connection["max_import_kw"] - self._net_kw - self.over_kw,
            discharging_kw=self._sum_kw(part="discharging_kw"),
            max_discharge_kw=self._tables["max_discharge_kw"].sum(axis=0),
        )
        for s in uninterruptible:
            for window in windows_of(self._tables[s], levels_kwh[s]):
                if window.first < self.choices.stages:
                    add_start(self, window, self.stores[s].charging_kw, self._hours, supply)

    def _share_stages(self, wanted: Mask) -> None:
        """Keep the `wanted` stages from importing and exporting at once.

        That would pay where export is dearer. Each such stage is split into a share z spent
        exporting and the rest spent importing, and the stores have separate powers in the two:

            export <= d_z - c_z - z * net_kw
            d_z <= min(d, z * max_discharge_kw),    c - c_z <= (1 - z) * max_charge_kw

        c_z and d_z are the parts of the charging c and the discharging d that fall in z. With z as
        a binary this is exact. As a fraction, it gives what alternating from tick to tick achieves.
        """
        at = np.flatnonzero(wanted & (self._import_bound_kw > 0) & (self._export_bound_kw > 0))
        if not len(at):
            return
        exporting = self.variables(at, 1.0, binary=self.choices.is_exact)
        exported_kw = constant(np.zeros(len(at)))
        for store, flows in zip(self._tables, self.stores, strict=True):
            max_charge_kw = store["max_charge_kw"][at]
            if max_charge_kw.any():
                part_kw = self.variables(at, max_charge_kw)
                exported_kw -= part_kw
                self.at_most(flows.charging_kw[at] - part_kw, (1.0 - exporting) * max_charge_kw)
            max_discharge_kw = store["max_discharge_kw"][at]
            if max_discharge_kw.any():
                part_kw = self.variables(at, max_discharge_kw)
                exported_kw += part_kw
                self.at_most(part_kw, flows.discharging_kw[at])
                self.at_most(part_kw, exporting * max_discharge_kw)
        self.at_most(self.export_kw[at], exported_kw - exporting * self._net_kw[at])
        self.at_most(self.export_kw[at], exporting * self._export_bound_kw[at])
        self.at_most(self.import_kw[at], (1.0 - exporting) * self._import_bound_kw[at])
