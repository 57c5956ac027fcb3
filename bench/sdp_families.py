"""Seeded SDPs of the families that public collections have, written in SDPA's format.

A problem is: minimize c'x subject to sum x_i F_i - F_0 psd. A matrix is a dict from the numbers of
its nonzero blocks to those blocks.
"""

from collections.abc import Callable
from itertools import combinations, product
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from bench.common import Array

Random = np.random.Generator
Problem = tuple[list[int], Any, list[dict[int, Any]]]  # the block sizes, c, and F_0, F_1, ...


def write(path: Path, problem: Problem) -> None:
    sizes, c, matrices = problem
    with path.open("w") as file:
        print(len(c), len(sizes), " ".join(map(str, sizes)), sep="\n", file=file)
        print(*map(float, c), file=file)
        for number, matrix in enumerate(matrices):
            for block, values in matrix.items():
                upper = sp.triu(sp.coo_array(values)).tocsr().tocoo()
                for i, j, value in zip(upper.row, upper.col, upper.data, strict=True):
                    print(number, block + 1, i + 1, j + 1, float(value), file=file)


def unit(n: int, i: int | np.integer, j: int | np.integer) -> Any:
    """The symmetric matrix with ones at (i, j) and (j, i)."""
    places = ([i], [i]) if i == j else ([i, j], [j, i])
    return sp.coo_array((np.ones(len(places[0])), places), shape=(n, n))


def graph(n: int, degree: float, random: Random) -> Any:
    i, j = random.integers(0, n, (2, int(n * degree / 2)))
    edges = sp.coo_array(((i != j) * 1.0, (i, j)), shape=(n, n))
    return ((edges + edges.T) > 0) * 1.0


def laplacian(weights: Any) -> Any:
    return sp.diags_array(weights.sum(axis=1)) - weights


def max_cut(n: int, random: Random) -> Problem:
    cost = laplacian(graph(n, 8, random)) / 4
    return [n], np.ones(n), [{0: cost}, *({0: unit(n, i, i)} for i in range(n))]


def partition(n: int, random: Random) -> Problem:
    """Graph bisection. The constraint 1'X1 = 0 leaves it no interior."""
    _, c, (cost, *diagonal) = max_cut(n, random)
    return [n], [0, *c], [{0: -cost[0]}, {0: np.ones((n, n))}, *diagonal]


def theta(n: int, random: Random) -> Problem:
    edges = sp.triu(graph(n, n / 10, random)).tocoo()
    matrices = [np.ones((n, n)), sp.eye_array(n)]
    matrices += [unit(n, i, j) for i, j in zip(edges.row, edges.col, strict=True)]
    return [n], [1] + [0] * edges.nnz, [{0: matrix} for matrix in matrices]


def assignment(n: int, random: Random) -> Problem:
    """The quadratic assignment relaxation of Zhao, Karisch, Rendl and Wolkowicz: no interior."""
    flow, distance = (np.triu(random.integers(0, 9, (n, n)), 1) for _ in range(2))
    order, index = n * n + 1, 1 + np.arange(n * n).reshape(n, n)
    cost = sp.block_diag([[[0]], -np.kron(flow + flow.T, distance + distance.T)])
    rows = [(1, unit(order, 0, 0))]
    rows += [(0, unit(order, k, k) - unit(order, 0, k) / 2) for k in index.ravel()]
    for line in [*index, *index.T[1:]]:
        rows.append((1, sum(unit(order, k, k) for k in line)))
    for line in [*index, *index.T]:
        rows += [(0, unit(order, j, k)) for j, k in combinations(line, 2)]
    return [order], [row[0] for row in rows], [{0: cost}, *({0: row[1]} for row in rows)]


def control(n: int, random: Random) -> Problem:
    """The largest margin of a Lyapunov inequality with a diagonal multiplier, and P >= I."""
    A, B, C = (random.uniform(-1, 1, (n, n)) * size for size in (100, 100, 10))
    zero = np.zeros((n, n))
    matrices: list[dict[int, Any]] = [{1: np.eye(n)}]
    for i, j in zip(*np.triu_indices(n), strict=True):
        P = unit(n, i, j).toarray()
        matrices.append({0: np.block([[-P @ A - A.T @ P, -P @ B], [-B.T @ P, zero]]), 1: P})
    for k in range(n):
        matrices.append({0: sp.block_diag([-np.outer(C[k], C[k]), unit(n, k, k)])})
    return [2 * n, n], [0] * (len(matrices) - 1) + [1], [*matrices, {0: np.eye(2 * n)}]


def h_infinity(n: int, random: Random) -> Problem:
    """State-feedback synthesis without a cost on the input. The infimum is not attained."""
    A, B, E, C = (random.standard_normal(shape) for shape in [(n, n), (n, 1), (n, 2), (2, n)])

    def inequality(corner: Array, side: Array) -> Array:
        block = np.zeros((n + 4, n + 4))
        block[:n, :n], block[n : n + 2, :n] = corner, side
        return -block - block.T

    constant = np.zeros((n + 4, n + 4))
    constant[:n, n + 2 :] = E
    matrices = [{0: constant + constant.T}, {0: np.diag([0.0] * n + [1.0] * 4)}]
    for i, j in zip(*np.triu_indices(n), strict=True):
        Q = unit(n, i, j).toarray()
        matrices.append({0: inequality(A @ Q, C @ Q), 1: Q})
    matrices += [{0: inequality(B @ row[None], np.zeros((2, n)))} for row in np.eye(n)]
    return [n + 4, n], [1] + [0] * (len(matrices) - 2), matrices


def bars(width: int) -> list[tuple[Any, Any]]:
    """The stiffness and lumped mass of each bar of a grid whose left edge is held."""
    height = max(width // 3, 2)
    order, found = 2 * width * height, []
    for x, y, (dx, dy) in product(
        range(-1, width), range(height), [(1, 0), (0, 1), (1, 1), (1, -1)]
    ):
        if not (0 <= x + dx < width and 0 <= y + dy < height):
            continue
        strain, length = np.zeros(order), np.hypot(dx, dy)
        ends = [2 * (p * height + q) for p, q in [(x + dx, y + dy), (x, y)] if p >= 0]
        mass = np.zeros(order)
        for sign, end in zip((1, -1), ends, strict=False):
            strain[end : end + 2], mass[end : end + 2] = sign * np.array([dx, dy]) / length**2, 0.5
        column = sp.csc_array(strain[:, None])
        found.append((column @ column.T, sp.diags_array(mass)))
    return found


def truss(width: int, random: Random, frequency: float = 0) -> Problem:
    """The least volume for a given compliance and, if positive, a least squared frequency."""
    parts = bars(width)
    order, count = parts[0][0].shape[0], len(parts)
    load = np.zeros((order + 1, order + 1))
    load[0, 0], load[0, -2:] = 1, random.standard_normal(2)
    matrices: list[dict[int, Any]] = [{0: -load - load.T}]
    for k, (stiffness, _) in enumerate(parts):
        matrices.append({0: sp.block_diag([[[0]], stiffness]), 1: unit(count, k, k)})
    if frequency > 0:
        matrices[0][2] = 1e3 * frequency * unit(order, order - 1, order - 1)
        for matrix, (stiffness, mass) in zip(matrices[1:], parts, strict=True):
            matrix[2] = stiffness - frequency * mass
    return [order + 1, -count] + [order] * (frequency > 0), np.ones(count), matrices


def vibration(width: int, random: Random) -> Problem:
    return truss(width, random, frequency=0.5 / width**4)


def material(width: int, random: Random) -> Problem:
    """Like free material design: a block of order 11 for each cell of a grid, coupled by nodes."""
    cells = list(product(range(width), repeat=2))
    matrices: list[dict[int, Any]] = [{} for _ in range(2 + 4 * (width + 1) ** 2)]
    for cell, (x, y) in enumerate(cells):
        matrices[0][cell], matrices[1][cell] = (
            -np.diag([0.0] * 2 + [1.0] * 9),
            np.diag([1, 1] + [0] * 9),
        )
        for dx, dy, k in product((0, 1), (0, 1), range(4)):
            block = np.zeros((11, 11))
            block[k % 2, 2:] = random.standard_normal(9)
            matrices[2 + 4 * ((x + dx) * (width + 1) + y + dy) + k][cell] = block + block.T
    c = np.where(random.random(len(matrices) - 2) < 0.05, 1.0, 0.0)
    return [11] * len(cells), [1, *c], matrices


FAMILIES: dict[Callable[[int, Random], Problem], list[int]] = {
    max_cut: [300, 700],
    partition: [150, 400],
    theta: [150, 300],
    assignment: [6, 9],
    control: [15, 30, 45],
    h_infinity: [4, 6, 10],
    truss: [12, 24],
    vibration: [12, 21],
    material: [8, 30],
}


def write_all(folder: Path, seed: int) -> list[Path]:
    paths = []
    for family, sizes in FAMILIES.items():
        for size in sizes:
            paths.append(folder / f"{family.__name__}-{size}.dat-s")
            write(paths[-1], family(size, np.random.default_rng([seed, size])))
    return paths
