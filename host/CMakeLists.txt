add_library(cqr_host OBJECT
  admm.c anderson.c dimacs.c equilibration.c face.c farkas.c geometric_scaling.c infeasibility.c
  block_groups.c chebyshev_subspace.c large_block.c primal_dual.c psd_projection.c standard_form.c step_size.c
  interior/matrix_cone.c interior/newton.c interior/orthogonal.c interior/path_following.c
  interior/schur_block.c interior/schur_matrix.c interior/schur_plan.c interior/step_length.c
  interior/vector_cone.c
  low_rank/factor_errors.c low_rank/lagrangian.c low_rank/lbfgs.c low_rank/low_rank.c
  low_rank/mixing.c low_rank/rank_change.c low_rank/slack_test.c
  driver/block_splitting.c driver/handover.c driver/method_choice.c driver/solve.c)
target_link_libraries(cqr_host PUBLIC cqr_settings OpenMP::OpenMP_C)
