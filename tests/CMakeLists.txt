find_package(PkgConfig REQUIRED)
pkg_check_modules(CRITERION REQUIRED IMPORTED_TARGET criterion)

add_library(test_settings INTERFACE)
target_link_libraries(test_settings INTERFACE cqr_io PkgConfig::CRITERION)
target_compile_definitions(test_settings INTERFACE
  CQR_SOURCE_DIR="${PROJECT_SOURCE_DIR}" CQR_PROGRAM="$<TARGET_FILE:cqr_program>")

add_library(test_objects OBJECT
  fuzz/readers.c support/brute_force.c support/oracle.c support/problems.c support/sdp.c support/testing.c
  ${PROJECT_SOURCE_DIR}/cqr/cli/examples.c
  ${PROJECT_SOURCE_DIR}/cqr/cli/operation_checks.c ${PROJECT_SOURCE_DIR}/cqr/cli/solve_checks.c
  kernels/conformance_test.c
  kernels/cpu/lanes_test.c
  host/chebyshev_test.c host/infeasibility_test.c host/sdp_test.c host/interior/path_following_test.c
  host/low_rank/low_rank_test.c
  cqr/cases_test.c cqr/property_test.c cqr/solve_test.c
  cqr/api/device_test.c cqr/api/guest_test.c
  cqr/batch/batch_test.c cqr/batch/fused_test.c
  cqr/certificate/graded_test.c cqr/cli/cli_test.c cqr/io/files_test.c
  cqr/optimize/minimize_test.c cqr/problem/weight_test.c cqr/spectral/trust_region_test.c
  cqr/subspace/operator_test.c cqr/verify/verify_test.c)
target_link_libraries(test_objects PUBLIC test_settings)

# The tests with the real loader. Those named *_cuda run on a GPU, or report a skip.
add_executable(test_hardware)
target_link_libraries(test_hardware PRIVATE test_objects cqr_loader)
add_dependencies(test_hardware cqr_program)

if(CQR_HAVE_CUDA)
  add_dependencies(test_hardware cqr_cuda)

  # The same tests, with the shipped CUDA sources linked against the emulation.
  add_subdirectory(emulation)
  add_executable(test_emulated cqr/context/gpu_budget_test.c cqr/context/gpu_test.c
    kernels/cuda/emulation_test.c
    kernels/cuda/planted_faults.cpp)
  set_source_files_properties(kernels/cuda/planted_faults.cpp PROPERTIES
    COMPILE_OPTIONS "${CQR_KERNEL_OPTIONS}")
  target_link_libraries(test_emulated PRIVATE test_objects emulation)
  add_dependencies(test_emulated cqr_program)
endif()

add_executable(test_races races/main.c)
target_link_libraries(test_races PRIVATE cqr_io cqr_loader)

add_subdirectory(fuzz)
