/* The choices of plan.h. */
#include "cqr/plan/plan.h"

#include <stdio.h>

#include "cqr/context/device_choice.h"

/* Up to these orders, all eigenvectors cost less than a subspace, and so does the full block. */
enum { FULL_BASIS_ORDER = 64, FULL_BLOCK_ORDER = 32 };

solve_run plan_solve(cqr_problem *problem, progress_monitor *monitor,
                     const solve_head_start *head_start)
{
    const cqr_options *options = monitor->options;
    solve_run run = {problem, options, monitor, head_start};
    const bool off = options->subspace == SUBSPACE_OFF;
    /* Without a regularizer there are no moments of the radius, and so no relaxation to solve. */
    run.uses_admm = options->method != METHOD_DIRECT && !regularizer_is_zero(problem->regularizer);
    run.full_block = run.uses_admm && (off || problem->n <= FULL_BLOCK_ORDER || head_start);
    const bool small = problem->n <= FULL_BASIS_ORDER;
    const bool full = head_start || (run.uses_admm ? run.full_block && small : off || small);
    run.basis = full ? FULL_BASIS : RITZ_BASIS;
    return run;
}

/* Data that is on a GPU stays there. Products by a host's callback gain nothing from one. */
error_code plan_device(solve_run *run, error_record *error)
{
    const cqr_options *options = run->options;
    const cqr_matrix *H = run->problem->pair.standard;
    if (H->link) {
        const backend *holder = H->link->device;
        run->on_gpu = holder->device_op && options->device != DEVICE_CPU;
        if (run->on_gpu && options->gpu > 0 && options_gpu(options) != holder->gpu)
            return FAIL(error, ERROR_INPUT, "H is on cuda:%d, and the device is cuda:%d",
                        holder->gpu, options_gpu(options));
        return OK;
    }
    const job_estimate job = run->full_block            ? estimate_full_block(H->n)
                             : run->basis == FULL_BASIS ? estimate_full_spectrum(H->n)
                             : H->kind == MATRIX_DENSE  ? estimate_dense(H->n)
                             : H->kind == MATRIX_SPARSE
                                 ? estimate_sparse(H->n, matrix_entry_count(H))
                                 : (job_estimate){H->n};
    run->on_gpu = !run->head_start && device_choice_wants_gpu(options, job);
    return OK;
}

static bool suits(const reduction *reduced, const solve_run *run)
{
    const backend *device = reduced->device;
    const int wanted = options_gpu(run->options);
    const bool in_place = device->device_op
                              ? run->on_gpu && (wanted == CURRENT_GPU || wanted == device->gpu)
                              : !run->on_gpu;
    if (!in_place || (reduced->energy && basis_failed(reduced->energy)))
        return false;
    if (reduced->full) /* unless ADMM is to have a small block */
        return run->basis == FULL_BASIS || !run->uses_admm || run->full_block;
    /* A kept factor would take device memory from the full block. */
    return run->basis != FULL_BASIS && !(run->full_block && reduced->H.factors.dense.rows > 0) &&
           reduced->vectors == ritz_basis_vectors(&run->problem->pair, device, run->options);
}

error_code plan_open_reduction(solve_run *run, error_record *error)
{
    cqr_problem *problem = run->problem;
    if (run->basis == FULL_BASIS || run->full_block || run->on_gpu)
        TRY(problem_standardize(problem, error));
    if (!problem->reduced || !suits(problem->reduced, run)) {
        problem_drop_reduction(problem);
        TRY(reduction_open(&problem->pair, run->on_gpu, run->basis, run->options, &problem->reduced,
                           error));
    }
    problem->reduced->H.cost.products = problem->reduced->H.cost.factorizations = 0;
    full_basis *full = problem->reduced->full;
    if (run->head_start && !full->eigenvalues) {
        full->eigenvalues = run->head_start->eigenvalues;
        full->eigenvectors = run->head_start->eigenvectors;
        if (run->head_start->proof.kind == BY_FACTORIZATION)
            full->base.proof = run->head_start->proof;
    }
    return OK;
}

error_code timed(solve_stage stage, solve_run *run, double *seconds, error_record *error)
{
    const double started = clock_seconds();
    const error_code code = stage(run, error);
    *seconds += clock_seconds() - started;
    return code;
}

void plan_record(const solve_run *run)
{
    const reduction *reduced = run->problem->reduced;
    const bool moved = run->basis == ENERGY_BASIS && !matrix_is_remote(run->problem->pair.H);
    const backend *device = moved             ? &reduced->cpu
                            : run->head_start ? run->head_start->device
                                              : reduced->device;
    cqr_result *result = run->result;
    result->summary.method = run->admm.ran ? "admm" : "direct";
    result->summary.device = device->name;
    snprintf(result->device_name, sizeof result->device_name, "%s", device->description);
    result->summary.admm_iterations = run->admm.iterations;
    result->summary.admm_converged = run->admm.converged;
    result->work.subspace_dimension =
        run->full_block ? run->problem->n : reduced->current->model.size;
    result->work.products = reduced->H.cost.products;
    result->work.factorizations = reduced->H.cost.factorizations;
    result->summary.noise = reduced->H.levels.noise > 0 ? reduced->H.levels.noise : 0;
}
