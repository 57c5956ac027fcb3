add_executable(example_fit_decay fit_decay.c)
target_link_libraries(example_fit_decay PRIVATE cqr::cqr cqr_settings m)
set_target_properties(example_fit_decay PROPERTIES INSTALL_RPATH "$ORIGIN/../lib")
