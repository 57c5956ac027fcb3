add_library(cqr_host OBJECT
  admm.c anderson.c block_splitting.c equilibration.c face.c infeasibility.c large_block.c
  lockstep.c primal_dual.c psd_projection.c solve.c standard_form.c step_size.c)
target_link_libraries(cqr_host PUBLIC cqr_settings OpenMP::OpenMP_C)
