"""Conic problems as modelling languages state them:

    minimize c'x  subject to  s = b - A x in K,       with multipliers z in the dual of K.

K is a product of {0}, an orthant, second-order cones and semidefinite cones, in that order. A
matrix is stored in full, and only its symmetric part counts.

This is the engine's dual problem, with y = x, Z = s and X = z, and so with a constraint for each
variable. But a variable that stands alone in a row of a cone, as the entries of a semidefinite
variable do, can be replaced by that row's s. Then it is the engine's primal problem, with a
constraint for each other row. The form with fewer constraints is solved.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from cqr._native import Array
from cqr._sdp import SdpResult, solve_entries


@dataclass(frozen=True)
class ConicAnswer:
    status: str  # "optimal", "uncertified", "infeasible" or "unbounded"
    value: float
    x: Array
    z: Array
    result: SdpResult


class _Blocks:
    """A vector's places in the engine's blocks. A matrix is its lower triangle, with the entries
    off the diagonal times sqrt(2)."""

    def __init__(self, cones: list[str], orders: list[int]) -> None:
        self.cones = cones
        self.shapes = [
            (n, n) if cone == "semidefinite" else (n,)
            for cone, n in zip(cones, orders, strict=True)
        ]
        places, mirrors, offset = [], [], 0
        for block, shape in enumerate(self.shapes):
            n = shape[0]
            i, j = np.tril_indices(n) if len(shape) == 2 else np.diag_indices(n)
            stride = n if len(shape) == 2 else 0
            places.append(np.column_stack([np.full(i.size, block), i, j]))
            mirrors.append(offset + np.column_stack([i + stride * j, j + stride * i]))
            offset += n ** len(shape)
        self.places, both = np.concatenate(places), np.concatenate(mirrors)
        self.weights = np.where(both[:, 0] == both[:, 1], 1, np.sqrt(0.5))
        halves = np.repeat(np.where(self.weights == 1, 0.5, self.weights), 2)
        # From full storage to the vector. Its transpose leads back.
        self.packing = sp.csr_array(
            (halves, (np.arange(both.size) // 2, both.ravel())), shape=(len(both), offset)
        )

    def pack(self, blocks: list[Array]) -> Any:
        return self.packing @ np.concatenate([block.ravel() for block in blocks])

    def solve(
        self, c: Array, A: Any, b: Array, start: SdpResult | None, options: dict[str, Any]
    ) -> SdpResult:
        data = sp.vstack([sp.coo_array(c[None]), A], format="coo")
        indices = np.column_stack([data.row - 1, self.places[data.col]]).astype(np.int64)
        entries = [(np.ascontiguousarray(indices), data.data * self.weights[data.col])]
        point = None
        if start and [block.shape for block in start.X] == self.shapes and start.y.size == b.size:
            point = np.concatenate([block.ravel() for block in start.X]), start.y
        b = np.ascontiguousarray(b, np.float64)
        return solve_entries(self.cones, self.shapes, entries, b, point, options)


class ConicProblem:
    def __init__(
        self,
        A: Any,
        b: Array,
        c: Array,
        zero: int,
        nonnegative: int,
        second_order: Sequence[int],
        semidefinite: Sequence[int],
    ) -> None:
        self.cones = ["free", "nonnegative"]
        self.cones += ["second-order"] * len(second_order) + ["semidefinite"] * len(semidefinite)
        self.orders = [zero, nonnegative, *second_order, *semidefinite]
        self.blocks = _Blocks(self.cones, self.orders)
        self.A, self.b, self.c = self.blocks.packing @ sp.csr_array(A), self.blocks.packing @ b, c
        self.A.eliminate_zeros()

    def solve(self, start: ConicAnswer | None, options: dict[str, Any]) -> ConicAnswer:
        zero, earlier = self.orders[0], start.result if start else None
        lone_rows = zero + np.flatnonzero(np.diff(self.A.indptr)[zero:] == 1)
        variables, first = np.unique(self.A.indices[self.A.indptr[lone_rows]], return_index=True)
        if self.A.shape[0] - variables.size < self.A.shape[1]:
            return self._solve_as_primal(lone_rows[first], variables, earlier, options)
        result = self.blocks.solve(self.b, self.A.T, -self.c, earlier, options)
        statuses = {"dual_infeasible": "infeasible", "primal_infeasible": "unbounded"}
        return self._answer(statuses, result.y, self.blocks.pack(result.X), result)

    def _solve_as_primal(
        self, rows: Any, variables: Any, start: SdpResult | None, options: dict[str, Any]
    ) -> ConicAnswer:
        """The unknowns are u = (the other variables, s outside {0}), and x = shift + T u."""
        (m, n), zero = self.A.shape, self.orders[0]
        free, kept = np.setdiff1d(np.arange(n), variables), np.setdiff1d(np.arange(m), rows)
        size, pivots = free.size + m - zero, self.A.data[self.A.indptr[rows]]
        shift = np.zeros(n)
        shift[variables] = self.b[rows] / pivots
        columns = np.r_[np.arange(free.size), free.size - zero + rows]
        T = sp.csr_array(
            (np.r_[np.ones(free.size), -1 / pivots], (np.r_[free, variables], columns)), (n, size)
        )
        slack = np.arange(zero, m)
        S = sp.csr_array((np.ones(slack.size), (slack, free.size - zero + slack)), (m, size))
        cost, A, b = T.T @ self.c, (self.A @ T + S)[kept], (self.b - self.A @ shift)[kept]
        blocks = _Blocks(self.cones, [free.size, *self.orders[1:]])
        result = blocks.solve(cost, A, b, start, options)
        z = np.r_[-result.y[:zero], blocks.pack(result.Z)[free.size :]]
        statuses = {"primal_infeasible": "infeasible", "dual_infeasible": "unbounded"}
        return self._answer(statuses, shift + T @ blocks.pack(result.X), z, result)

    def _answer(
        self, statuses: dict[str, str], x: Array, z: Array, result: SdpResult
    ) -> ConicAnswer:
        status = statuses.get(result.status, result.status)
        return ConicAnswer(status, float(self.c @ x), x, self.blocks.packing.T @ z, result)
