"""Wind and sun as discrete states, after Abou El-Ela et al. 2022, eq. 2 to 17.

Each step's distribution is cut into states of equal width. A state's output is the mean output within it,
so the expectation is the exact integral for any number of states.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mgsim.arrays import Bools, Floats
from mgsim.scenario.assets import Module

STANDARD_W_M2 = 1000.0  # the irradiance of standard test conditions, at which modules are rated
BRIGHTEST_W_M2 = 1500.0  # the highest upper end of a Beta; above any sustained irradiance on the ground
_TAIL = 1e-4  # the outer states take in what lies beyond these quantiles
_CERTAIN = 1e-3  # below this share of the mean, a standard deviation counts as none
_ZERO_MEAN = 1e-6  # in m/s or W/m²; a smaller mean is a calm or a night, with no distribution to fit
_WIDEST = 0.95  # share of a Beta's greatest possible variance; at 1 its shape parameters would be 0


@dataclass(frozen=True)
class States:
    """Output as a share of the rated power, and its probability: both (time, state), calmest first."""

    output: Floats
    probability: Floats

    @property
    def mean(self) -> Floats:
        return np.asarray((self.output * self.probability).sum(axis=1))

    def at(self, quantile: Floats | float) -> Floats:
        """The output (time,) of the state in which this quantile of the weather lies."""
        state = (self.probability.cumsum(axis=1) <= np.reshape(quantile, (-1, 1))).sum(axis=1)
        return np.asarray(self.output[np.arange(len(state)), np.minimum(state, self.output.shape[1] - 1)])

    def output_quantile(self, share: float) -> Floats:
        """A quantile (time,) of the output itself, which falls again in a storm."""
        order = np.argsort(self.output, axis=1)
        return States(*(np.take_along_axis(a, order, 1) for a in (self.output, self.probability))).at(share)


def weibull_parameters(mean: Floats, std: Floats) -> tuple[Floats, Floats]:
    """Shape and scale with exactly these moments. The paper's eq. 14 approximates the same shape."""
    # The coefficient of variation depends on the shape alone, so invert it by table, from 0.0006 to 16.
    shapes = np.geomspace(2000, 0.2, 4000)
    spreads = np.sqrt(np.expm1(special.gammaln(1 + 2 / shapes) - 2 * special.gammaln(1 + 1 / shapes)))
    spread = np.maximum(std / np.maximum(mean, 1e-9), 1e-9)
    shape = np.exp(np.interp(np.log(spread), np.log(spreads), np.log(shapes)))
    return shape, mean / special.gamma(1 + 1 / shape)


def beta_parameters(mean: Floats, std: Floats) -> tuple[Floats, Floats, Floats]:
    """Fit a Beta to irradiance moments in W/m². Return its two shape parameters and its upper end.

    The end is 1000 W/m² if such a Beta has these moments, and up to 1500 otherwise. Past that the
    mean is kept and the spread is narrowed.
    """
    mean = np.maximum(mean, 1e-9)
    fits = std**2 < _WIDEST * mean * (STANDARD_W_M2 - mean)
    # A Beta needs an end beyond mean + variance / mean, so go well past that, and always past the mean.
    extended = np.clip(mean + 3 * np.maximum(std, std**2 / mean), STANDARD_W_M2, BRIGHTEST_W_M2)
    ceiling = np.where(fits, STANDARD_W_M2, np.maximum(extended, 1.001 * mean))
    share = mean / ceiling
    variance = np.clip((std / ceiling) ** 2, 1e-30, _WIDEST * share * (1 - share))
    total = share * (1 - share) / variance - 1
    return share * total, (1 - share) * total, ceiling


def fits_no_beta(mean: Floats, std: Floats) -> bool:
    """Whether any step's irradiance, in W/m², varies too widely for a Beta to match it."""
    return bool(np.any((mean > 0) & (std**2 > _WIDEST * mean * (BRIGHTEST_W_M2 - mean)) & (std > 0)))


def turbine_output(speed: Floats, cut_in: float, rated: float, cut_out: float) -> Floats:
    """Share of the rated power (eq. 12)."""
    return np.where(speed < cut_out, np.clip((speed - cut_in) / (rated - cut_in), 0, 1), 0.0)


def module_polynomial(module: Module, ambient_c: Floats) -> tuple[Floats, Floats, Floats]:
    """The factors of s, s² and s³ in the share of the rated power, with s in kW/m² (eq. 2 to 6)."""
    heating = (module.nominal_cell_temp - 20) / 0.8  # NOCT is measured at 20 °C and 0.8 kW/m²
    volts, volts_slope = module.v_oc - module.k_v * ambient_c, -module.k_v * heating
    amps, amps_slope = module.i_sc + module.k_i * (ambient_c - 25), module.k_i * heating
    # The fill factor over the rated power, in which the maximum power point cancels.
    factor = 1 / (module.v_oc * module.i_sc)
    cubic = np.full_like(ambient_c, factor * volts_slope * amps_slope)
    return factor * volts * amps, factor * (volts * amps_slope + amps * volts_slope), cubic


def wind_states(mean: Floats, std: Floats, curve: tuple[float, float, float], states: int) -> States:
    """Discretise wind speeds (time,) in m/s. `curve` is the turbine's cut-in, rated and cut-out speed."""
    cut_in, rated, cut_out = curve
    random = (std > _CERTAIN * mean) & (mean > _ZERO_MEAN)
    shape, scale = (a[:, None] for a in weibull_parameters(mean[random], std[random]))
    low, high = (scale * (-np.log1p(-share)) ** (1 / shape) for share in (_TAIL, 1 - _TAIL))
    edges = _edges(low, np.minimum(high, np.maximum(cut_out, 2 * scale)), states, np.inf)

    def moment(order: int, start: float, end: float) -> Floats:
        """The integral of speed**order over the part of each state between two speeds."""
        with np.errstate(over="ignore"):
            reduced = (np.clip(edges, start, end) / scale) ** shape
        power = 1 + order / shape
        return np.asarray(scale**order * special.gamma(power) * np.diff(special.gammainc(power, reduced)))

    rising = (moment(1, cut_in, rated) - cut_in * moment(0, cut_in, rated)) / (rated - cut_in)
    energy = rising + moment(0, rated, cut_out)
    return _states(turbine_output(mean, *curve), random, energy, moment(0, 0, np.inf))


def solar_states(mean: Floats, std: Floats, ambient_c: Floats, module: Module, states: int) -> States:
    """Discretise irradiances (time,) in W/m², at ambient temperatures (time,) in °C."""
    random = (std > _CERTAIN * mean) & (mean > _ZERO_MEAN)
    a, b, ceiling = (x[:, None] for x in beta_parameters(mean[random], std[random]))
    edges = _edges(special.betaincinv(a, b, _TAIL), special.betaincinv(a, b, 1 - _TAIL), states, 1)
    certain, energy, moment = np.zeros_like(mean), np.zeros((len(a), states)), np.ones_like(a)
    for order, factor in enumerate(module_polynomial(module, ambient_c), 1):
        certain += factor * (mean / STANDARD_W_M2) ** order
        moment *= (a + order - 1) / (a + b + order - 1) * ceiling / STANDARD_W_M2
        energy += factor[random, None] * moment * np.diff(special.betainc(a + order, b, edges))
    return _states(certain, random, energy, np.diff(special.betainc(a, b, edges)))


def _edges(low: Floats, high: Floats, states: int, top: float) -> Floats:
    edges = low + (high - low) * np.linspace(0, 1, states + 1)
    edges[:, 0], edges[:, -1] = 0, top
    return edges


def _states(certain: Floats, random: Bools, energy: Floats, probability: Floats) -> States:
    """Join the `certain` output (time,) of the steps that are not `random` with the states of the rest.

    `energy` is output times probability. It and `probability` are (random step, state).
    """
    states = probability.shape[1]
    output, chance = np.repeat(certain[:, None], states, 1), np.full((len(certain), states), 1 / states)
    output[random], chance[random] = energy / np.maximum(probability, 1e-300), probability
    return States(np.clip(output, 0, 1), chance)
