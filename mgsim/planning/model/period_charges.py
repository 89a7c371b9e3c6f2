"""The variables and costs of the period charges."""

import numpy as np

from mgsim.arrays import Ints
from mgsim.planning.model.builder import ModelBuilder


def add_period_charges(builder: ModelBuilder, imports: Ints) -> None:
    """`imports` (part, time) holds the variables that add up to each step's import."""
    program, system = builder.program, builder.system
    for charge in system.tie.charges:
        counted = imports[:, charge.steps]
        for tier, price in zip(charge.tiers, charge.prices):
            # The part of the level that lies above the tier, and is not yet paid for.
            above = program.variables(0.0, np.inf, system.typical_mw)
            if charge.on_peak:
                free_mw = np.full(counted.shape[1], max(tier, charge.incurred))
                program.add(program.rows(-np.inf, free_mw, (-1, above)), (1, counted))
            else:
                free_mwh = max(tier - charge.incurred, 0)
                program.add(program.rows(-np.inf, free_mwh, (-1, above)), (builder.step_h, counted))
            builder.costs.append((system.cost_weight * price, above))
