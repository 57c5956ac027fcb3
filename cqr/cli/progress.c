/* The live log, the progress bar and the signals that stop a run. */
#include <float.h>
#include <math.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "cqr/cli/cli.h"

/* A solve shows its log once it has run this long, and then this often. */
static const double LOG_DELAY = 1, LOG_INTERVAL = 0.5, BAR_INTERVAL = 0.1;
enum { BAR_WIDTH = 30 };

static const int STOP_SIGNALS[] = {SIGINT, SIGTERM, SIGXCPU};
enum { STOP_SIGNAL_COUNT = sizeof STOP_SIGNALS / sizeof *STOP_SIGNALS };

static volatile sig_atomic_t
    interrupted; // NOLINT(*-avoid-non-const-global-variables): for the handler

static void on_interrupt(int signal_number)
{
    (void)signal_number;
    interrupted = 1;
}

bool was_interrupted(void)
{
    return interrupted != 0;
}

void let_signals_interrupt(bool interrupt)
{
    for (int k = 0; k < STOP_SIGNAL_COUNT; k++) {
        struct sigaction action;
        sigaction(STOP_SIGNALS[k], NULL, &action);
        action.sa_flags = interrupt ? action.sa_flags & ~SA_RESTART : action.sa_flags | SA_RESTART;
        sigaction(STOP_SIGNALS[k], &action, NULL);
    }
}

void spend_time(session *run, double seconds)
{
    if (run->options->time_limit > 0) /* 0 means none */
        run->options->time_limit = fmax(run->options->time_limit - seconds, DBL_MIN);
}

void show_batch_progress(session *run, int64_t done, double seconds)
{
    if (run->given.quiet || !isatty(STDERR_FILENO) || seconds < LOG_DELAY / 2 ||
        seconds < run->last_shown + BAR_INTERVAL)
        return;
    run->last_shown = seconds;
    run->bar_shown = true;
    char bar[BAR_WIDTH + 1] = "";
    const double share =
        run->batch_total > 0 ? fmin((double)done / (double)run->batch_total, 1) : 0;
    memset(bar, '#', (size_t)(share * BAR_WIDTH));
    fprintf(stderr, "\r[%-*s] %3.0f%%  %.1f s", BAR_WIDTH, bar, 100 * share, seconds);
}

void clear_bar(session *run)
{
    if (run->bar_shown)
        fprintf(stderr, "\r%*s\r", BAR_WIDTH + 24, "");
    run->bar_shown = false;
}

static void show_cell(int width, int digits, double value)
{
    if (isfinite(value))
        fprintf(stderr, "  %*.*e", width, digits, value);
    else
        fprintf(stderr, "  %*s", width, "");
}

static void show_iteration(session *run, const cqr_progress *progress)
{
    const bool due =
        progress->seconds >= LOG_DELAY && progress->seconds >= run->last_shown + LOG_INTERVAL;
    if (run->given.quiet || !(due || run->given.verbose))
        return;
    if (!run->log_started)
        fprintf(stderr, "%-8s  %9s  %17s  %9s  %8s\n", "phase", "iteration", "objective",
                "residual", "seconds");
    run->log_started = true;
    run->last_shown = progress->seconds;
    fprintf(stderr, "%-8s  %9lld", progress->phase, (long long)progress->iteration);
    show_cell(17, 9, run->objective_offset + run->objective_sign * progress->objective);
    show_cell(9, 2, progress->residual);
    fprintf(stderr, "  %8.2f\n", progress->seconds);
}

static int on_progress(const cqr_progress *progress, void *context)
{
    session *run = context;
    if (strcmp(progress->phase, "batch") != 0)
        show_iteration(run, progress);
    else if (!run->given.file)
        show_batch_progress(run, progress->iteration, progress->seconds);
    if (run->relay_stop && run->relay_stop(run))
        interrupted = 1;
    return interrupted;
}

static void on_message(int is_warning, const char *message, void *context)
{
    const session *run = context;
    if (is_warning ? !run->given.quiet : run->given.verbose != NULL)
        fprintf(stderr, "cqr: %s%s\n", is_warning ? "warning: " : "", message);
}

void start_progress(session *run)
{
    /* A second Ctrl-C ends the program at once. The others come repeatedly: from a scheduler and a
     * launcher, from timeout(1) to the process and its group, or each second past a CPU limit. */
    for (int k = 0; k < STOP_SIGNAL_COUNT; k++) {
        const int once = STOP_SIGNALS[k] == SIGINT ? (int)SA_RESETHAND : 0;
        const struct sigaction action = {.sa_handler = on_interrupt, .sa_flags = SA_RESTART | once};
        sigaction(STOP_SIGNALS[k], &action, NULL);
    }
    cqr_options_set_progress(run->options, on_progress, run);
    cqr_options_set_messages(run->options, on_message, run);
}

void end_progress(session *run)
{
    if (interrupted && !run->given.quiet)
        fprintf(stderr, "cqr: interrupted: this is the best found so far\n");
}

void end_batch_progress(session *run, int64_t unstarted, int64_t last_line)
{
    clear_bar(run);
    if (unstarted == 0 && last_line == 0) {
        end_progress(run);
        return;
    }
    fprintf(stderr, "cqr: %s", interrupted ? "interrupted" : "stopped by the time limit");
    if (last_line > 0)
        fprintf(stderr, " after line %lld", (long long)last_line);
    if (unstarted > 0)
        fprintf(stderr, ", with %lld of the problems not started", (long long)unstarted);
    fputc('\n', stderr);
}
