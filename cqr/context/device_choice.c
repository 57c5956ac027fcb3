/* Chooses between the CPU and the GPU, and falls back from the second to the first. */
#include "cqr/context/device_choice.h"

/* Loading the libraries, creating CUDA's context and the handles. */
static const double START_SECONDS = 1;
/* The model is rough, so the GPU must promise to be this many times as fast. */
static const double SAFETY = 1.5;
/* No GPU is faster. If this one would not win, CUDA is not started to ask. */
static const device_figures FASTEST_GPU = {7e13, 8e12};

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

static bool would_win(const cqr_options *options, job_estimate job, device_figures figures,
                      bool say_if_so)
{
    const double on_gpu =
        gpu_seconds(figures, job.gpu) + (context_is_warm(options->context) ? 0 : START_SECONDS);
    const bool wins = SAFETY * on_gpu < job.cpu_seconds;
    if (!wins || say_if_so)
        options_say(options, false,
                    "using the %s: the estimates are %.2g s on the CPU, and %.2g s "
                    "or more on a GPU",
                    wins ? "GPU" : "CPU", job.cpu_seconds, on_gpu);
    return wins;
}

bool device_choice_wants_gpu(const cqr_options *options, job_estimate job)
{
    if (options->device != DEVICE_AUTO)
        return options->device == DEVICE_CUDA;
    if (job.order < options->gpu_threshold) {
        options_say(options, false, "using the CPU: the order is below gpu_threshold");
        return false;
    }
    if (options->gpu_threshold == 0 && !would_win(options, job, FASTEST_GPU, false))
        return false;
    error_record cause = {0};
    const device_module *module = NULL;
    device_figures figures;
    if (device_module_load(&module, &cause) == OK &&
        module->figures(CURRENT_GPU, &figures, &cause) == OK)
        return options->gpu_threshold > 0 || would_win(options, job, figures, true);
    options_say(options, false, "using the CPU: %s", cause.message);
    return false;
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

error_code device_choice_open(arena *owner, const cqr_options *options, bool on_gpu, backend *cpu,
                              backend **device, error_record *error)
{
    backend_open_cpu(cpu);
    *device = cpu;
    return on_gpu ? device_choice_open_gpu(owner, options, device, error) : OK;
}

error_code device_choice_open_gpu(arena *owner, const cqr_options *options, backend **device,
                                  error_record *error)
{
    int index = options_gpu(options), count = 0;
    if (index == CURRENT_GPU && options->gpu_turn > 0) {
        TRY(count_gpus(&count, error));
        index = (int)((options->gpu_turn - 1) % count);
    }
    return gpu_open(owner, options->context, index, device, error);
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
