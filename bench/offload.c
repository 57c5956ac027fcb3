/* Runs each job on the CPU and on the GPU route, and prints a line of CSV for it.
 *
 *     offload [FLOPS BANDWIDTH] [CASE...]
 *
 * Linked with the emulation, it gives the host's time outside device calls, the counts, and the
 * model's times, also for a GPU with the given figures. Linked with the loader, it times hardware.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bench/offload_jobs.h"
#include "cqr/context/device_cost.h"
#include "tests/emulation/emulation.h"

#pragma weak emulation
#pragma weak emulation_reset

static const device_figures A100 = {9.7e12, 1555e9}, RTX_4090 = {1.29e12, 1008e9};
static const double AGREEMENT = 1e-8, SDP_AGREEMENT = 1e-3; /* between the two routes' values */
static const double LONG_SECONDS = 10;                      /* a run that is not repeated */
enum { REPEATS = 3 };

typedef struct {
    double seconds, value;
    emulation_state counts;
} measurement;

/* The least time of a few runs. The context is warm, as in an optimizer's loop. */
static measurement measure(const offload_job *job, const job_data *data, const char *device,
                           cqr_context *context)
{
    measurement best = {INFINITY};
    cqr_options *options = job_options(job, device, context);
    for (int k = 0; k < REPEATS; k++) {
        emulation_state counts = {0};
        if (&emulation) {
            emulation_reset();
            emulation.checks_races = 0;
            emulation.capacity = INT64_C(1) << 34;
        }
        const double started = clock_seconds();
        const double value = job->run(job, data, device, options), wall = clock_seconds() - started;
        if (&emulation)
            counts = emulation;
        if (wall - counts.seconds < best.seconds)
            best = (measurement){wall - counts.seconds, value, counts};
        if (wall > LONG_SECONDS)
            break;
    }
    cqr_options_free(options);
    return best;
}

static void print_counts(measurement gpu, double cpu_seconds, device_figures own)
{
    const emulation_state *c = &gpu.counts;
    const gpu_work work = {c->flops, c->traffic, (double)(c->uploaded + c->downloaded),
                           (double)c->synchronizations, (double)c->launches};
    printf(",%.4g,%.4g,%lld,%lld,%lld,%lld,%.4g,%.4g,%lld", gpu.seconds, gpu.seconds / cpu_seconds,
           (long long)c->uploaded, (long long)c->downloaded, (long long)c->synchronizations,
           (long long)c->launches, c->flops, c->traffic, (long long)c->peak_bytes);
    const device_figures models[] = {A100, RTX_4090, own};
    for (int k = 0; k < 3; k++)
        printf(",%.4g", gpu.seconds + gpu_seconds(models[k], work));
    putchar('\n');
}

static void run_job(const offload_job *job, cqr_context *context, device_figures own)
{
    arena memory = {0};
    if (&emulation)
        emulation.capacity = INT64_C(1) << 34;
    const job_data *data = job_prepare(&memory, job, context);
    const measurement cpu = measure(job, data, "cpu", NULL),
                      gpu = measure(job, data, "cuda", context);
    if (!(fabs(gpu.value / cpu.value - 1) <= (job->is_sdp ? SDP_AGREEMENT : AGREEMENT)))
        job_fail(job->name, "the two routes disagree");
    printf("%s,%.4g", job->name, cpu.seconds);
    if (&emulation)
        print_counts(gpu, cpu.seconds, own);
    else
        printf(",%.4g,%.4g,%.4g\n", gpu.seconds, own.flops, own.bandwidth);
    fflush(stdout);
    arena_release(&memory);
}

int main(int count, char **words)
{
    const device_module *module = NULL;
    cqr_context *context = NULL;
    error_record error = {0};
    device_figures own;
    if (device_module_load(&module, &error) != OK ||
        module->figures(CURRENT_GPU, &own, &error) != OK ||
        cqr_context_create(&context, NULL) != CQR_OK)
        job_fail("no GPU", error.message);
    int first = 1;
    if (count > 2 && strtod(words[1], NULL) > 0) {
        own = (device_figures){strtod(words[1], NULL), strtod(words[2], NULL)};
        first = 3;
    }
    puts(&emulation ? "case,cpu_seconds,host_seconds,host_share,bytes_up,bytes_down,waits,launches,"
                      "device_flops,device_traffic,device_memory,a100_model_seconds,"
                      "rtx4090_model_seconds,given_model_seconds"
                    : "case,cpu_seconds,gpu_seconds,flops,bandwidth");
    for (const offload_job *job = OFFLOAD_JOBS; job->name; job++) {
        bool chosen = first == count;
        for (int k = first; k < count; k++)
            chosen |= strcmp(words[k], job->name) == 0;
        if (chosen)
            run_job(job, context, own);
    }
    cqr_context_free(context);
    return 0;
}
