/* The functions of cqr_device.h that move vectors. */
#include "cqr/certificate/result.h"
#include "cqr/problem/device_matrix.h"

static error_code copy(arena *scratch, int64_t count, const double *from, double *to,
                       const cqr_options *options, error_record *error)
{
    const device_module *module = NULL;
    backend *device = NULL;
    int source = -1, target = -1;
    REQUIRE(from, error);
    REQUIRE(to, error);
    if (count < 0)
        return FAIL(error, ERROR_INPUT, "the count is negative");
    TRY(device_module_load(&module, error));
    TRY(module->locate(from, &source, error));
    TRY(module->locate(to, &target, error));
    if (source >= 0 && target >= 0)
        TRY(gpu_locate(from, "the source", &target, error));
    TRY(gpu_open_at(scratch, options, target >= 0 ? to : from,
                    target >= 0 ? "the target" : "the source", &device, error));
    device->device_op->copy(device,
                            source < 0   ? TO_DEVICE
                            : target < 0 ? TO_HOST
                                         : WITHIN_DEVICE,
                            from, to, sizeof *from * (size_t)count);
    device->memory->wait(device);
    return backend_check(device, error);
}

static error_code copy_and_release(int64_t count, const double *from, double *to,
                                   const cqr_options *options, error_record *error)
{
    arena scratch = {0};
    options = options_or_defaults(options);
    thread_scope scope;
    threads_enter(&scope, options->threads);
    const error_code code = copy(&scratch, count, from, to, options, error);
    arena_release(&scratch);
    threads_leave(&scope);
    return code;
}

static error_code fetch_gradient(arena *scratch, const cqr_matrix *H, const double *g,
                                 const cqr_options *options, double **on_host, error_record *error)
{
    int gpu = H->on_device ? H->on_device->gpu : CURRENT_GPU;
    TRY(gpu_locate(g, "g", &gpu, error));
    *on_host = NEW(scratch, double, H->n);
    TRY(arena_check(scratch, error));
    return copy_and_release(H->n, g, *on_host, options, error);
}

cqr_code cqr_problem_create_on_device(const cqr_matrix *H, const cqr_matrix *W, const double *g,
                                      double beta, double sigma, const cqr_options *options,
                                      cqr_problem **problem, cqr_error *error)
{
    error_record cause = {0};
    arena scratch = {0};
    double *on_host = NULL;
    if (problem)
        *problem = NULL;
    if (!H || fetch_gradient(&scratch, H, g, options, &on_host, &cause) == OK)
        problem_create(H, W, on_host, (regularization){beta, sigma}, problem, &cause);
    arena_release(&scratch);
    return publish(cause.code, &cause, error);
}

cqr_code cqr_problem_set_gradient_on_device(cqr_problem *problem, const double *g,
                                            const cqr_options *options, cqr_error *error)
{
    error_record cause = {0};
    SCRATCH(scratch);
    double *on_host = NULL;
    return problem && fetch_gradient(scratch, problem->pair.H, g, options, &on_host, &cause) != OK
               ? publish(cause.code, &cause, error)
               : cqr_problem_set_gradient(problem, on_host, error);
}

static error_code send_minimizer(const cqr_result *result, double *s, const cqr_options *options,
                                 error_record *error)
{
    int gpu = CURRENT_GPU;
    REQUIRE(result, error);
    if (!result->summary.minimizer)
        return FAIL(error, ERROR_INPUT, "the result has no minimizer");
    TRY(gpu_locate(s, "s", &gpu, error));
    return copy_and_release(result->summary.n, result->summary.minimizer, s, options, error);
}

cqr_code cqr_result_minimizer_to_device(const cqr_result *result, double *s,
                                        const cqr_options *options, cqr_error *error)
{
    error_record cause = {0};
    return publish(send_minimizer(result, s, options, &cause), &cause, error);
}

cqr_code cqr_device_copy(int64_t count, const double *from, double *to, const cqr_options *options,
                         cqr_error *error)
{
    error_record cause = {0};
    return publish(copy_and_release(count, from, to, options, &cause), &cause, error);
}

static error_code allocate(int64_t count, const cqr_options *options, double **memory,
                           error_record *error)
{
    const device_module *module = NULL;
    REQUIRE(memory, error);
    *memory = NULL;
    if (count < 0 || count > INT64_MAX / 8)
        return FAIL(error, ERROR_INPUT, "an array cannot have %lld entries", (long long)count);
    TRY(device_module_load(&module, error));
    return module->allocate(options_gpu(options_or_defaults(options)),
                            sizeof(double) * (size_t)count, (void **)memory, error);
}

cqr_code cqr_device_allocate(int64_t count, const cqr_options *options, double **memory,
                             cqr_error *error)
{
    error_record cause = {0};
    return publish(allocate(count, options, memory, &cause), &cause, error);
}

void cqr_device_free(double *memory)
{
    const device_module *module = NULL;
    error_record ignored = {0};
    if (memory && device_module_load(&module, &ignored) == OK)
        module->release(memory);
}

cqr_code cqr_device_of(const void *address, int *index, cqr_error *error)
{
    error_record cause = {0};
    if (!index)
        return publish(FAIL(&cause, ERROR_INPUT, "index is NULL"), &cause, error);
    *index = CURRENT_GPU;
    return publish(gpu_locate(address, "the array", index, &cause), &cause, error);
}
