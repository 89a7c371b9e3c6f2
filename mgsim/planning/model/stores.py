"""Stores and the grid in a day's model. Each moves power one way or the other, never both at once."""

import numpy as np

from mgsim.arrays import Bools, Floats, Ints
from mgsim.planning.model.builder import ModelBuilder, RelaxationRank
from mgsim.system.model import Kron, System

_OWED = 100  # typical prices for each MWh by which a store misses its aim: more than any supply costs


class ExclusivePairs:
    """Pairs of variables of which one must be 0.

    `gain` is what the objective, or the balance, could get from a unit of both at once, as a share of the
    system's size. `balance` weighs `second` against `first` to tell which way a pair really goes.
    """

    def __init__(
        self, builder: ModelBuilder, first: Ints, second: Ints, gain: Floats, balance: Floats
    ) -> None:
        program = self._program = builder.program
        both = (program.high[first] > 0) & (program.high[second] > 0) & (gain > 0)
        self._first, self._second, self._gain, self._balance = (
            first[both],
            second[both],
            gain[both],
            balance[both],
        )
        self._switched = np.zeros(both.sum(), bool)

    def broken(self, x: Floats) -> Bools:
        return np.minimum(x[self._first], x[self._second]) * self._gain > 2e-8

    def choose(self, x: Floats, high: Floats, where: Bools | bool) -> None:
        """Close the way that this point uses less."""
        first = x[self._first] >= x[self._second] * self._balance
        high[self._second[where & first]] = high[self._first[where & ~first]] = 0

    def tighten(self, x: Floats) -> bool:
        """Give a binary to each pair that this point breaks."""
        new = self.broken(x) & ~self._switched
        self._switched |= new
        program, first, second = self._program, self._first[new], self._second[new]
        way = program.variables(np.zeros(len(first)), 1.0, integer=True)
        program.rows(-np.inf, 0, (1, first), (-program.high[first], way))
        program.rows(-np.inf, program.high[second], (1, second), (program.high[second], way))
        return bool(new.any())


class StoreModel:
    """Variables (slot,) for one battery or vehicle, and `power` (time, asset) for all of them."""

    def __init__(self, builder: ModelBuilder) -> None:
        program, system, h = builder.program, builder.system, builder.step_h
        stores = self._stores = system.stores
        self._step_h, store = h, stores.slot_store
        size_mw = np.maximum.reduceat(stores.charge_mw, stores.first_slot) if len(stores) else np.zeros(0)
        size_mw = np.minimum(size_mw, np.maximum(stores.max_mwh / h, 1e-3 * size_mw))
        size_mwh, count = np.minimum(stores.max_mwh, 24 * size_mw), stores.count[store]
        forced = stores.charge_mw * (stores.fixed[store] & (not builder.elastic))
        self.charge = program.variables(forced, stores.charge_mw, size_mw[store])
        self.discharge = program.variables(0.0, stores.discharge_mw, size_mw[store])

        # Without supply, self-discharge can take a battery below its floor.
        leaks = (stores.retention < 1)[store] & builder.elastic
        self.energy = program.variables(
            np.where(leaks, 0, stores.min_mwh[store]), stores.max_mwh[store], size_mwh[store]
        )
        weight = np.maximum(stores.count, 1e-6) / (system.typical_mw * h)
        below = builder.slack(
            RelaxationRank.BALANCE,
            stores.min_mwh[store][leaks],
            size_mwh[store][leaks],
            1e-3 * weight[store][leaks],
        )
        program.rows(stores.min_mwh[store][leaks], np.inf, (1, self.energy[leaks]), (1, below))

        given, last = np.nan_to_num(stores.start_mwh), self.energy[stores.last_slot]
        self.start = np.where(
            stores.carried_from >= 0, last[stores.carried_from], program.variables(given, given, size_mwh)
        )
        self._before = np.roll(self.energy, 1)
        self._before[stores.first_slot] = self.start
        into, out = stores.charge_efficiency[store], stores.discharge_efficiency[store]
        kept = (-stores.retention[store], self._before)
        program.rows(0, 0, (1, self.energy), kept, (-h * into, self.charge), (h / out, self.discharge))
        for rank, chosen in (
            (RelaxationRank.VEHICLES, stores.stay >= 0),
            (RelaxationRank.LIMITS, stores.stay < 0),
        ):
            chosen = chosen & np.isfinite(stores.end_min_mwh)
            short = builder.slack(rank, stores.max_mwh[chosen], size_mwh[chosen], weight[chosen])
            program.rows(
                stores.end_min_mwh[chosen], stores.end_max_mwh[chosen], (1, last[chosen]), (1, short)
            )
        aiming = np.isfinite(stores.end_max_mwh) & (stores.end_max_mwh > stores.end_min_mwh)
        owed = program.variables(0.0, stores.end_max_mwh[aiming], size_mwh[aiming])
        program.rows(stores.end_max_mwh[aiming], np.inf, (1, last[aiming]), (1, owed))
        builder.costs.append((_OWED * system.typical_price * np.maximum(stores.count[aiming], 1e-6), owed))

        self.most_drawn_mw, self.most_given_mw = map(
            system.storage_mw, (stores.charge_mw, stores.discharge_mw)
        )
        self.power = program.variables(np.full(self.most_drawn_mw.shape, -np.inf), np.inf, system.typical_mw)
        rows = program.rows(0, 0, (-1, self.power))
        program.add(
            rows[stores.slot_step, stores.asset[store]], (count, self.discharge), (-count, self.charge)
        )
        builder.costs.append((system.cost_weight * h * stores.wear_cost[store] * count, self.discharge))
        builder.tie_breaks.append((builder.tie_break_price * count, self.discharge))
        if not system.network:
            self._keep_steady(builder)
        waste = (1 / out - into) * count / system.typical_mw
        self.exclusive = ExclusivePairs(builder, self.charge, self.discharge, waste, 1 / (into * out))

    def _keep_steady(self, builder: ModelBuilder) -> None:
        """Of equal schedules, prefer the one that changes least. The conic solver does so by itself."""
        span_mw = (self.most_drawn_mw + self.most_given_mw).max(axis=0)
        # The last step leads round to the first, as stays do.
        later, earlier = self.power, np.roll(self.power, 1, axis=0)
        change = builder.program.variables(
            0.0, np.broadcast_to(span_mw, later.shape), builder.system.typical_mw
        )
        for sign in (1, -1):
            builder.program.rows(0, np.inf, (1, change), (sign, later), (-sign, earlier))
        builder.tie_breaks.append((builder.tie_break_price / 10, change))

    def slot_mw(self, x: Floats) -> Floats:
        """The one-way powers that give this point's energies."""
        stores, store = self._stores, self._stores.slot_store
        gain_mw = (x[self.energy] - stores.retention[store] * x[self._before]) / self._step_h
        into, out = stores.charge_efficiency[store], stores.discharge_efficiency[store]
        return np.clip(
            np.where(gain_mw > 0, -gain_mw / into, -gain_mw * out), -stores.charge_mw, stores.discharge_mw
        )


class TieModel:
    """Variables (time,). `net` is what reaches the microgrid, slack included."""

    def __init__(self, builder: ModelBuilder, generation_mw: Floats, storage: StoreModel) -> None:
        program, system, h = builder.program, builder.system, builder.step_h
        tie, size = system.tie, system.typical_mw
        drawn = (
            np.abs(system.demand).sum(axis=1)
            + storage.most_drawn_mw.sum(axis=1)
            + np.abs(system.existing).sum()
        )
        given = generation_mw + storage.most_given_mw.sum(axis=1) + np.abs(system.existing).sum()
        given += np.maximum(-system.demand.real, 0).sum(axis=1)
        self.most_lost_mw = _most_lost_mw(system, drawn + given)
        self.bought = program.variables(0.0, np.minimum(tie.import_max_mw, drawn + self.most_lost_mw), size)
        self.sold = program.variables(0.0, np.minimum(tie.export_max_mw, given + self.most_lost_mw), size)

        fixed_mw = system.storage_mw(system.stores.charge_mw * system.stores.fixed[system.stores.slot_store])
        overdrawn = builder.power_slack(
            RelaxationRank.LIMITS, fixed_mw.sum(axis=1) * tie.connected * np.isfinite(tie.import_max_mw)
        )
        self._surplus, self._deficit = (
            builder.power_slack(RelaxationRank.BALANCE, mw + self.most_lost_mw) for mw in (given, drawn)
        )
        self.net = program.variables(np.full(builder.steps, -np.inf), np.inf, size)
        imports = (1, self.bought), (1, overdrawn)
        program.rows(0, 0, (-1, self.net), *imports, (-1, self.sold), (-1, self._surplus), (1, self._deficit))

        import_price, export_price = system.tie_prices()
        builder.costs += [
            (h * import_price, self.bought),
            (h * import_price, overdrawn),
            (-h * export_price, self.sold),
        ]
        builder.emissions += [(h * tie.emission, self.bought), (h * tie.emission, overdrawn)]
        if tie.demand_charge:
            peak = program.variables(0.0, np.inf, size)
            program.rows(-np.inf, tie.peak_paid_mw, *imports, (-1, peak))
            builder.costs.append((system.cost_weight * tie.demand_charge, peak))
        gain = np.maximum((export_price - import_price) / system.typical_price, tie.emission < 0)
        self.exclusive = ExclusivePairs(builder, self.bought, self.sold, gain / size, np.ones(builder.steps))

    def imbalance_mw(self, x: Floats, connected: Bools) -> Floats:
        """What the balance lacks. A grid that is there takes a surplus, past its limit if need be."""
        return np.asarray(x[self._deficit] - x[self._surplus] * ~connected)


def _most_lost_mw(system: System, flowing_mw: Floats) -> Floats:
    """A limit (time,) on the size of the losses."""
    if kron := system.kron:
        return Kron(np.abs(kron.b), np.abs(kron.b0), abs(kron.b00_mw)).loss_mw(system.sources.p_max_mw)
    if net := system.network:
        # Short of collapse, a network loses less than all that flows in it.
        shunts_mw = 4 * sum(np.abs(y.real).sum() for y in (net.y_shunt, net.y_from, net.y_to))
        return np.asarray(flowing_mw + system.typical_mw + shunts_mw)
    return np.zeros(system.time.steps)
