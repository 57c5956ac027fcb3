file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
add_library(cqr_host OBJECT ${sources})
target_link_libraries(cqr_host PUBLIC cqr_settings OpenMP::OpenMP_C)
