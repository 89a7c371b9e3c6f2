"""A mixed-integer conic program, built from arrays of variables.

It is written as matrices, with no modelling library, because a plan is solved again many times with other
bounds and added cuts, and because one description has to serve both Clarabel and HiGHS.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mgsim.arrays import Bools, Floats, Ints

Term: TypeAlias = tuple[ArrayLike, Ints]  # coefficients, and the variables that they multiply


@dataclass(frozen=True)
class Products:
    """u v ≥ the sum of w², with u and v not negative. u and v are (cone,), and w is (cone, k)."""

    u: Ints
    v: Ints
    w: Ints


@dataclass(frozen=True)
class Exponentials:
    """y ≥ on exp(rate x / on), all (cone,)."""

    y: Ints
    x: Ints
    on: Ints
    rate: Floats


@dataclass(frozen=True)
class Goal:
    """Minimise `cost` · x. `size` is a typical value, for scaling."""

    cost: Floats
    size: float

    def padded(self, variables: int) -> Floats:
        return np.append(self.cost, np.zeros(variables - len(self.cost)))


@dataclass(frozen=True)
class Solution:
    x: Floats
    objective: float
    bound: float  # from the solver's dual side; -inf if it has none
    duals: Floats | None = None  # (row,) the rise of the objective with the row's limit


class Program:
    """Everything is in natural units. Each variable has a `scale`, by which the solvers see it."""

    def __init__(self) -> None:
        self.low: Floats = np.zeros(0)
        self.high: Floats = np.zeros(0)
        self.scale: Floats = np.zeros(0)
        self.integer: Bools = np.zeros(0, bool)
        self.row_low: Floats = np.zeros(0)
        self.row_high: Floats = np.zeros(0)
        self.inner: Ints = np.zeros(
            (0, 0), int
        )  # (block, k) variables that cost nothing and can be projected out
        self.products: list[Products] = []
        self.exponentials: list[Exponentials] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self.one = self.variables(1.0, 1.0)

    def __len__(self) -> int:
        return len(self.low)

    def variables(
        self, low: ArrayLike, high: ArrayLike, scale: ArrayLike = 1.0, integer: bool = False
    ) -> Ints:
        """New variables, in the shape to which the arguments broadcast."""
        low, high, scale = np.broadcast_arrays(low, high, scale)
        index = len(self) + np.arange(low.size).reshape(low.shape)
        self.low, self.high = np.append(self.low, low), np.append(self.high, high)
        self.scale = np.append(self.scale, np.where(scale > 0, scale, 1.0))
        self.integer = np.append(self.integer, np.full(low.size, integer))
        return index

    def rows(self, low: ArrayLike, high: ArrayLike, *terms: Term) -> Ints:
        """New rows, low ≤ the sum of the terms ≤ high, in the shape to which everything broadcasts."""
        low, high, *_ = np.broadcast_arrays(low, high, *(variables for _, variables in terms))
        index = len(self.row_low) + np.arange(low.size).reshape(low.shape)
        self.row_low, self.row_high = np.append(self.row_low, low), np.append(self.row_high, high)
        self.add(index, *terms)
        return index

    def add(self, rows: Ints, *terms: Term) -> None:
        """Add terms to rows. A row that is broadcast over several variables gets their sum."""
        for coefficients, variables in terms:
            row, column, value = np.broadcast_arrays(rows, variables, coefficients)
            used = value != 0
            self._entries.append((row[used], column[used], value[used].astype(float)))

    def product(self, u: Ints, v: Ints, w: Ints) -> None:
        """Require u v ≥ the sum of w² over w's last axis."""
        if w.size:
            u, v = (np.broadcast_to(a, w.shape[:-1]).ravel() for a in (u, v))
            self.products.append(Products(u, v, w.reshape(len(u), -1)))

    def exponential(self, y: Ints, x: Ints, on: Ints, rate: Floats) -> None:
        if y.size:
            rates = np.broadcast_to(rate, y.shape).ravel()
            self.exponentials.append(Exponentials(y.ravel(), x.ravel(), on.ravel(), rates))

    def scaled_matrix(self) -> tuple[sparse.csr_array, Floats]:
        """The rows over scaled variables, each divided by its largest coefficient, and those divisors."""
        row, column, value = (np.concatenate(part) for part in zip(*self._entries))
        self._entries = [(row, column, value)]
        shape = (len(self.row_low), len(self))
        matrix = sparse.csr_array((value * self.scale[column], (row, column)), shape=shape)
        entry_row, size = np.repeat(np.arange(shape[0]), np.diff(matrix.indptr)), np.zeros(shape[0])
        np.maximum.at(size, entry_row, np.abs(matrix.data))
        size[size == 0] = 1
        matrix.data /= size[entry_row]
        return matrix, size
