file(GLOB model_sources CONFIGURE_DEPENDS *.c api/*.c batch/*.c certificate/*.c context/*.c
  optimize/*.c plan/*.c problem/*.c relaxation/*.c spectral/*.c subspace/*.c verify/*.c)
add_library(cqr_model OBJECT ${model_sources})
target_link_libraries(cqr_model PUBLIC cqr_settings OpenMP::OpenMP_C)
target_compile_definitions(cqr_model PRIVATE CQR_VERSION_STRING="${PROJECT_VERSION}")

if(CQR_HAVE_CUDA)
  target_sources(cqr_cuda PRIVATE batch/fused/programs.cu)
endif()

set(objects $<TARGET_OBJECTS:cqr_model> $<TARGET_OBJECTS:cqr_host> $<TARGET_OBJECTS:cqr_kernels>)

# All but the loader, with its inner names visible: for the program and the tests.
add_library(cqr_inside STATIC ${objects})
target_link_libraries(cqr_inside PUBLIC cqr_settings ${CQR_DEPENDENCY_LIBRARIES} OpenMP::OpenMP_C)

add_library(cqr SHARED ${objects} $<TARGET_OBJECTS:cqr_loader>)
target_link_libraries(cqr PRIVATE cqr_settings ${CQR_DEPENDENCY_LIBRARIES})
target_link_options(cqr PRIVATE LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map
  LINKER:-z,nodelete) # a helper thread may still be ending after its call has returned
if(NOT SKBUILD) # a wheel cannot hold symbolic links
  set_target_properties(cqr PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
endif()

# One object whose inner names are local, so that they cannot clash with a program's own.
add_custom_command(OUTPUT libcqr.o
  COMMAND ${CMAKE_LINKER} -r -o libcqr.o ${objects} $<TARGET_OBJECTS:cqr_loader>
  COMMAND ${CMAKE_OBJCOPY} --wildcard --keep-global-symbol=cqr_* libcqr.o
  DEPENDS cqr_model cqr_host cqr_kernels cqr_loader ${objects} $<TARGET_OBJECTS:cqr_loader>
  COMMAND_EXPAND_LISTS VERBATIM)
add_library(cqr_static STATIC ${CMAKE_CURRENT_BINARY_DIR}/libcqr.o)
set_target_properties(cqr_static PROPERTIES OUTPUT_NAME cqr LINKER_LANGUAGE C)
target_link_libraries(cqr_static INTERFACE ${CQR_DEPENDENCY_LIBRARIES})

foreach(library cqr cqr_static)
  add_library(cqr::${library} ALIAS ${library})
  target_include_directories(${library} INTERFACE
    $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
endforeach()

if(CQR_PROGRAM)
  file(GLOB io_sources CONFIGURE_DEPENDS io/*.c io/*.cpp)
  add_library(cqr_io STATIC ${io_sources})
  target_link_libraries(cqr_io PUBLIC cqr_inside ${CQR_MATIO_LIBRARY} ${CQR_HDF5_LIBRARY} ${CQR_ZIP_LIBRARY} ${CQR_ZLIB_LIBRARY})

  file(GLOB cli_sources CONFIGURE_DEPENDS cli/*.c)
  list(FILTER cli_sources EXCLUDE REGEX "/main\\.c$")
  add_library(cqr_cli OBJECT ${cli_sources})
  target_link_libraries(cqr_cli PUBLIC cqr_io)

  add_executable(cqr_program cli/main.c)
  target_link_libraries(cqr_program PRIVATE cqr_cli cqr_loader)
  set_target_properties(cqr_program PROPERTIES OUTPUT_NAME cqr)
endif()

if(CQR_HAVE_MPI)
  add_library(cqr_spread STATIC mpi/api.c mpi/spread_matrix.c mpi/spread_solve.c
    ../kernels/mpi/backend.c ../kernels/mpi/block_cyclic.c ../kernels/mpi/cluster.c)
  target_link_libraries(cqr_spread PUBLIC cqr_inside ${CQR_SCALAPACK_LIBRARY} MPI::MPI_C)

  # It has its own copy of libcqr's inner functions, and exports only cqr_mpi_*.
  add_library(cqr_mpi SHARED)
  add_library(cqr::cqr_mpi ALIAS cqr_mpi)
  target_link_libraries(cqr_mpi PRIVATE cqr_spread cqr_loader INTERFACE cqr)
  target_link_options(cqr_mpi PRIVATE LINKER:--undefined=cqr_mpi_solve LINKER:-z,nodelete
    LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/mpi-exports.map)
  set_target_properties(cqr_mpi PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)

  if(CQR_PROGRAM)
    add_library(cqr_mpi_cli OBJECT cli/mpi/batch.c cli/mpi/load.c cli/mpi/main.c cli/mpi/solve.c)
    target_link_libraries(cqr_mpi_cli PUBLIC cqr_spread cqr_io)
    add_executable(cqr_mpi_program)
    target_link_libraries(cqr_mpi_program PRIVATE cqr_mpi_cli cqr_cli cqr_loader)
    set_target_properties(cqr_mpi_program PROPERTIES OUTPUT_NAME cqr-mpi)
  endif()
endif()
