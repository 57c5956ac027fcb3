/* The step of the third-order method AR3 (Birgin, Gardenghi, Martinez, Santos and Toint, Math.
 * Program. 163, 2017). With T the tensor of third derivatives, it is a local minimizer of
 *
 *     m(s) = g's + s'Hs/2 + T[s, s, s]/6 + (sigma/4) |s|^4.
 *
 * m is itself minimized by the CQR scheme, as in Zhu and Cartis's CQR method (Math. Program.,
 * 2025): each inner step solves a CQR problem, whose beta is m's third derivative along the last
 * one. It evaluates only T, and stops when |grad m| is small beside sigma |s|^3 or beside |g|. */
#ifndef CQR_OPTIMIZE_THIRD_ORDER_H
#define CQR_OPTIMIZE_THIRD_ORDER_H

#include "cqr/optimize/model_step.h"

typedef struct third_order third_order;

error_code third_order_create(arena *owner, step_solver *solver, third_order **tensor,
                              error_record *error);

/* Replaces a step of the quadratic model by one of m, with the same sigma or a larger one that
 * keeps it near the radius. If none is found, the step stays. */
error_code third_order_improve(third_order *self, model_step *step, error_record *error);

#endif
