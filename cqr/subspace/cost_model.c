/* Costs are in flops of a sparse product, which are limited by memory traffic. With f flops and e
 * entries in the factor, both from CHOLMOD's symbolic analysis,
 *
 *     a factorization costs f / FACTOR_SPEED + ASSEMBLY_COST e,     a solve costs 4 e,
 *
 * and the shift-and-invert method takes about two of the first and twenty of the second. It is
 * chosen once that is less than the cost of the products that remain. Their number is extrapolated
 * from the convergence of Lanczos, and is taken to be at least the number already spent. So, as in
 * the ski-rental problem, a wrong choice costs at most a small multiple of the right one. */
#include "cqr/subspace/cost_model.h"

#include <math.h>

#include "kernels/base/vector.h"

enum {
    FACTORIZATIONS = 2,
    SOLVES = 20,
    MIN_SOLVES = 6,
    PRODUCTS_PER_SOLVE = 4,
    PRODUCTS_BEFORE_CHEAP_ORDERING = 40,
    /* A dense factorization costs about n / 30 products, and leaves less to reuse than they do. */
    MIN_DENSE_PRODUCTS = 250,
    ORDER_PER_DENSE_PRODUCT = 20,
    /* An operator up to this order may be formed, once it has had several times n products. */
    LARGEST_FORMED_ORDER = 4096,
    PRODUCTS_PER_COLUMN = 4,
    MIN_OPERATOR_PRODUCTS = 500,
    /* Lanczos gets this many products on a graded H. Finding that an operator is graded takes 40.
     */
    GRADED_PRODUCTS = 1000,
};

static const double FACTOR_SPEED = 10, ASSEMBLY_COST = 30;
static const double ORDERING_COST = 200; /* for each entry of the matrix */
/* An ordering may turn out useless, so it gets at most this share of the remaining work. */
static const double ORDERING_SHARE = 0.1;
/* Early convergence is a poor guide, so extrapolation reaches only this multiple of the past. */
static const double MAX_EXTRAPOLATION = 8;
/* What a certain proof may always cost, in place of a probabilistic one: a tenth of a second. */
static const double PROOF_ORDERING = 6e7, PROOF_FLOPS = 2e9;

static double remaining_cost(const hessian *H)
{
    const double spent = (double)H->cost.products;
    return fmin(fmax(H->cost.expected_products - spent, spent), MAX_EXTRAPOLATION * spent) *
           H->cost.product_flops;
}

static bool has_sparse_form(const hessian *H)
{
    return H->pair->H->kind == MATRIX_SPARSE && H->stored.dense.rows == 0;
}

static double ordering_cost(const hessian *H)
{
    return ORDERING_COST * (double)matrix_entry_count(H->pair->H);
}

/* Whether the ordering exists afterwards. */
static bool order_if(hessian *H, bool due)
{
    return !backend_failed(H->device) &&
           (H->factors.sparse || due || ordering_cost(H) <= ORDERING_SHARE * remaining_cost(H)) &&
           hessian_analyze(H, &H->device->error);
}

static double cost_of_factor(const hessian *H)
{
    const cholesky_cost cost = sparse_cholesky_cost(H->factors.sparse);
    const bool fits = cost.entries < 1e7 || memory_fits(2 * 16 * cost.entries);
    return fits ? cost.flops / FACTOR_SPEED + ASSEMBLY_COST * cost.entries : INFINITY;
}

static double cost_of_solve(const hessian *H)
{
    return 4 * sparse_cholesky_cost(H->factors.sparse).entries +
           PRODUCTS_PER_SOLVE * H->cost.product_flops;
}

/* Forming an operator takes n products and n^2 memory, so it is a last resort. With inexact
 * products it pays sooner, because they slow the convergence of Lanczos. */
static bool forming_is_quicker(const hessian *H, const cqr_options *options)
{
    if (H->n > (options->max_vectors > 0 ? options->max_vectors : LARGEST_FORMED_ORDER))
        return false;
    return H->cost.products >= PRODUCTS_PER_COLUMN * H->n + MIN_OPERATOR_PRODUCTS ||
           (H->levels.noise > 0 && remaining_cost(H) >= (double)H->n * H->cost.product_flops);
}

bool factoring_is_quicker(hessian *H, const cqr_options *options)
{
    if (H->stored.dense.rows > 0)
        return H->cost.products >=
               min_index(H->n, max_index(MIN_DENSE_PRODUCTS, H->n / ORDER_PER_DENSE_PRODUCT));
    if (!has_sparse_form(H))
        return forming_is_quicker(H, options);
    if (!order_if(H, ordering_cost(H) <= PROOF_ORDERING &&
                         H->cost.products >= PRODUCTS_BEFORE_CHEAP_ORDERING))
        return false;

    return FACTORIZATIONS * cost_of_factor(H) + SOLVES * cost_of_solve(H) <= remaining_cost(H);
}

int solves_per_factorization(const hessian *H)
{
    const double solves =
        H->factors.sparse ? cost_of_factor(H) / cost_of_solve(H) : (double)H->n / 200;
    return (int)fmin(MIN_SOLVES + 2 * solves, 3 * SOLVES);
}

double forecast_steps(checkpoint past[2], checkpoint now, double target)
{
    if (now.steps >= 1.33 * past[1].steps) {
        past[0] = past[1];
        past[1] = now;
    }
    const double rate = log(past[0].residual / now.residual) / (now.steps - past[0].steps);
    return rate > 0 ? log(now.residual / target) / rate : INFINITY;
}

bool proof_is_by_factor(hessian *H, const cqr_options *options)
{
    if (H->stored.dense.rows > 0 && options->proof != PROOF_PROBABILISTIC)
        return true;
    if (options->proof == PROOF_PROBABILISTIC || !has_sparse_form(H))
        return factoring_is_quicker(H, options);
    if (options->proof >= PROOF_NUMERICAL)
        return order_if(H, true);
    return order_if(H, ordering_cost(H) <= PROOF_ORDERING) &&
           (sparse_cholesky_cost(H->factors.sparse).flops <= PROOF_FLOPS ||
            cost_of_factor(H) <= 2 * (double)H->cost.products * H->cost.product_flops ||
            factoring_is_quicker(H, options));
}

bool products_should_stop(hessian *H, const cqr_options *options)
{
    if (factoring_is_quicker(H, options))
        return true;
    return H->cost.products >= GRADED_PRODUCTS && H->stored.dense.rows == 0 &&
           !backend_failed(H->device) &&
           equilibration_measure(H->owner, H->pair, &H->levels.scales, &H->cost.products,
                                 &H->device->error) == OK &&
           H->levels.scales.graded;
}
