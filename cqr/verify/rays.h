/* Certificates of infeasibility, by Farkas's lemma. The tests are componentwise, with a kappa of at
 * most 1e-12, and docs/sdp.md says what they prove. */
#ifndef CQR_VERIFY_RAYS_H
#define CQR_VERIFY_RAYS_H

#include "cqr/verify/cones.h"

/* Each sets *objection to what is wrong with the ray, or to NULL. The slack is for work. */

/* b'y > 0, and -sum y_i A_i is in the dual cone once each entry has moved by kappa of its terms. */
error_code check_ray_of_y(cone_checker *cones, const slack_matrix *slack, const double *y,
                          const char **objection, error_record *error);

/* C . X < 0, A_i . X = 0 to within kappa of its terms, and X is in the cone once its diagonal has
 * grown by kappa of itself. */
error_code check_ray_of_X(cone_checker *cones, const slack_matrix *slack, const sdp_point *point,
                          const char **objection, error_record *error);

#endif
