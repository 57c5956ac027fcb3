/* Checks a certificate. The file only proposes a point, multipliers and intervals; every bound and
 * value is recomputed from the problem, and then compared with what the file claims. */
#include <jansson.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "cqr/context/options.h"
#include "cqr/problem/problem.h"
#include "cqr/verify/rigorous.h"
#include "kernels/base/threads.h"

/* Version 2 adds the trust region's radius. */
enum { PLAIN_VERSION = 1, NEWEST_VERSION = 2 };

typedef struct {
    double value, lower_bound;
    double radius; /* of the trust region; NaN if the certificate names none */
    int64_t n, interval_count;
    double *minimizer;
    interval_claim *intervals;
} certificate;

static error_code read_intervals(arena *owner, json_t *list, certificate *claims,
                                 error_record *error)
{
    claims->interval_count = (int64_t)json_array_size(list);
    claims->intervals = NEW(owner, interval_claim, claims->interval_count);
    TRY(arena_check(owner, error));
    for (int64_t k = 0; k < claims->interval_count; k++) {
        interval_claim *interval = &claims->intervals[k];
        json_t *to = NULL;
        if (json_unpack(json_array_get(list, (size_t)k), "{s:F, s:o, s:F}", "from", &interval->from,
                        "to", &to, "multiplier", &interval->multiplier) != 0 ||
            !(json_is_null(to) || json_is_number(to)))
            return FAIL(error, ERROR_INPUT,
                        "interval %lld needs the numbers from, to and multiplier",
                        (long long)k + 1);
        interval->to = json_is_null(to) ? INFINITY : json_number_value(to);
    }
    return OK;
}

static error_code read_certificate(arena *owner, json_t *root, certificate *claims,
                                   error_record *error)
{
    const char *format = NULL;
    double version = 0;
    json_t *intervals = NULL, *minimizer = NULL;
    json_error_t cause;
    if (json_unpack(root, "{s:s, s:F}", "format", &format, "version", &version) != 0 ||
        strcmp(format, "cqr-certificate") != 0)
        return FAIL(error, ERROR_INPUT, "not a certificate: its format is not \"cqr-certificate\"");
    if (version != PLAIN_VERSION && version != NEWEST_VERSION)
        return FAIL(error, ERROR_INPUT,
                    "the certificate has version %g, and this cqr reads versions 1 to %d", version,
                    NEWEST_VERSION);
    if (json_unpack_ex(root, &cause, 0, "{s:F, s:F, s:o, s:o}", "value", &claims->value,
                       "lower_bound", &claims->lower_bound, "intervals", &intervals, "minimizer",
                       &minimizer) != 0)
        return FAIL(error, ERROR_INPUT, "the certificate is incomplete: %s", cause.text);
    claims->radius = NAN;
    if (version == NEWEST_VERSION && json_unpack(root, "{s:F}", "radius", &claims->radius) != 0)
        return FAIL(error, ERROR_INPUT, "the certificate is incomplete: version 2 needs a radius");
    claims->n = (int64_t)json_array_size(minimizer);
    claims->minimizer = NEW(owner, double, claims->n);
    TRY(arena_check(owner, error));
    for (int64_t i = 0; i < claims->n; i++)
        if (json_unpack(json_array_get(minimizer, (size_t)i), "F", &claims->minimizer[i]) != 0)
            return FAIL(error, ERROR_INPUT, "entry %lld of the minimizer is not a number",
                        (long long)i + 1);
    return read_intervals(owner, intervals, claims, error);
}

__attribute__((format(printf, 2, 3))) static error_code reject(cqr_verdict *verdict,
                                                               const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(verdict->reason, sizeof verdict->reason, format, arguments);
    va_end(arguments);
    return OK;
}

/* The least radius that no interval covers; infinity if there is none. */
static double first_uncovered_radius(const certificate *claims)
{
    double covered = 0;
    for (int64_t k = 0; k < claims->interval_count; k++) {
        const interval_claim *interval = &claims->intervals[k];
        if (interval->from > covered || interval->from < 0 || interval->to < interval->from)
            break;
        covered = fmax(covered, interval->to);
    }
    return covered;
}

static error_code check(verifier *self, const certificate *claims, double f0, double tolerance,
                        cqr_verdict *verdict, error_record *error)
{
    if (claims->n != self->n)
        return reject(verdict, "the minimizer has %lld entries, and the problem has %lld unknowns",
                      (long long)claims->n, (long long)self->n);
    if (!isnan(claims->radius) && claims->radius != self->largest_radius)
        return reject(verdict,
                      "the certificate is for the radius %.17g, which is not the problem's",
                      claims->radius);
    if (!verifier_is_feasible(self, claims->minimizer))
        return reject(verdict, "the minimizer lies outside the radius %.17g", self->largest_radius);
    if (first_uncovered_radius(claims) < self->largest_radius)
        return reject(verdict, "the intervals leave a hole after radius %.17g",
                      first_uncovered_radius(claims));

    long double magnitude = 0, radius = 0;
    const enclosure value = verifier_value(self, claims->minimizer, &magnitude, &radius);
    /* Below the normal range, a double's rounding error is absolute. */
    const long double in_double =
        (long double)(self->n + 16) * (DBL_EPSILON * magnitude + DBL_TRUE_MIN) + value.error;
    const long double printing = 2 * DBL_EPSILON * fabs(f0),
                      claimed = (long double)claims->lower_bound - f0;
    verdict->value = (double)(f0 + value.value);
    if (!(fabsl(claims->value - (f0 + value.value)) <= in_double + printing))
        return reject(verdict, "M at the minimizer is %.17g, and not the claimed %.17g",
                      verdict->value, claims->value);
    if (claimed > value.value + in_double + printing)
        return reject(verdict, "the claimed lower bound %.17g is above the minimizer's own value",
                      claims->lower_bound);

    const long double for_optimality =
        value.value + value.error - tolerance * fabsl(value.value) - in_double;
    const long double for_claim = claimed - in_double - printing;
    long double least = INFINITY;
    for (int64_t k = 0; k < claims->interval_count; k++) {
        interval_claim claim = claims->intervals[k];
        interval_bound proved;
        claim.trial = claims->minimizer;
        claim.claimed = for_claim;
        /* A relative change e in a trust region's radius changes M by up to e lambda |s|^2. */
        const long double of_radius =
            isfinite(self->largest_radius) ? fabs(claim.multiplier) * radius * radius : 0;
        claim.optimal = for_optimality - (long double)(self->n + 16) * DBL_EPSILON * of_radius;
        TRY(verifier_bound(self, claim, &proved, error));
        if (isinf(proved.bound))
            return reject(verdict,
                          "the multiplier %.17g of interval %lld proves no bound: H + lambda W is "
                          "not provably semidefinite, or the radial part is unbounded",
                          claim.multiplier, (long long)k + 1);
        if (!bound_meets_claim(&proved, &claim))
            return reject(verdict,
                          "interval %lld proves only %.17g, which is below the claimed bound %.17g",
                          (long long)k + 1, (double)(f0 + proved.bound), claims->lower_bound);
        if (!bound_shows_optimality(&proved, &claim))
            return reject(verdict,
                          "interval %lld leaves a gap of %.3g, which is more than tol = %g allows",
                          (long long)k + 1, (double)(value.value - proved.bound), tolerance);
        least = fminl(least, proved.bound);
    }
    verdict->lower_bound = nextafter((double)(f0 + least), -INFINITY);
    verdict->accepted = true;
    return OK;
}

static error_code verify(const cqr_problem *problem, const char *text, const cqr_options *options,
                         cqr_verdict *verdict, error_record *error)
{
    REQUIRE(problem, error);
    REQUIRE(text, error);
    REQUIRE(verdict, error);
    *verdict = (cqr_verdict){.lower_bound = -INFINITY, .value = NAN};
    if (problem->pair.H->kind == MATRIX_OPERATOR)
        return FAIL(error, ERROR_INPUT,
                    "a certificate can be checked only against the entries of H");
    TRY(matrix_fetch(problem->pair.H, error));
    json_error_t cause;
    const locale_t callers = c_locale_enter();
    json_t *root = json_loads(text, JSON_DECODE_INT_AS_REAL | JSON_REJECT_DUPLICATES, &cause);
    c_locale_leave(callers);
    if (!root)
        return FAIL(error, ERROR_INPUT, "line %d, column %d: %s", cause.line, cause.column,
                    cause.text);

    verifier self = {.n = problem->n,
                     .H = problem->pair.H,
                     .W = problem->pair.W,
                     .g = problem->g,
                     .beta = problem->regularizer.beta,
                     .sigma = problem->regularizer.sigma,
                     .largest_radius = problem->regularizer.trust_radius > 0
                                           ? problem->regularizer.trust_radius
                                           : INFINITY};
    certificate claims = {0};
    error_code code = read_certificate(&self.memory, root, &claims, error);
    json_decref(root);
    if (code == OK)
        code = verifier_allocate(&self, error);
    if (code == OK)
        code = check(&self, &claims, problem->f0, options_gap(options), verdict, error);
    if (code == ERROR_STOPPED) {
        code = reject(verdict, "%s", error->message);
        *error = (error_record){0};
    }
    arena_release(&self.memory);
    return code;
}

cqr_code cqr_verify(const cqr_problem *problem, const char *text, const cqr_options *options,
                    cqr_verdict *verdict, cqr_error *error)
{
    error_record cause = {0};
    options = options_or_defaults(options);
    thread_scope scope;
    threads_enter(&scope, options->threads);
    if (scope.outer) { /* for proof=rigorous, the solve's limit holds here too */
        scope.should_stop = scope.outer->should_stop;
        scope.stop_context = scope.outer->stop_context;
    }
    const error_code code = verify(problem, text, options, verdict, &cause);
    threads_leave(&scope);
    return publish(code, &cause, error);
}
