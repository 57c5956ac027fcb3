/* The problem in a basis of eigenvectors, of H or of its restriction to a subspace. With
 * eigenvalues e_i, and the components g_i of the gradient along the eigenvectors,
 *
 *     s(lambda)_i = -g_i / (e_i + lambda),     q(lambda) = sum g_i s(lambda)_i / 2,
 *
 * and M(s) - f0 >= q(lambda) + rho(lambda, |s|) whenever every e_i + lambda >= 0. The function rho
 * is defined in cqr/problem/regularizer.h. Every method ends with such a model, on which an
 * evaluation costs O(n). The point lambda = -e_0 is called the pole, since |s(lambda)| usually
 * grows without bound there. The hard case is the one in which it does not, and the solution has
 * lambda at the pole. */
#ifndef CQR_SPECTRAL_MODEL_H
#define CQR_SPECTRAL_MODEL_H

#include "cqr/problem/regularizer.h"
#include "kernels/base/arena.h"

typedef struct {
    int64_t size;
    const double *eigenvalues; /* ascending */
    const double *gradient;
    regularization regularizer;
    double resolution; /* the eigenvalues' rounding error; see eigenvalue_resolution() */
    double noise;      /* the part of it that is due to inexact products */
} spectral_model;

/* How far rounding moves the eigenvalues of a matrix of this order and norm. */
double eigenvalue_resolution(int64_t order, double norm);

/* lambda = base + offset. Near the hard case the base is minus the leftmost eigenvalue, so that the
 * tiny distance to the pole is the variable, and does not cancel. */
typedef struct {
    wide base, offset;
} multiplier;

static inline wide multiplier_value(multiplier lambda)
{
    return lambda.base + lambda.offset;
}

static inline wide shifted_eigenvalue(const spectral_model *model, int64_t i, multiplier lambda)
{
    return (model->eigenvalues[i] + lambda.base) + lambda.offset;
}

typedef struct {
    wide norm, curvature; /* |s| and s' (H + lambda I)^-1 s */
    wide q;
} model_sample;

/* Leaves out the eigenvalues before `first`. */
model_sample model_evaluate(const spectral_model *model, multiplier lambda, int64_t first);

/* The least multiplier that is at least `least` and keeps H + lambda I semidefinite. */
multiplier model_lowest_multiplier(const spectral_model *model, wide least);

/* Solves the secular equation on the upper branch, above `lowest`, which is returned if there is no
 * root. The start may be NaN. */
multiplier model_polish(const spectral_model *model, multiplier lowest, wide start);

/* The minimizers of one radius. */
typedef struct {
    multiplier lambda;
    wide radius;
    int64_t nullity; /* the leading eigenvectors along which the set extends */
    int64_t fitted;  /* the leading coordinates that are stretched to reach the radius */
} model_set;

/* The multiplier bounds M on an interval of radii. */
typedef struct {
    multiplier lambda;
    double from, to;
} model_cut;

enum { MAX_SETS = 8 };

typedef struct {
    bool unbounded, tight;
    bool affine;     /* the one set is not confined to a sphere: it solves H s = -g */
    multiplier dual; /* the relaxation's */
    wide sdp_value;  /* these two leave out f0 */
    wide value;
    double cluster_width; /* eigenvalues this close are one */
    int set_count;
    model_set sets[MAX_SETS];
    int64_t cut_count;
    model_cut *cuts; /* NULL if the dual multiplier covers every radius alone */
} model_solution;

typedef struct {
    wide start;  /* an estimate of the dual multiplier, or NaN */
    bool polish; /* otherwise the start is taken as it is */
    double gap;  /* relative; sets the number of cuts */
} model_request;

/* Only a problem that is not tight allocates. */
error_code model_solve(arena *owner, const spectral_model *model, model_request request,
                       model_solution *solution, error_record *error);

/* The coordinates of s(lambda), with zeros before `first`. */
void model_stationary_point(const spectral_model *model, multiplier lambda, int64_t first,
                            double *y);

/* The coordinates of one of a set's points. */
void model_point(const spectral_model *model, const model_set *set, double *y);

/* The set at a multiplier on the upper branch, if its sphere meets the null space of X0. */
bool model_intersect(const spectral_model *model, multiplier lambda, multiplier lowest,
                     model_set *set);

/* The number of eigenvalues that are at most the limit. */
int64_t model_count_eigenvalues(const spectral_model *model, wide limit);

/* The distance within which eigenvalues count as equal. */
double model_cluster_width(const spectral_model *model, multiplier lambda, wide radius);

/* Finds the minimizers and the cuts of a problem that is not tight. */
error_code model_search_radii(arena *owner, const spectral_model *model, double gap,
                              model_solution *solution, error_record *error);

#endif
