/* The SDP verifier accepts solutions and rays, rejects spoiled ones, and never bounds the optimum
 * from the wrong side. No solver runs here: the optima are planted, in whole numbers. */
#include <sys/resource.h>

#include "cqr/api/sdp.h"
#include "cqr/context/handle.h"
#include "cqr_sdp_verify.h"
#include "tests/support/sdp.h"

static const cqr_sdp_findings *check(const cqr_sdp *sdp, cqr_sdp_claim claim, const char *settings)
{
    cqr_sdp_verdict *verdict = NULL;
    cqr_error error;
    claim.size = sizeof claim;
    ASSERT_OK(cqr_sdp_verify(sdp, &claim, options_from(settings), &verdict, &error));
    arena_defer(test_arena(), handle_free, verdict);
    const cqr_sdp_findings *found = cqr_sdp_verdict_findings(verdict);
    cr_assert_eq(found->message != NULL, found->status == CQR_UNCERTIFIED);
    cr_assert_eq(found->bound_message != NULL, found->lower_bound == -INFINITY);
    return found;
}

static void assert_rejected(const cqr_sdp *sdp, cqr_sdp_claim claim, const char *reason)
{
    const cqr_sdp_findings *found = check(sdp, claim, "");
    cr_assert_eq(found->status, CQR_UNCERTIFIED);
    ASSERT_MENTIONS(found->message, reason);
}

/* A point holds a matrix of order 4, then 3 nonnegative, 4 second-order and 2 free variables. */
enum { ORDER = 4, NONNEGATIVE = 16, SECOND_ORDER = 19, FREE = 23, SIZE = 25, ROWS = 6 };

typedef struct {
    double A[ROWS + 1][SIZE], b[ROWS]; /* the last row is C */
    double X[SIZE], y[ROWS], Z[SIZE];
    double optimum;
} planted;

static double small_integer(random_stream *random)
{
    return floor(7 * random_uniform(random)) - 3;
}

/* X = v v', and Z is a sum of u u' with u'v = 0. */
static void plant_point(planted *self, random_stream *random)
{
    const double v[ORDER] = {1, small_integer(random), small_integer(random),
                             small_integer(random)};
    for (int i = 0; i < ORDER; i++) {
        for (int j = 0; j < ORDER; j++)
            self->X[ORDER * i + j] = v[i] * v[j];
        if (i > 0) {
            self->Z[0] += v[i] * v[i];
            self->Z[i] = self->Z[ORDER * i] = -v[i];
            self->Z[ORDER * i + i] = 1;
        }
    }
    const double x[] = {2, 0, 1, 3, 1, 2, 2, -2, 5}, z[] = {0, 4, 0, 3, -1, -2, -2, 0, 0};
    memcpy(self->X + NONNEGATIVE, x, sizeof x);
    memcpy(self->Z + NONNEGATIVE, z, sizeof z);
}

/* No row is diagonal or definite, but their sum is inside the dual cone, and so bounds the trace.
 */
static planted plant(uint64_t seed)
{
    random_stream random = {seed};
    planted self = {.A = {{2, 3, 0, 0, 3, 5, 1, 0, 0, 1, 60, 6, 0, 0, 6, 2, 1, 9, 2, 4, 3, 1, -2}}};
    plant_point(&self, &random);
    for (int row = 1; row < ROWS; row++) {
        for (int k = 0; k < SIZE; k++) {
            const bool mirrored = k < NONNEGATIVE && k % ORDER < k / ORDER;
            self.A[row][k] =
                mirrored ? self.A[row][k % ORDER * ORDER + k / ORDER] : small_integer(&random);
            self.A[row][k] += k >= FREE && row == 1 + k - FREE ? 9 : 0; /* independent columns */
            self.A[0][k] -= self.A[row][k];
        }
    }
    memcpy(self.A[ROWS], self.Z, sizeof self.Z);
    for (int row = 0; row < ROWS; row++) {
        self.y[row] = small_integer(&random);
        self.b[row] = host_dot(SIZE, self.A[row], self.X);
        self.optimum += self.b[row] * self.y[row];
        host_add_multiple(SIZE, self.y[row], self.A[row], self.A[ROWS]);
    }
    return self;
}

static cqr_sdp *problem_of(const planted *self)
{
    const cqr_cone cones[] = {CQR_CONE_SEMIDEFINITE, CQR_CONE_NONNEGATIVE, CQR_CONE_SECOND_ORDER,
                              CQR_CONE_FREE, CQR_CONE_SEMIDEFINITE};
    const int64_t sizes[] = {ORDER, 3, 4, 2, 0}, first[] = {0, NONNEGATIVE, SECOND_ORDER, FREE};
    cqr_sdp *sdp = NULL;
    cqr_error error;
    ASSERT_OK(cqr_sdp_create_with_cones(5, cones, sizes, ROWS, self->b, &sdp, &error));
    cr_assert_eq(sdp_give_to(test_arena(), sdp, &(error_record){0}), OK);
    for (int row = 0; row <= ROWS; row++)
        for (int block = 0; block < 4; block++)
            for (int64_t i = 0; i < sizes[block]; i++)
                for (int64_t j = i; j < (block == 0 ? ORDER : i + 1); j++)
                    ASSERT_OK(cqr_sdp_add_entry(
                        sdp, row < ROWS ? row : CQR_SDP_COST, block, i, j,
                        self->A[row][block == 0 ? ORDER * i + j : first[block] + i], &error));
    return sdp;
}

static cqr_sdp_claim claim_of(const planted *self)
{
    return (cqr_sdp_claim){.X = self->X, .y = self->y, .Z = self->Z};
}

TEST(verify_sdp, an_exact_solution_gets_a_bound_at_the_level_of_rounding)
{
    for (uint64_t seed = 1; seed <= 100; seed++) {
        const planted data = plant(seed);
        const cqr_sdp_findings *found = check(problem_of(&data), claim_of(&data), "tol=1e-12");
        cr_assert_eq(found->status, CQR_OPTIMAL, "seed %d: %s", (int)seed, found->message);
        cr_assert_eq(found->primal_objective, data.optimum);
        cr_assert(found->lower_bound <= data.optimum && found->lower_bound > data.optimum - 1e-7,
                  "seed %d: %.17g for %g", (int)seed, found->lower_bound, data.optimum);
    }
}

/* X becomes D^-1 X D^-1, and the vectors are scaled likewise. */
static void scale_variables(planted *self, random_stream *random)
{
    double D[SIZE];
    for (int k = 0; k < SIZE; k++)
        D[k] = k > SECOND_ORDER && k < FREE ? D[k - 1] : exp2(3 * small_integer(random));
    for (int k = 0; k < SIZE; k++) {
        const double scale = k < NONNEGATIVE ? D[k / ORDER] * D[k % ORDER] : D[k];
        self->X[k] /= scale;
        for (int row = 0; row <= ROWS; row++)
            self->A[row][k] *= scale;
    }
}

/* Rows, variables and the objective are scaled by powers of two, which keeps the optimum exact.
 * Each y is moved to claim more than the optimum, by anything from a few roundings up. */
TEST(verify_sdp, with_a_bounded_trace_every_y_gives_a_true_bound)
{
    for (uint64_t seed = 1; seed <= 400; seed++) {
        random_stream random = {seed + 1000};
        planted data = plant(seed);
        scale_variables(&data, &random);
        const double noise = pow(10, 1 - 17 * random_uniform(&random));
        const double cost_scale = exp2(10 * small_integer(&random));
        for (int row = 0; row <= ROWS; row++) {
            const double scale = row < ROWS ? exp2(10 * small_integer(&random)) : cost_scale;
            for (int k = 0; k < SIZE; k++)
                data.A[row][k] *= scale;
            if (row < ROWS) {
                data.y[row] += copysign(noise * random_uniform(&random), data.b[row]);
                data.y[row] *= cost_scale / scale;
                data.b[row] *= scale;
            }
        }
        const double bound =
            check(problem_of(&data), (cqr_sdp_claim){.X = data.X, .y = data.y}, "")->lower_bound /
            cost_scale;
        cr_assert(bound <= data.optimum && bound > data.optimum - 1e-7 - 1e5 * noise,
                  "seed %d: %.17g for %g, with noise %g", (int)seed, bound, data.optimum, noise);
    }
}

TEST(verify_sdp, a_change_to_any_entry_is_rejected)
{
    const planted exact = plant(7);
    const cqr_sdp *sdp = problem_of(&exact);
    for (int k = 0; k < 2 * SIZE + ROWS; k++) {
        planted data = exact;
        *(k < SIZE ? &data.X[k] : k < 2 * SIZE ? &data.Z[k - SIZE] : &data.y[k - 2 * SIZE]) += 1e-4;
        const cqr_sdp_findings *found = check(sdp, claim_of(&data), "tol=1e-8");
        cr_assert(found->status == CQR_UNCERTIFIED && found->lower_bound <= exact.optimum, "%d", k);
        cr_assert_eq(check(sdp, claim_of(&data), "tol=1e-2")->status, CQR_OPTIMAL, "%d", k);
    }
}

/* The data are fitted to the spoiled point, so that only its cone can give it away. */
TEST(verify_sdp, a_point_outside_any_cone_is_rejected)
{
    const struct {
        bool dual;
        int at, block;
    } faults[] = {{false, 5, 1},  {false, NONNEGATIVE + 1, 2}, {false, SECOND_ORDER, 3},
                  {true, 5, 1},   {true, NONNEGATIVE, 2},      {true, SECOND_ORDER, 3},
                  {true, FREE, 4}};
    for (size_t k = 0; k < sizeof faults / sizeof *faults; k++) {
        planted data = {.A = {{[NONNEGATIVE + 2] = 1}}, .b = {1}, .X = {[NONNEGATIVE + 2] = 1}};
        (faults[k].dual ? data.Z : data.X)[faults[k].at] = -0.5;
        memcpy(data.A[ROWS], data.Z, sizeof data.Z);
        const cqr_sdp_findings *found = check(problem_of(&data), claim_of(&data), "");
        cr_assert_eq(found->status, CQR_UNCERTIFIED);
        ASSERT_MENTIONS(found->message,
                        formatted("block %d of %s", faults[k].block, faults[k].dual ? "Z" : "X"));
        cr_assert_gt(found->errors[faults[k].dual ? 3 : 1], 0.2);
        cr_assert_eq(isinf(found->lower_bound) != 0, faults[k].dual); /* those are unbounded */
    }
}

TEST(verify_sdp, an_idle_bound_or_cost_hides_nothing)
{
    for (double idle = 1e6; idle < 1e13; idle *= 1e3) {
        /* Minimize tr X with tr X = 1, and X_12 + s = idle. */
        const cqr_sdp *bounded = from_sdpa(formatted("2\n2\n2 -1\n1 %g\n0 1 1 1 -1\n0 1 2 2 -1\n1 "
                                                     "1 1 1 1\n1 1 2 2 1\n2 1 1 2 .5\n2 2 1 1 1\n",
                                                     idle));
        const cqr_sdp_claim wrong = {.X = (double[]){0, 0, 0, 0, idle}};
        assert_rejected(bounded, wrong, "constraint 1");
        cr_assert_lt(fabs(check(bounded, wrong, "")->errors[0]), 1e-5);
        const cqr_sdp_findings *right = check(
            bounded,
            (cqr_sdp_claim){.X = (double[]){1, 0, 0, 0, idle}, .y = (double[]){1.00001, 0}}, "");
        cr_assert(right->status == CQR_OPTIMAL && right->lower_bound <= 1 &&
                  right->lower_bound > 0.999);

        /* Minimize x_1 + 2 x_2 + idle x_3 with x_1 + x_2 + x_3 = 1. */
        const cqr_sdp *costly = from_sdpa(formatted(
            "1\n1\n-3\n1\n0 1 1 1 -1\n0 1 2 2 -2\n0 1 3 3 %g\n1 1 1 1 1\n1 1 2 2 1\n1 1 3 3 1\n",
            -idle));
        assert_rejected(costly, (cqr_sdp_claim){.X = (double[]){0, 1, 0}, .y = (double[]){2}},
                        "block 1 of Z");
    }
}

/* Minimize 2 X_12 with X_11 = 0 and X_22 free to grow. The optimum is 0, and no y is feasible. */
TEST(verify_sdp, without_a_feasible_y_there_is_no_bound)
{
    const cqr_sdp *sdp = from_sdpa("1\n1\n2\n0\n0 1 1 2 -1\n1 1 1 1 1\n");
    const cqr_sdp_findings *found = check(sdp, (cqr_sdp_claim){.y = (double[]){-1e20}}, "");
    ASSERT_MENTIONS(found->bound_message, "no bound on the trace");
}

/* Minimize X_11 + X_22 with 2 X_12 = 2: the trace is bounded only through the objective. Beside it
 * stands a block that no data touch. */
TEST(verify_sdp, a_bounded_set_of_solutions_is_enough)
{
    const cqr_sdp *sdp = from_sdpa("1\n2\n2 3\n2\n0 1 1 1 -1\n0 1 2 2 -1\n1 1 1 2 1\n");
    const double bound = check(sdp, (cqr_sdp_claim){.y = (double[]){1.001}}, "")->lower_bound;
    cr_assert(bound <= 2 && bound > 1.99, "%g", bound);
}

/* Minimize c (x_1 - x_2) with 3 (x_1 - x_2) = 3. Only y = c / 3 is feasible, and has Z = 0. */
TEST(verify_sdp, a_slack_is_zero_only_if_it_is_exactly_so)
{
    const char *text = "1\n1\n-2\n3\n0 1 1 1 -%d\n0 1 2 2 %d\n1 1 1 1 3\n1 1 2 2 -3\n";
    for (int c = 1; c <= 9; c++) {
        const double y = c / 3.0,
                     bound = check(from_sdpa(formatted(text, c, c)), (cqr_sdp_claim){.y = &y}, "")
                                 ->lower_bound;
        cr_assert(c % 3 ? bound == -INFINITY : bound <= c && bound > c - 1e-14, "%d: %g", c, bound);
    }
}

/* Adds a Gram matrix whose rows sum to zero, exactly, and returns its first entry. */
static double add_singular_cost(cqr_sdp *sdp, double scale, random_stream *random)
{
    enum { N = 5 };
    double C[N][N] = {{0}};
    for (int column = 0; column < 2 * N; column++) {
        double v[N] = {0};
        for (int i = 1; i < N; i++) {
            v[i] = floor(2000 * random_uniform(random)) - 1000;
            v[0] -= v[i];
        }
        for (int i = 0; i < N; i++)
            for (int j = i; j < N; j++)
                C[i][j] += scale * v[i] * v[j];
    }
    for (int i = 0; i < N; i++)
        for (int j = i; j < N; j++)
            add_entry(sdp, CQR_SDP_COST, i, j, C[i][j]);
    return C[0][0];
}

/* With its corner one rounding lower, C makes the problem unbounded, although its floating-point
 * factorization often succeeds. The larger order makes it sparse. */
TEST(verify_sdp, a_slack_that_is_indefinite_by_one_rounding_proves_nothing)
{
    random_stream random = {5};
    for (int trial = 0; trial < 100; trial++) {
        cqr_sdp *sdp = blank_sdp(trial % 2 ? 5 : 120, 0, NULL);
        const double corner = add_singular_cost(sdp, ldexp(1, 19 * trial - 950), &random);
        for (int i = 5; i < 120 && trial % 2 == 0; i++)
            add_entry(sdp, CQR_SDP_COST, i, i, 1);
        add_entry(sdp, CQR_SDP_COST, 0, 0, nextafter(corner, 0) - corner);
        cr_assert_eq(check(sdp, (cqr_sdp_claim){0}, "")->lower_bound, -INFINITY, "%d", trial);
        add_entry(sdp, CQR_SDP_COST, 0, 0, 1e-11 * corner);
        cr_assert_eq(check(sdp, (cqr_sdp_claim){0}, "")->lower_bound, 0, "%d", trial);
    }
}

TEST(verify_sdp, rays_are_told_from_near_misses)
{
    /* X_11 = 1, X_22 = 1 and 2 X_12 = b, which is feasible up to b = 2. */
    const char *text = "3\n1\n2\n1 1 %.17g\n1 1 1 1 1\n2 1 2 2 1\n3 1 1 2 1\n";
    const cqr_sdp_claim ray = {.y = (double[]){-1e6, -1e6, 1e6}};
    cr_assert_eq(check(from_sdpa(formatted(text, 2.000001)), ray, "")->status,
                 CQR_PRIMAL_INFEASIBLE);
    assert_rejected(from_sdpa(formatted(text, 1.999999)), ray, "does not improve");
    assert_rejected(from_sdpa(formatted(text, 2.0)),
                    (cqr_sdp_claim){.y = (double[]){-1, -1, 1 + 1e-9}}, "not in the cone");
    /* With a margin of 1e-9, an error of 1e-13 is no longer small. */
    assert_rejected(from_sdpa(formatted(text, 2 + 4e-9)),
                    (cqr_sdp_claim){.y = (double[]){-1, -1, 1 + 1e-13}}, "not in the cone");

    /* Minimize -2 X_12 with X_11 = X_22. */
    const cqr_sdp *unbounded = from_sdpa("1\n1\n2\n0\n0 1 1 2 1\n1 1 1 1 1\n1 1 2 2 -1\n");
    cr_assert_eq(check(unbounded, (cqr_sdp_claim){.X = (double[]){1, 1, 1, 1}}, "")->status,
                 CQR_DUAL_INFEASIBLE);
    assert_rejected(unbounded, (cqr_sdp_claim){.X = (double[]){1, 1, 1, 1 + 1e-9}}, "constraints");
    assert_rejected(unbounded, (cqr_sdp_claim){.X = (double[]){1, 1.001, 1.001, 1}},
                    "not in the cone");
    assert_rejected(unbounded, (cqr_sdp_claim){.X = (double[]){1, -1, -1, 1}}, "does not improve");
}

/* Minimize the sum of 2 X_ij over the edges of a random graph between the even and the odd indices,
 * or of a path, with a unit diagonal. X = r r' for r = (1, -1, 1, ...), and y_i = -degree. */
static void check_bipartite_cut(int n, bool random_graph, const char *certificate)
{
    random_stream random = {2};
    double *b = doubles(n), *y = doubles(n), *R = doubles(n), optimum = 0;
    for (int i = 0; i < n; i++) {
        b[i] = 1;
        R[i] = i % 2 ? -1 : 1;
    }
    cqr_sdp *sdp = blank_sdp(n, n, b);
    for (int k = 0; k < (random_graph ? 5 * n : n - 1); k++, optimum -= 2) {
        const int i = k % n,
                  j = random_graph ? (i + 1 + 2 * (int)(random_uniform(&random) * n)) % n : i + 1;
        add_entry(sdp, CQR_SDP_COST, i, j, 1);
        y[i]--;
        y[j]--;
    }
    for (int i = 0; i < n; i++) {
        add_entry(sdp, i, i, i, 1);
        y[i] += 1e-6;
    }
    const cqr_sdp_claim claim = {.y = y, .rank = 1, .factor = R};
    const cqr_sdp_findings *found = check(sdp, claim, "tol=1e-3");
    cr_assert_eq(found->status, CQR_OPTIMAL, "%s", found->message);
    cr_assert_str_eq(found->certificate, certificate);
    cr_assert(found->lower_bound <= optimum && found->lower_bound > optimum * (1 + 1e-5));
    /* This keeps the objectives and a positive diagonal, and gives Z a negative eigenvalue. */
    const double change = -0.95 * y[n / 2];
    y[n / 2] += change;
    y[0] -= change;
    found = check(sdp, claim, "tol=1e-3");
    ASSERT_MENTIONS(found->message, "block 1 of Z");
    cr_assert(isfinite(found->lower_bound) && found->lower_bound <= optimum);
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    cr_assert_lt(1024.0 * (double)usage.ru_maxrss, 2.0 * n * n); /* a quarter of one full matrix */
}

TEST(verify_sdp, a_large_factor_needs_no_full_matrix)
{
    check_bipartite_cut(40000, false, "numerical");
}

TEST(verify_sdp, a_slack_too_large_to_factor_is_tested_by_lanczos)
{
    check_bipartite_cut(30000, true, "probabilistic");
}

TEST(verify_sdp, a_claim_that_does_not_fit_is_an_error)
{
    const planted data = plant(1);
    const size_t size = sizeof(cqr_sdp_claim);
    const cqr_sdp_entry outside = {0, 0, ORDER, 1}, off_diagonal = {1, 0, 1, 1};
    const struct {
        cqr_sdp_claim claim;
        const char *cause;
    } cases[] = {{{0}, "size"},
                 {{size + 8}, "size"},
                 {{size, .y = (double[ROWS]){0, INFINITY}}, "entry 2 of y"},
                 {{size, .rank = 1, .factor = data.X}, "cannot be given as a factor"},
                 {{size, .X = data.X, .X_count = 1, .X_entries = &outside}, "two ways"},
                 {{size, .X_count = 1, .X_entries = &outside}, "no place"},
                 {{size, .Z_count = 1, .Z_entries = &off_diagonal}, "no place"},
                 {{size, .Z_count = 1}, "NULL"}};
    for (size_t k = 0; k < sizeof cases / sizeof *cases; k++) {
        cqr_sdp_verdict *verdict = NULL;
        cqr_error error;
        cr_assert_neq(cqr_sdp_verify(problem_of(&data), &cases[k].claim, NULL, &verdict, &error),
                      CQR_OK);
        ASSERT_MENTIONS(error.message, cases[k].cause);
    }
}
