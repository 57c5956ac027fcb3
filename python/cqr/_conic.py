"""Conic problems as modelling languages state them:

    minimize c'x  subject to  s = b - A x in K,       with multipliers z in the dual of K.

K is a product of {0}, an orthant, second-order cones and semidefinite cones, in that order. A
matrix is stored in full, and only its symmetric part counts.

This is the engine's dual problem, with y = x, Z = s and X = z, and so with a constraint for each
variable. But a variable that stands alone in a row of a cone, as the entries of a semidefinite
variable do, can be replaced by that row's s. Then it is the engine's primal problem, with a
constraint for each other row. The form with fewer constraints is solved.

The first form is the model's own data. An answer from the second is mapped back, and counts only if
the verifier accepts it on those data.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from cqr._native import Array
from cqr._sdp import SdpResult, solve_entries
from cqr._sdp_verify import SdpVerdict, verify_entries

# In a Hermitian model, an equality whose data are below this share of a typical row's is rounding
# noise: the imaginary part of something real. A typical row counts up to the second number.
_NOISE = 16 * float(np.finfo(float).eps)
_LARGEST_SOURCE = 1e6
# Replacing x by (b - s) / a cancels digits, so b / a may be at most this times the data's size.
_LARGEST_SHIFT = 1e3
# An answer that fails only after it is mapped back is solved again, with tol divided by this.
_TIGHTENING = 100
# What is tried when cancellation asks for more digits than these.
_LEAST_TOLERANCES = (1e-15, 1e-12)
# The engine's rows and matrices are not the model's.
_WORDS = [
    (r"constraint \d+ \(counting from 1\)|an entry of C - A'y - Z", "one equation"),
    (r"[XZ]'s distance from its cone", "the distance from a cone"),
    ("the method admm", "the algorithm admm"),
]
_MESSAGES = {
    "infeasible": "the model is infeasible. The constraints' dual values are a ray that proves it: "
    "look at those that are not zero",
    "unbounded": "the objective improves without end along a ray: look for a missing constraint",
}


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

    def _entries(self, c: Array, A: Any) -> list[tuple[Any, Array]]:
        data = sp.vstack([sp.coo_array(c[None]), A], format="coo")
        indices = np.column_stack([data.row - 1, self.places[data.col]]).astype(np.int64)
        return [(np.ascontiguousarray(indices), data.data * self.weights[data.col])]

    def solve(
        self, c: Array, A: Any, b: Array, start: SdpResult | None, options: dict[str, Any]
    ) -> tuple[SdpResult, Array, Array]:
        """The result, and its X and Z as vectors."""
        point = None
        if start and [block.shape for block in start.X] == self.shapes and start.y.size == b.size:
            point = np.concatenate([block.ravel() for block in start.X]), start.y
        b = np.ascontiguousarray(b, np.float64)
        result = solve_entries(self.cones, self.shapes, self._entries(c, A), b, point, options)
        if result.R is None:
            return result, self.pack(result.X), self.pack(result.Z)
        X = [
            R @ R.T if len(shape) == 2 else (R * R).sum(axis=1)
            for R, shape in zip(result.R, self.shapes, strict=True)
        ]
        return result, self.pack(X), c - A.T @ result.y

    def verify(
        self, c: Array, A: Any, b: Array, point: tuple[Any, Any, Any], tol: float
    ) -> SdpVerdict:
        X, y, Z = point
        X, Z = (None if part is None else self.packing.T @ part for part in (X, Z))
        entries, options = self._entries(c, A), {"tol": tol, "proof": "none"}
        return verify_entries(self.cones, self.shapes, entries, b, (X, y, Z), options)


class _Attempts:
    """Several solves for one answer, which share the limits on time and iterations."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.options, self.used = options, {"time_limit": 0.0, "max_iterations": 0}

    def remaining(self, tol: float) -> dict[str, Any]:
        limits = {key: used for key, used in self.used.items() if used and self.options.get(key)}
        left = {key: self.options[key] - used for key, used in limits.items()}
        return {**self.options, **left, "tol": tol}

    def are_spent(self) -> bool:
        return any(0 < (self.options.get(key) or 0) <= used for key, used in self.used.items())

    def count(self, answer: ConicAnswer) -> ConicAnswer:
        """The answer, with the totals so far."""
        self.used["time_limit"] += answer.result.seconds["solve"]
        self.used["max_iterations"] += answer.result.iterations
        seconds, iterations = {"solve": self.used["time_limit"]}, int(self.used["max_iterations"])
        return replace(
            answer, result=replace(answer.result, seconds=seconds, iterations=iterations)
        )


def _row_sizes(A: Any) -> Array:
    """The largest magnitude in each row."""
    sizes = np.zeros(A.shape[0])
    np.maximum.at(sizes, np.repeat(np.arange(A.shape[0]), np.diff(A.indptr)), abs(A.data))
    return sizes


def _is_hermitian(A: Any, rows: Any) -> bool:
    """Whether the matrix in these rows looks like the real form [R -S; S R] of a complex one."""
    n = math.isqrt(rows.size)
    diagonal = A[rows[:: n + 1]]
    return n % 2 == 0 and diagonal.nnz > 0 and (diagonal[: n // 2] != diagonal[n // 2 :]).nnz == 0


def _real_equalities(A: Any, b: Array, zero: int) -> Any:
    """Those that are not rounding noise."""
    sizes = _row_sizes(A)
    noise = _NOISE * min(np.quantile(sizes[sizes > 0], 0.75), _LARGEST_SOURCE)
    return np.flatnonzero((sizes[:zero] == 0) | (sizes[:zero] > noise) | (abs(b[:zero]) > noise))


class ConicProblem:
    """Each shape of `semidefinite` is (n, n), or (..., n, n) for a stack of matrices. Its entries
    are in Fortran order, so that the matrices of a stack are interleaved."""

    def __init__(
        self,
        A: Any,
        b: Array,
        c: Array,
        zero: int,
        nonnegative: int,
        second_order: Sequence[int],
        semidefinite: Sequence[tuple[int, ...]],
    ) -> None:
        A, end = sp.csr_array(A), zero + nonnegative + sum(second_order)
        bounds = zero + np.flatnonzero(b[zero : zero + nonnegative] != np.inf)
        rows = [np.arange(zero), bounds, np.arange(zero + nonnegative, end)]
        self.orders = [zero, bounds.size, *second_order]
        self.cones = ["free", "nonnegative"] + ["second-order"] * len(second_order)
        for shape in semidefinite:
            count, size = math.prod(shape[:-2]), math.prod(shape)
            rows.extend(end + np.arange(size).reshape(shape[-1] ** 2, count).T)
            self.orders += [shape[-1]] * count
            self.cones += ["semidefinite"] * count
            end += size
        if zero and any(_is_hermitian(A, matrix) for matrix in rows[3:]):
            rows[0] = _real_equalities(A, b, zero)
            self.orders[0] = rows[0].size
        self.blocks = _Blocks(self.cones, self.orders)
        # From the model's rows to ours. Its transpose leads back.
        self.packing = self.blocks.packing @ sp.csr_array(sp.identity(end))[np.concatenate(rows)]
        self.A, self.b, self.c = self.packing @ A, self.packing @ b, np.asarray(c, np.float64)
        self.A.eliminate_zeros()

    def solve(
        self, start: ConicAnswer | None, options: dict[str, Any], offset: float
    ) -> ConicAnswer:
        """The objective's constant may cancel most of c'x, which then needs more digits."""
        attempts, tol = _Attempts(options), float(options["tol"])
        answer = self._solve(start, attempts, tol)
        cancellation = abs(answer.value) / (1 + abs(answer.value + offset))
        if answer.status != "optimal" or cancellation <= _TIGHTENING:
            return answer
        for tighter in sorted({max(tol / cancellation, least) for least in _LEAST_TOLERANCES}):
            if tighter < tol and not attempts.are_spent():
                better = self._solve(answer, attempts, tighter)
                if better.status == "optimal":
                    answer, tol = better, tighter
        error = tol * abs(answer.value)
        if error <= _TIGHTENING * float(options["tol"]) * (1 + abs(answer.value + offset)):
            return answer
        message = (
            "warning: the objective's constant cancels its other terms, so its value may be off "
            f"by {error:.0e}. Shift the variables to make them smaller"
        )
        return replace(answer, result=replace(answer.result, message=message))

    def _solve(self, start: ConicAnswer | None, attempts: _Attempts, tol: float) -> ConicAnswer:
        earlier = start.result if start else None
        rows, variables = self._replaceable_variables()
        if self.A.shape[0] - variables.size >= self.A.shape[1]:
            return attempts.count(self._solve_as_dual(earlier, attempts.remaining(tol)))
        for tighter in (tol, tol / _TIGHTENING):
            answer = self._solve_as_primal(
                rows, variables, earlier, attempts.remaining(tighter), tol
            )
            earlier, answer = answer.result, attempts.count(answer)
            if answer.status != "uncertified" or attempts.are_spent():
                return answer
            if earlier.status != "optimal":
                break
        if answer.result.status == "uncertified" and answer.result.interior_iterations == 0:
            return answer  # the other form is larger still
        other = attempts.count(self._solve_as_dual(None, attempts.remaining(tol)))
        is_worse = other.result.worst_error > answer.result.worst_error
        return answer if other.status == "uncertified" and is_worse else other

    def _replaceable_variables(self) -> tuple[Any, Any]:
        """Rows with one variable each, and those variables. A variable takes its row with the least
        shift, and among equals that of a matrix. A huge constant rules out its whole cone."""
        zero, scalars = self.orders[0], sum(self.orders[:2])
        sizes, block = _row_sizes(self.A), self.blocks.places[:, 0]
        constants = np.zeros(len(self.cones))
        np.maximum.at(constants, block, abs(self.b))
        constants = np.r_[abs(self.b[:scalars]), constants[block[scalars:]]]
        shifts = constants / np.where(sizes > 0, sizes, np.inf)
        limit = _LARGEST_SHIFT * shifts[:zero].max(initial=1)
        lone = zero + np.flatnonzero(((np.diff(self.A.indptr) == 1) & (shifts <= limit))[zero:])
        lone = lone[np.lexsort((lone < scalars, shifts[lone]))]
        variables, first = np.unique(self.A.indices[self.A.indptr[lone]], return_index=True)
        return lone[first], variables

    def _solve_as_dual(self, start: SdpResult | None, options: dict[str, Any]) -> ConicAnswer:
        result, z, _ = self.blocks.solve(self.b, self.A.T, -self.c, start, options)
        return self._answer(result.status, result.y, z, result)

    def _solve_as_primal(
        self,
        rows: Any,
        variables: Any,
        start: SdpResult | None,
        options: dict[str, Any],
        tol: float,
    ) -> ConicAnswer:
        """The unknowns are u = (the other variables, s outside {0}), and x = shift + T u. The
        status is the verifier's, to tol."""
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
        result, u, Z = blocks.solve(cost, A, b, start, options)
        x, z = shift + T @ u, np.r_[-result.y[:zero], Z[free.size :]]

        rays = {"primal_infeasible": (z, None, None), "dual_infeasible": (None, T @ u, None)}
        claim = rays.get(result.status, (z, x, S @ u))
        verdict = self.blocks.verify(self.b, self.A.T, -self.c, claim, tol)
        if result.status != "uncertified" and not verdict.accepted:
            message = f"on the model's own data {verdict.message}. Try a larger tol"
            result = replace(result, message=message)
        elif result.status == "uncertified" and tol == options["tol"]:
            verdict = replace(verdict, status="uncertified")  # the engine's own doubt stands
        return self._answer(verdict.status, x, z, replace(result, worst_error=verdict.worst_error))

    def _answer(self, status: str, x: Array, z: Array, result: SdpResult) -> ConicAnswer:
        """From a status of the first form."""
        status = {"dual_infeasible": "infeasible", "primal_infeasible": "unbounded"}.get(
            status, status
        )
        message = _MESSAGES.get(status, result.message)
        for engine, model in _WORDS:
            message = message and re.sub(engine, model, message)
        result = replace(result, message=message)
        return ConicAnswer(status, float(self.c @ x), x, self.packing.T @ z, result)
