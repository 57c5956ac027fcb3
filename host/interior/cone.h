/* A block of the interior-point iterate (X, Z), and what the method needs of its cone.
 *
 * Every cone is written with the Jordan triple product {U V W}, which is (U V W + W V U) / 2 for
 * matrices and u v w for nonnegative numbers. The direction of Helmberg, Kojima and Monteiro (HKM),
 * with Mehrotra's second-order term from a predictor (dX', dZ'), is then
 *
 *     dX = target Z^-1 - X - {dX' dZ' Z^-1} - {X dZ Z^-1}.
 *
 * Vectors are the block's part of the standard form's x. Z has no other entries. A matrix X has,
 * and its cone keeps it whole. */
#ifndef HOST_INTERIOR_CONE_H
#define HOST_INTERIOR_CONE_H

#include "host/problem/standard_form.h"

typedef struct interior_cone interior_cone;

typedef struct {
    /* X = the user's block, in our scale, or zero if that is NULL. */
    void (*load)(interior_cone *cone, const double *X);
    /* Adds a multiple of the identity to X or Z. */
    void (*shift)(interior_cone *cone, sdp_side side, double amount);
    /* Adds a multiple of dX to X, or of dZ to Z. */
    void (*move)(interior_cone *cone, sdp_side side, double length);
    /* Whether X or Z is inside the cone. What follows needs both to have passed. */
    bool (*factor)(interior_cone *cone, sdp_side side);
    /* Computes Z^-1. Free variables need the other two arguments. */
    void (*invert)(interior_cone *cone, double mu, double mean_square);
    /* dX = target Z^-1 - X */
    void (*aim)(interior_cone *cone, double target);
    /* Takes the current dX and dZ as the predictor. */
    void (*keep_predictor)(interior_cone *cone);
    /* product = {X V Z^-1}, plus the second-order term if asked. */
    void (*apply)(interior_cone *cone, const double *v, bool second_order, double *product);
    /* Subtracts the same from dX. */
    void (*subtract)(interior_cone *cone, const double *v, bool second_order);
    /* The step along dX or dZ to the boundary of the cone, or the limit if that is shorter. */
    double (*longest_step)(interior_cone *cone, sdp_side side, double limit);
    /* Writes X, in our scale, as a block of an sdp_primal_dual. */
    void (*store)(const interior_cone *cone, double *X);
} cone_operations;

struct interior_cone {
    const cone_operations *op;
    const cone_block *block;
    double *point[2], *direction[2]; /* by side: x and z, dx and dz */
    double *inverse;                 /* of a vector z. For free variables, see vector_cone.c */
    double *second_order;            /* of a vector cone */
    struct matrix_cone *matrix;      /* NULL for a vector cone */
};

/* Each completes a cone whose block, point and direction are set. */
error_code vector_cone_create(arena *owner, interior_cone *cone, error_record *error);
error_code matrix_cone_create(arena *owner, backend *device, interior_cone *cone,
                              error_record *error);

/* What a matrix cone takes on its back end. */
double matrix_cone_bytes(int64_t order);

/* Whether products with the block's data are formed as dense matrices. */
bool matrix_cone_is_dense(const cone_block *block);

/* Copies X and Z^-1 to the host. */
void matrix_cone_download(const interior_cone *cone, double *X, double *inverse);

/* Copies the Cholesky factors of X and Z to the host. */
void matrix_cone_download_factors(const interior_cone *cone, double *of_X, double *of_Z);

void matrix_cone_download_direction(const interior_cone *cone, double *dX);

/* Adds the symmetric part of a host matrix to dX. */
void matrix_cone_add_to_direction(interior_cone *cone, const double *change);

/* The d in {x v z^-1} = d v, for a nonnegative or a free variable. */
static inline double separable_weight(const interior_cone *cone, int64_t k)
{
    return cone->inverse[k] * (cone->block->shape.cone == CONE_FREE ? 1 : cone->point[PRIMAL][k]);
}

#endif
