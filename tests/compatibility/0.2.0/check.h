/* What the C programs of this release share. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(holds) ((holds) ? (void)0 : (printf("line %d: %s\n", __LINE__, #holds), exit(1)))
#define SUCCEEDS(call) CHECK((call) == CQR_OK)
#define NEAR(a, b) (fabs((a) - (b)) < 1e-6)
#define IS(text, word) (strcmp((text), (word)) == 0)

/* With H = diag(1, ..., N) and g_k = -(H_kk + 1)/10, the minimizer in the unit ball has all entries
 * 1/10, and the multiplier 1. It also minimizes the model with beta = 0 and sigma = 1. */
enum { N = 100 };
#define GRADIENT(k) (-((k) + 2) / 10.0)
#define BALL_MINIMUM (-26.25)
#define QUARTIC_MINIMUM (-26.0)
