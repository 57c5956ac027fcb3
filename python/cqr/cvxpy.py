"""cqr as a solver for CVXPY: `problem.solve(solver=CQR(), tol=1e-7)`."""

from typing import Any

import cvxpy.settings as keys
import numpy as np
from cvxpy.constraints import PSD, SOC
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from cqr._conic import ConicProblem

_TOLERANCE = 1e-8
_INACCURATE = 1e-4  # the largest error of an answer that is called optimal_inaccurate
_STATUSES = {"optimal": keys.OPTIMAL, "infeasible": keys.INFEASIBLE, "unbounded": keys.UNBOUNDED}


class CQR(ConicSolver):
    """Linear, second-order-cone and semidefinite programs.

    The options of `cqr.solve_sdp`, such as `tol` (here 1e-8) and `time_limit`, are keywords of
    `problem.solve`. An answer that misses `tol` is `optimal_inaccurate` if its errors are at most
    1e-4, and otherwise `user_limit`. `problem.solver_stats.extra_stats` is the `SdpResult`, whose
    message says why. CVXPY keeps the keyword `method` for itself, so here it is `algorithm`.
    """

    MIP_CAPABLE = False
    SUPPORTED_CONSTRAINTS = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, PSD]

    def __init__(self, **options: Any) -> None:
        """Options that are given here reach the solver also where keywords do not, as with qcp."""
        super().__init__()
        self.options = options

    # CVXPY drops its compiled problem and the warm start when it is given an unequal solver.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def name(self) -> str:
        return "CQR"

    def import_solver(self) -> None:
        """It is imported with this module."""

    def cite(self, data: Any) -> str:
        return "@misc{cqr, title = {cqr: certified cubic-quartic regularization and SDPs}}"

    def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
        data, inverse_data = super().apply(problem)
        return {**data, keys.OFFSET: float(inverse_data[keys.OFFSET])}, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Any:
        dims, cache = data[self.DIMS], {} if solver_cache is None else solver_cache
        matrices = [
            constraint.shape for constraint in data[keys.PARAM_PROB].constr_map.get(PSD, [])
        ]
        problem = ConicProblem(
            data[keys.A], data[keys.B], data[keys.C], dims.zero, dims.nonneg, dims.soc, matrices
        )
        options = {"tol": _TOLERANCE, "verbose": verbose, **self.options}
        options.update((key, value) for key, value in solver_opts.items() if key != "use_quad_obj")
        if options["tol"] is None:
            options["tol"] = _TOLERANCE
        if "algorithm" in options:
            options["method"] = options.pop("algorithm")
        answer = problem.solve(
            cache.get(self.name()) if warm_start else None, options, data[keys.OFFSET]
        )
        if answer.status in ("optimal", "uncertified"):
            cache[self.name()] = answer
        if verbose:
            print(f"{answer.status}, by {answer.result.method} on {answer.result.device}")
            print(answer.result.message or "")
        return answer

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        result, status = solution.result, _STATUSES.get(solution.status, keys.USER_LIMIT)
        if status == keys.USER_LIMIT and result.worst_error <= _INACCURATE:
            status = keys.OPTIMAL_INACCURATE
        statistics = {
            keys.SOLVE_TIME: result.seconds["solve"],
            keys.NUM_ITERS: result.iterations,
            keys.EXTRA_STATS: result,
        }
        if status == keys.UNBOUNDED:
            return failure_solution(status, statistics)
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = utilities.get_dual_values(solution.z, utilities.extract_dual_value, constraints)
        for stack in (c for c in constraints if isinstance(c, PSD) and len(c.shape) > 2):
            duals[stack.id] = np.reshape(duals[stack.id], stack.shape, order="F")
        if status == keys.INFEASIBLE:  # the duals are the ray that proves it
            return Solution(status, np.inf, {}, duals, statistics)
        value = solution.value + inverse_data[keys.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution.x}, duals, statistics)
