/* Chooses between the CPU and the GPU, and falls back from the second to the first. */
#include "cqr/context/device_choice.h"

#include "kernels/device.h"

static error_code count_gpus(int *count, error_record *error)
{
    REQUIRE(count, error);
    const device_module *module = NULL;
    *count = 0;
    TRY(device_module_load(&module, error));
    return module->count(count, error);
}

static error_code describe_gpu(int index, char *description, error_record *error)
{
    REQUIRE(description, error);
    const device_module *module = NULL;
    TRY(device_module_load(&module, error));
    return module->describe(index, description, error);
}

bool device_choice_wants_gpu(const cqr_options *options, int64_t size, int64_t threshold)
{
    if (options->device != DEVICE_AUTO)
        return options->device == DEVICE_CUDA;
    if (size < (options->gpu_threshold > 0 ? options->gpu_threshold : threshold)) {
        options_say(options, false,
                    "using the CPU: the problem is too small to repay starting a GPU");
        return false;
    }
    error_record cause = {0};
    int count = 0;
    if (count_gpus(&count, &cause) != OK)
        options_say(options, false, "using the CPU: %s", cause.message);
    return cause.code == OK;
}

bool device_choice_falls_back(const cqr_options *options, error_record *error)
{
    if (options->device != DEVICE_AUTO ||
        (error->code != ERROR_DEVICE && error->code != ERROR_NUMERICAL))
        return false;
    options_say(options, true, "using the CPU: %s", error->message);
    *error = (error_record){0};
    return true;
}

error_code device_choice_open(arena *owner, bool on_gpu, backend *cpu, backend **device,
                              error_record *error)
{
    backend_open_cpu(cpu);
    *device = cpu;
    if (!on_gpu)
        return OK;
    const device_module *module = NULL;
    TRY(device_module_load(&module, error));
    return module->open(owner, device, error);
}

cqr_code cqr_gpu_count(int *count, cqr_error *error)
{
    error_record cause = {0};
    return publish(count_gpus(count, &cause), &cause, error);
}

cqr_code cqr_gpu_describe(int index, char description[128], cqr_error *error)
{
    error_record cause = {0};
    return publish(describe_gpu(index, description, &cause), &cause, error);
}
