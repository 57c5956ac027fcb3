find_package(PkgConfig REQUIRED)
pkg_check_modules(CRITERION REQUIRED IMPORTED_TARGET criterion)

set(program $<TARGET_FILE:cqr_program>)
if(CMAKE_CROSSCOMPILING)
  set(program ${PROJECT_BINARY_DIR}/launcher/cqr) # from scripts/test-aarch64
endif()

add_library(test_settings INTERFACE)
target_link_libraries(test_settings INTERFACE cqr_io PkgConfig::CRITERION)
target_compile_definitions(test_settings INTERFACE
  CQR_SOURCE_DIR="${PROJECT_SOURCE_DIR}" CQR_PROGRAM="${program}")

# Every test but those that need the emulation or MPI, which have programs of their own.
file(GLOB_RECURSE test_sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *_test.c support/*.c)
list(FILTER test_sources EXCLUDE REGEX "^(emulation/|cqr/context/gpu_|cqr/mpi/|support/emulator)")
add_library(test_objects OBJECT ${test_sources} fuzz/readers.c
  ${PROJECT_SOURCE_DIR}/cqr/cli/examples.c
  ${PROJECT_SOURCE_DIR}/cqr/cli/operation_checks.c ${PROJECT_SOURCE_DIR}/cqr/cli/solve_checks.c)
target_link_libraries(test_objects PUBLIC test_settings)

# The tests with the real loader. Those named *_cuda run on a GPU, or report a skip.
add_executable(test_hardware)
target_link_libraries(test_hardware PRIVATE test_objects cqr_loader)
add_dependencies(test_hardware cqr_program)
if(CMAKE_CROSSCOMPILING)
  target_sources(test_hardware PRIVATE support/emulator.c)
endif()

if(CQR_HAVE_CUDA)
  add_dependencies(test_hardware cqr_cuda)

  # The same tests, with the shipped CUDA sources linked against the emulation.
  add_subdirectory(emulation)
  add_executable(test_emulated cqr/context/gpu_budget_test.c cqr/context/gpu_test.c
    emulation/emulation_test.c
    emulation/planted_faults.cpp)
  set_source_files_properties(emulation/planted_faults.cpp PROPERTIES
    COMPILE_OPTIONS "${CQR_KERNEL_OPTIONS}")
  target_link_libraries(test_emulated PRIVATE test_objects emulation)
  add_dependencies(test_emulated cqr_program)
endif()

if(CQR_HAVE_MPI)
  add_executable(test_mpi cqr/mpi/mpi_test.c support/problems.c support/shell.c support/skips.c
    support/testing.c)
  target_compile_definitions(test_mpi PRIVATE CQR_MPIEXEC="${MPIEXEC_EXECUTABLE}"
    $<$<BOOL:${CQR_IS_OPEN_MPI}>:CQR_IS_OPEN_MPI>)
  target_link_libraries(test_mpi PRIVATE test_settings cqr_loader)
  add_executable(mpi_caller cqr/mpi/caller.c)
  target_link_libraries(mpi_caller PRIVATE cqr_settings cqr_mpi ${CQR_SCALAPACK_LIBRARY} MPI::MPI_C m)
  set_target_properties(mpi_caller PROPERTIES INSTALL_RPATH $ORIGIN/${CQR_BIN_TO_LIB})
  add_executable(mpi_placement cqr/mpi/placement.c)
  target_link_libraries(mpi_placement PRIVATE cqr_spread cqr_loader)
  add_executable(mpi_backend_check kernels/mpi/backend_check.c)
  target_link_libraries(mpi_backend_check PRIVATE cqr_spread cqr_loader)
  add_dependencies(test_mpi cqr_program cqr_mpi_program mpi_caller mpi_placement mpi_backend_check)
  if(CQR_HAVE_CUDA)
    add_executable(mpi_emulated cqr/mpi/emulated_rank.c)
    target_link_libraries(mpi_emulated PRIVATE cqr_mpi_cli cqr_cli emulation)
    target_compile_definitions(test_mpi PRIVATE CQR_HAVE_EMULATION)
    add_dependencies(test_mpi mpi_emulated)
  endif()
endif()

add_executable(test_races races/main.c)
target_link_libraries(test_races PRIVATE cqr_io cqr_loader)

add_subdirectory(fuzz)
