add_library(cqr_host OBJECT
  admm.c anderson.c cone.c face.c form.c large_block.c lockstep.c point.c ray.c scaling.c
  solve.c split.c step.c)
target_link_libraries(cqr_host PUBLIC cqr_settings OpenMP::OpenMP_C)
