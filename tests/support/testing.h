/* What the tests share. Each test runs in a process of its own, and whatever is put in its arena is
 * released when it ends. */
#ifndef TESTS_SUPPORT_TESTING_H
#define TESTS_SUPPORT_TESTING_H

#include <criterion/criterion.h>
#include <jansson.h>
#include <math.h>
#include <string.h>

#include "cqr.h"
#include "kernels/backend.h"
#include "kernels/base/dense.h"
#include "kernels/base/random.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

arena *test_arena(void);
double *doubles(int64_t count);
__attribute__((format(printf, 1, 2))) char *formatted(const char *format, ...);

/* Hands the value, which may be NULL, to the arena. */
json_t *own_json(json_t *value);

/* Releases the arena and, under emulation, fails the test on a leak or a broken contract. */
void end_test(void);

#define TEST(suite, name) Test(suite, name, .fini = end_test, .timeout = 900)

/* Defines name_cpu and name_cuda, whose body sees `device`. The second is skipped without a GPU. */
#define TEST_ON_EACH_DEVICE(suite, name)         \
    static void name##_body(const char *device); \
    TEST(suite, name##_cpu)                      \
    {                                            \
        name##_body("cpu");                      \
    }                                            \
    TEST(suite, name##_cuda)                     \
    {                                            \
        skip_without_gpu();                      \
        name##_body("cuda");                     \
    }                                            \
    static void name##_body(const char *device)

/* The only skip that CI allows. Its message starts with NO_GPU. */
#define NO_GPU "no GPU: "
void skip_without_gpu(void);
backend *open_backend(const char *device);

/* Compiles a locale such as de_DE in a scratch folder, and makes it the program's. */
void enter_locale(const char *name);

/* A file under CQR_DATA_DIR. The test is skipped if that is unset. */
const char *data_file(const char *name);

#define ASSERT_NEAR(actual, expected, tolerance)                                                   \
    do {                                                                                           \
        const double actual_ = (actual), expected_ = (expected);                                   \
        cr_assert(fabs(actual_ - expected_) <= (tolerance), "%s is %.17g, and not %.17g", #actual, \
                  actual_, expected_);                                                             \
    } while (0)

#define ASSERT_MENTIONS(text, part) \
    cr_assert(strstr((text), (part)), "'%s' does not mention '%s'", (text), (part))

/* For a call whose last argument is &error, an error or a cqr_error. */
#define ASSERT_OK(call) cr_assert((int)(call) == 0, "%s", error.message)

/* ---- Problems ---- */

typedef struct {
    int64_t n;
    double *H, *g, *W; /* dense; W may be NULL */
    double beta, sigma, f0;
    double radius; /* of the trust region, or 0 */
} instance;

typedef enum { AS_DENSE, AS_SPARSE, AS_PRODUCTS } storage;

/* With H and g zero. */
instance blank_instance(int64_t n, double beta, double sigma);

/* The paper's Example 6.6. */
instance random_instance(int64_t n, double beta, uint64_t seed);

/* Diagonal, with eigenvalue -1 of the given multiplicity, which g misses. The minimizers have norm
 * 2 and multiplier 1, and *value is the minimum. */
instance planted_hard_case(int64_t n, int64_t multiplicity, uint64_t seed, double *value);

/* Tridiagonal, with -1 beside the diagonal. */
double *second_difference(int64_t n, double diagonal);

/* Changes the variables by a random orthogonal matrix. */
void rotate(instance *data, uint64_t seed);

/* The problem whose value at length * s is objective * M(s). */
void rescale(instance *data, double objective, double length);

long double objective_at(const instance *data, const double *s);

/* For n = 1 or 2 and W = I, by a search that shares nothing with the solver. */
long double brute_force_minimum(const instance *data);

/* For beta >= 0, in quadruple precision. */
long double oracle_minimum(const instance *data);

/* H = D A D and g = D b. A has eigenvalues of size 0.1 to 10 and a few entries a row, and D spans
 * the decades, at a place that the seed chooses. The seed also chooses whether A is definite. */
instance graded_instance(int64_t n, double decades, uint64_t seed);

long double norm_of(const instance *data, const double *s);

/* A batch of one, with H shared or not. */
const cqr_summary *solve_in_batch(const instance *data, bool shared, const char *settings);

/* From text such as "method=direct device=cuda". */
cqr_options *options_from(const char *settings);

cqr_problem *problem_from(const instance *data, storage form);
const cqr_result *solve_problem(cqr_problem *problem, const char *settings);
const cqr_result *solve_instance(const instance *data, const char *settings);

/* Asserts that it is optimal. */
const cqr_summary *certified(const cqr_result *result);

/* The lines of a file in tests/cases, as an array; and one of them as an instance. */
json_t *load_cases(const char *name);
instance instance_of_case(json_t *entry);

#endif
