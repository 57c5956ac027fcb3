/* The minimum for n = 1 or 2, by searching with values of M alone.
 *
 * In the eigenvectors of H a minimizer lies in the quadrant opposite to g. On a circle M is convex
 * there in the squared coordinates, so a golden section finds the best point of each radius. The
 * radii are scanned on a grid, and searched around each of its dips. */
#include "tests/support/testing.h"

enum { RADII = 200, ARC_STEPS = 64, RADIUS_STEPS = 100 };

typedef struct {
    const instance *data;
    long double axes[2][2];    /* eigenvectors, turned against g */
    long double descent[2];    /* minus the slope along each */
    long double curvature[2];  /* its eigenvalue */
    long double radius, at[2]; /* of the point last tried, in the axes */
} plane;

typedef long double (*profile)(plane *, long double);

static plane diagonalize(const instance *data)
{
    const bool flat = data->n == 1;
    const long double a = data->H[0], b = flat ? 0 : data->H[1], c = flat ? a : data->H[3];
    const long double angle = flat ? 0 : atan2l(2 * b, a - c) / 2;
    plane self = {.data = data, .axes = {{cosl(angle), sinl(angle)}, {-sinl(angle), cosl(angle)}}};
    for (int k = 0; k < 2; k++) {
        long double *u = self.axes[k];
        const long double slope = data->g[0] * u[0] + (flat ? 0 : data->g[1] * u[1]);
        self.descent[k] = fabsl(slope);
        self.curvature[k] = a * u[0] * u[0] + 2 * b * u[0] * u[1] + c * u[1] * u[1];
        for (int i = 0; i < 2 && slope > 0; i++)
            u[i] = -u[i];
    }
    return self;
}

/* Where a function with one dip between the ends is least. */
static long double golden_section(profile f, plane *self, long double low, long double high,
                                  int steps)
{
    const long double part = (3 - sqrtl(5)) / 2;
    long double best = low + part * (high - low), least = f(self, best);
    for (int step = 0; step < steps; step++) {
        const long double trial = best + part * ((high - best > best - low ? high : low) - best);
        const long double value = f(self, trial);
        if (value < least) {
            *(trial > best ? &low : &high) = best;
            best = trial;
            least = value;
        } else {
            *(trial > best ? &high : &low) = trial;
        }
    }
    return best;
}

/* The quadratic part of M along the quarter circle, for t from 0 to 1. */
static long double on_arc(plane *self, long double t)
{
    const long double scale = self->radius / (1 + t * t);
    long double sum = 0;
    self->at[0] = scale * (1 - t * t);
    self->at[1] = scale * 2 * t;
    for (int k = 0; k < 2; k++)
        sum += self->at[k] * (self->curvature[k] * self->at[k] / 2 - self->descent[k]);
    return sum;
}

static long double least_on_circle(plane *self, long double z)
{
    self->radius = z;
    const long double t = self->data->n == 1 ? 0 : golden_section(on_arc, self, 0, 1, ARC_STEPS);
    return on_arc(self, t) + z * z * z * (self->data->beta / 6.0L + z * self->data->sigma / 4);
}

/* Beyond it M is positive, or s is outside the trust region. */
static long double reach(const plane *self)
{
    const long double beta = self->data->beta, sigma = self->data->sigma;
    const long double slope = self->descent[0] + self->descent[1];
    const long double curvature = fmaxl(fabsl(self->curvature[0]), fabsl(self->curvature[1]));
    if (self->data->radius > 0)
        return self->data->radius;
    if (sigma == 0)
        return fmaxl(6 * curvature / beta, sqrtl(12 * slope / beta));
    return fmaxl(2 * fabsl(beta) / sigma,
                 fmaxl(sqrtl(6 * curvature / sigma), cbrtl(12 * slope / sigma)));
}

/* M from the problem's own data, at the best point of the radius. */
static long double value_at_radius(plane *self, long double z)
{
    double s[2];
    least_on_circle(self, z);
    for (int i = 0; i < 2; i++)
        s[i] = (double)(self->at[0] * self->axes[0][i] + self->at[1] * self->axes[1][i]);
    /* Rounding can put s outside the trust region, where M is below the minimum. */
    while (self->data->radius > 0 && norm_of(self->data, s) > self->data->radius)
        for (int i = 0; i < 2; i++)
            s[i] = nextafter(s[i], 0);
    return objective_at(self->data, s);
}

long double brute_force_minimum(const instance *data)
{
    plane self = diagonalize(data);
    const long double spacing = reach(&self) / RADII;
    long double before = INFINITY, here = 0, least = data->f0;
    for (int k = 0; k <= RADII; k++) {
        const bool at_boundary = k == RADII && data->radius > 0;
        const long double after =
            at_boundary ? INFINITY : least_on_circle(&self, (k + 1) * spacing);
        if (here <= before && here <= after) {
            const long double z = golden_section(least_on_circle, &self, fmaxl(k - 1, 0) * spacing,
                                                 (k + !at_boundary) * spacing, RADIUS_STEPS);
            least = fminl(least, value_at_radius(&self, z));
        }
        before = here;
        here = after;
    }
    return least;
}
