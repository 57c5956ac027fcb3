/* Scales away right sides and costs that are huge beside the others, and may be idle.
 *
 * An idle bound is a row a'x + s = b with a slack s close to a huge b. With s = k s', and the row
 * divided by k, it is a'x / k + s' = b / k: an ordinary row that hardly touches x. Likewise a
 * variable with a huge positive cost is measured in a unit so small that its cost is ordinary, and
 * it then hardly touches the constraints. Both are exact changes of scale, by X = D X' D.
 *
 * A right side can be idle if a variable without a cost, and in no smaller row, can make it up. A
 * cost can be idle if it is positive and on the diagonal. Those that stand above all other data,
 * and beyond a gap of a factor 100, are the outliers.
 *
 * That they are idle is a guess. If it is wrong, an objective runs away. The solve then starts
 * again with the next gap, and after two wrong guesses with none. */
#ifndef HOST_PROBLEM_OUTLIERS_H
#define HOST_PROBLEM_OUTLIERS_H

#include "host/problem/standard_form.h"

/* For an equilibrated form, writes the factors on each index's D that remove one side's outliers.
 * Sets form->has_outliers[side]. */
error_code outliers_find(arena *scratch, standard_form *form, sdp_side side, int wrong_guesses,
                         double *factors, error_record *error);

/* Sets misjudged[side] if that side has outliers, and its objective has run away: the primal one
 * falls without a bound that matters, and the dual one rises without a variable that is needed. */
void outliers_review(const standard_form *form, const sdp_progress *progress, bool misjudged[2]);

#endif
