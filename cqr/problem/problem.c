/* Checks and stores the data of a problem. */
#include "cqr/problem/problem.h"

#include <math.h>

#include "cqr/context/monitor.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"
#include "kernels/device.h"

error_code check_trust_radius(double radius, error_record *error)
{
    return radius > 0 && isfinite(radius)
               ? OK
               : FAIL(error, ERROR_INPUT, "radius must be positive and finite, not %g", radius);
}

error_code check_regularizer(regularization regularizer, error_record *error)
{
    if (!isfinite(regularizer.beta))
        return FAIL(error, ERROR_INPUT, "beta must be finite, not %g", regularizer.beta);
    if (!(regularizer.sigma >= 0 && isfinite(regularizer.sigma)))
        return FAIL(error, ERROR_INPUT, "sigma must be finite and not negative, but is %g",
                    regularizer.sigma);
    return regularizer.trust_radius == 0 ? OK : check_trust_radius(regularizer.trust_radius, error);
}

error_code problem_set_gradient(cqr_problem *problem, const double *g, error_record *error)
{
    REQUIRE(problem, error);
    REQUIRE(g, error);
    const int64_t bad = first_not_finite(problem->n, g);
    if (bad >= 0)
        return FAIL(error, ERROR_INPUT, "entry %lld of g is %s", (long long)bad + 1,
                    isnan(g[bad]) ? "NaN" : "infinite");
    problem->gradient_version++;
    copy_doubles(problem->n, g, problem->g);
    if (!problem->pair.W || problem->pair.unfactored)
        return OK;
    copy_doubles(problem->n, g, problem->standard_g);
    return pencil_standardize(&problem->pair, problem->standard_g, error);
}

error_code problem_standardize(cqr_problem *problem, error_record *error)
{
    if (!problem->pair.unfactored)
        return OK;
    problem_drop_reduction(problem);
    TRY(pencil_factor_weight(&problem->pair, error));
    return problem_set_gradient(problem, problem->g, error);
}

static error_code set_regularization(cqr_problem *problem, regularization regularizer,
                                     error_record *error)
{
    REQUIRE(problem, error);
    TRY(check_regularizer(regularizer, error));
    problem->regularizer = regularizer;
    return OK;
}

static error_code set_trust_radius(cqr_problem *problem, double radius, error_record *error)
{
    REQUIRE(problem, error);
    TRY(check_trust_radius(radius, error));
    problem->regularizer.trust_radius = radius;
    return OK;
}

static error_code set_constant(cqr_problem *problem, double f0, error_record *error)
{
    REQUIRE(problem, error);
    if (!isfinite(f0))
        return FAIL(error, ERROR_INPUT, "f0 must be finite, not %g", f0);
    problem->f0 = f0;
    return OK;
}

static error_code fill(cqr_problem *problem, const cqr_matrix *H, const cqr_matrix *W,
                       const double *g, regularization regularizer, error_record *error)
{
    const double started = clock_seconds();
    problem->n = H->n;
    problem->g = NEW(&problem->memory, double, H->n);
    problem->standard_g = W ? NEW(&problem->memory, double, H->n) : problem->g;
    TRY(arena_check(&problem->memory, error));
    TRY(set_regularization(problem, regularizer, error));
    TRY(pencil_create(&problem->memory, H, W, &problem->pair, error));
    TRY(problem_set_gradient(problem, g, error));
    problem->setup_seconds = H->seconds + (W ? W->seconds : 0) + clock_seconds() - started;
    return OK;
}

/* Inside the caller's thread scope. */
static error_code create(const cqr_matrix *H, const cqr_matrix *W, const double *g,
                         regularization regularizer, cqr_problem **problem, error_record *error)
{
    REQUIRE(problem, error);
    *problem = NULL;
    REQUIRE(H, error);
    cqr_problem *created = handle_create(sizeof *created, error);
    const error_code code = created ? fill(created, H, W, g, regularizer, error) : ERROR_MEMORY;
    if (code == OK)
        *problem = created;
    else
        cqr_problem_free(created);
    return code;
}

error_code problem_create(const cqr_matrix *H, const cqr_matrix *W, const double *g,
                          regularization regularizer, cqr_problem **problem, error_record *error)
{
    thread_scope scope;
    threads_enter(&scope, 0);
    const error_code code = create(H, W, g, regularizer, problem, error);
    threads_leave(&scope);
    return code;
}

void problem_drop_reduction(cqr_problem *problem)
{
    handle_free(problem->reduced);
    problem->reduced = NULL;
}

void problem_revive_link(const cqr_problem *problem)
{
    backend *device = problem->pair.H->link ? problem->pair.H->link->device : NULL;
    if (!device || !backend_failed(device))
        return;
    if (device->device_op)
        device->device_op->recycle(device);
    device->error = (error_record){0};
}

cqr_code cqr_problem_create_with_options(const cqr_matrix *H, const cqr_matrix *W, const double *g,
                                         double beta, double sigma, const cqr_options *options,
                                         cqr_problem **problem, cqr_error *error)
{
    error_record cause = {0};
    progress_monitor monitor = monitor_start(options_or_defaults(options));
    thread_scope scope;
    monitor_enter(&monitor, &scope);
    const error_code code = create(H, W, g, (regularization){beta, sigma}, problem, &cause);
    threads_leave(&scope);
    return publish(code == ERROR_STOPPED ? ERROR_CALLBACK : code, &cause, error);
}

cqr_code cqr_problem_create(const cqr_matrix *H, const cqr_matrix *W, const double *g, double beta,
                            double sigma, cqr_problem **problem, cqr_error *error)
{
    return cqr_problem_create_with_options(H, W, g, beta, sigma, NULL, problem, error);
}

cqr_code cqr_problem_set_gradient(cqr_problem *problem, const double *g, cqr_error *error)
{
    error_record cause = {0};
    thread_scope scope;
    threads_enter(&scope, 0);
    const error_code code = problem_set_gradient(problem, g, &cause);
    threads_leave(&scope);
    return publish(code, &cause, error);
}

cqr_code cqr_problem_set_regularization(cqr_problem *problem, double beta, double sigma,
                                        cqr_error *error)
{
    error_record cause = {0};
    const regularization regularizer = {beta, sigma,
                                        problem ? problem->regularizer.trust_radius : 0};
    return publish(set_regularization(problem, regularizer, &cause), &cause, error);
}

cqr_code cqr_problem_set_radius(cqr_problem *problem, double radius, cqr_error *error)
{
    error_record cause = {0};
    return publish(set_trust_radius(problem, radius, &cause), &cause, error);
}

void cqr_problem_clear_radius(cqr_problem *problem)
{
    if (problem)
        problem->regularizer.trust_radius = 0;
}

void cqr_problem_set_preconditioner(cqr_problem *problem, cqr_product preconditioner, void *context)
{
    if (problem) {
        problem_drop_reduction(problem);
        problem->pair.preconditioner = preconditioner;
        problem->pair.preconditioner_context = context;
    }
}

cqr_code cqr_problem_set_constant(cqr_problem *problem, double f0, cqr_error *error)
{
    error_record cause = {0};
    return publish(set_constant(problem, f0, &cause), &cause, error);
}

void cqr_problem_free(cqr_problem *problem)
{
    if (problem)
        problem_drop_reduction(problem);
    handle_free(problem);
}

void problem_release(void *problem)
{
    cqr_problem_free(problem);
}
