/* cqr devices: lists the CPU and the GPUs, and tests the GPUs. */
#include "cqr/cli/cli.h"
#include "cqr/cli/device_checks.h"
#include "kernels/backend.h"
#include "kernels/base/blas_gate.h"
#include "kernels/base/cores.h"
#include "kernels/base/vector.h"

typedef struct {
    session *run;
    int gpu;
    json_t *checks;
} test_record;

static void record_check(void *context, const char *name, const char *failure)
{
    test_record *record = context;
    if (failure)
        record->run->exit_status = EXIT_RESOURCE;
    record->checks =
        json_appended(record->checks,
                      json_pack("{s:i, s:s, s:b, s:o*}", "gpu", record->gpu, "name", name, "passed",
                                !failure, "message", failure ? json_message(failure) : NULL));
    if (!record->run->given.json)
        printf("        %-28s %s%s\n", name, failure ? "FAILED: " : "passed",
               failure ? failure : "");
    fflush(stdout);
}

static void test_gpu(test_record *record)
{
    cqr_options options = *record->run->options;
    options.device = DEVICE_CUDA;
    options.gpu = record->gpu + 1;
    check_operations(&options, record_check, record);
    check_solves(&options, record_check, record);
}

error_code command_devices(session *run, error_record *error)
{
    backend cpu;
    cqr_error absent, cause;
    int count = 0;
    const int threads = (int)min_index(thread_count(), job_cores());
    backend_open_cpu(&cpu);
    const bool found = cqr_gpu_count(&count, &absent) == CQR_OK;
    if (!found && run->given.test)
        return FAIL(error, ERROR_DEVICE, "there is no GPU to test: %s", absent.message);
    if (!run->given.json)
        printf("cpu     %s, %d threads, %s available\n"
               "        its %s build, which serves %d threads at once\n",
               cpu.description, threads, readable_size(memory_available()).text, blas_build(),
               blas_capacity());
    json_t *gpus = json_array();
    test_record record = {run, 0, run->given.test ? json_array() : NULL};
    for (; record.gpu < count; record.gpu++) {
        char text[BACKEND_DESCRIPTION_SIZE];
        const char *description =
            cqr_gpu_describe(record.gpu, text, &cause) == CQR_OK ? text : cause.message;
        gpus = json_appended(gpus, json_message(description));
        if (!run->given.json)
            printf("cuda:%-2d %s\n", record.gpu, description);
        if (run->given.test)
            test_gpu(&record);
    }
    if (run->given.json)
        return print_json(json_pack("{s:s, s:i, s:s, s:i, s:o, s:o*, s:o*}", "cpu", cpu.description,
                                    "threads", threads, "blas_build", blas_build(), "blas_capacity",
                                    blas_capacity(), "cuda", gpus, "message",
                                    found ? NULL : json_message(absent.message), "checks",
                                    record.checks),
                          error);
    json_decref(gpus);
    json_decref(record.checks);
    if (!found)
        printf("cuda    none: %s\n", absent.message);
    return OK;
}
