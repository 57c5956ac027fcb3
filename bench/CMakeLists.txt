add_library(baselines MODULE baselines.c)
target_link_libraries(baselines PRIVATE cqr_io cqr_loader)
