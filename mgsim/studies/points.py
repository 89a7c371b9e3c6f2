"""One point of a study: a scenario's audited schedule in figures, and the totals of its drawn days."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mgsim.errors import MgsimError
from mgsim.parallel.checkpoints import Piece, key
from mgsim.parallel.workers import Workers
from mgsim.scenario.core import Scenario
from mgsim.simulation import day
from mgsim.simulation.result import result_tree
from mgsim.simulation.variables import assets, day_values
from mgsim.studies import monte_carlo

BY_ASSET = ("p_mw", "q_mvar", "available_mw", "energy_mwh", "on")
BY_STEP = ("load_mw", "unserved_mw", "loss_mw", "cost", "emission")
LEAST_BLOCK = 25  # days; each worker that takes a block has to plan the point first
_DRAWN = "drawn_"
_NOISE_SHARE = 1e-6  # of curtailment, which the solvers' tolerances leave


@dataclass(frozen=True)
class Rule:
    """What a day must meet, and how many may miss it before the rest are not worth running."""

    curtailment: float = math.inf
    misses: float = math.inf

    def met(self, totals: Piece) -> np.ndarray:
        within = totals["curtailed_share"] <= self.curtailment + _NOISE_SHARE
        return np.asarray(totals["feasible"] & within)


ANY = Rule()


@dataclass(frozen=True)
class Point:
    values: Piece  # of the day-ahead schedule; only `status`, `feasible` and `reason` if there is none
    drawn: Piece  # arrays (day, ...) of `monte_carlo.totals`; empty with no drawn days

    @classmethod
    def failed(cls, reason: str) -> "Point":
        return cls({"status": "failed", "feasible": False, "reason": reason}, {})

    @classmethod
    def joined(cls, pieces: Sequence[Piece]) -> "Point":
        """From the pieces of `solve`, in the order of their days."""
        for piece in pieces:
            if piece.get("status") == "failed":
                return cls(piece, {})
        values = {name: value for name, value in pieces[0].items() if not name.startswith(_DRAWN)}
        drawn = {
            name.removeprefix(_DRAWN): np.concatenate([piece[name] for piece in pieces])
            for name in pieces[0]
            if name.startswith(_DRAWN)
        }
        return cls(values, drawn)

    @property
    def feasible(self) -> bool:
        return bool(self.values["feasible"])


def as_text(scenario: Scenario) -> str:
    """The scenario by value, which is how workers get it and checkpoints know it."""
    return json.dumps(scenario.to_dict())


def day_blocks(count: int) -> list[range]:
    return monte_carlo.blocks(count, LEAST_BLOCK) or [range(0)]


def solve(pool: Workers, items: Sequence[tuple[str, range]], stage: str, rule: Rule = ANY) -> list[Piece]:
    """A piece for each scenario and block of days. The block from day 0 also has the day-ahead schedule."""
    keys = [
        key("point", text, block.start, block.stop, rule.curtailment, rule.misses) for text, block in items
    ]
    pieces = dict(pool.map(_piece, rule, items, stage, keys=keys))
    return [pieces[index] for index in range(len(items))]


@lru_cache(maxsize=1)
def scheduled(text: str) -> tuple[day.Job, day.Plan, day.SimulatedDay]:
    """Kept, since a worker's next block of days is mostly of the same scenario."""
    job = day.prepare(Scenario(json.loads(text)))
    plan = day.make_plan(job)
    return job, plan, day.day_ahead(job, plan)


def in_figures(job: day.Job, plan: day.Plan, simulated: day.SimulatedDay) -> Piece:
    """The values of a Point."""
    system, step_h, findings = simulated.system, simulated.system.time.step_h, simulated.audit.findings
    values, kinds = day_values(system, simulated.schedule, simulated.audit), assets(system)
    kind = np.array(list(kinds.values()), str)
    fed_mw = np.maximum(values["p_mw"], 0)
    supplied = fed_mw[:, ~np.isin(kind, ["battery", "ev_fleet"])].sum()
    vm_min_pu = np.fmin.reduce(simulated.audit.flows.vm_pu, axis=1, initial=np.nan)
    tree = result_tree(job, plan, simulated)
    found: Piece = {name: float(tree[name]) for name in ("objective", "lower_bound", "gap")}
    found |= {
        "peak_import_mw": simulated.schedule.tie_mw.max(initial=0),
        "loss_mwh": values["loss_mw"].sum() * step_h,
        "lowest_voltage_pu": np.fmin.reduce(vm_min_pu),
        "renewable_share": fed_mw[:, np.isin(kind, ["wind", "pv"])].sum() / supplied if supplied else 0.0,
    }
    found |= {name: value for name, value in monte_carlo.totals(values, step_h).items() if name != "violated"}
    found |= {name: values[name] for name in (*BY_ASSET, *BY_STEP)}
    found |= {"vm_min_pu": vm_min_pu, "step_h": step_h, "asset": np.array(list(kinds), str), "kind": kind}
    if system.time.date:
        found["time_utc"] = system.time.edges_utc[:-1].tz_localize(None).to_numpy("datetime64[ns]")
    verdict = {
        "status": "feasible" if findings.feasible else "infeasible",
        "reason": "" if findings.feasible else findings.violations()[0].message,
    }
    return verdict | found


def _piece(rule: Rule, item: tuple[str, range]) -> Piece:
    text, numbers = item
    try:
        job, plan, ahead = scheduled(text)
        piece = {} if numbers.start else in_figures(job, plan, ahead)
        inputs, totals, misses = monte_carlo.SampleInputs.of(job, plan, ahead), [], 0
        for number in numbers:
            values = monte_carlo.one_day(inputs, number)
            totals.append(monte_carlo.totals(values, job.system.time.step_h) | {"number": number})
            misses += not rule.met(totals[-1])
            if misses > rule.misses:
                break
    except MemoryError:  # says nothing of the point, and must not be kept as its result
        raise
    except Exception as error:  # whatever becomes of one point, the others go on
        return Point.failed(str(error) if isinstance(error, MgsimError) else repr(error)).values
    return piece | (
        {_DRAWN + name: value for name, value in monte_carlo.stacked(totals).items()} if totals else {}
    )
