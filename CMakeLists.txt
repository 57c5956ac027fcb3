cmake_minimum_required(VERSION 3.25)
project(cqr VERSION 0.1.0 LANGUAGES C
        DESCRIPTION "Certified global minimizers of cubic-quartic regularization problems")

option(CQR_CUDA "Build the CUDA module if a toolkit is found" ON)
option(CQR_MPI "Build libcqr_mpi and cqr-mpi if MPI and ScaLAPACK are found" ${PROJECT_IS_TOP_LEVEL})
option(CQR_PROGRAM "Build the cqr program" ${PROJECT_IS_TOP_LEVEL})
option(CQR_TESTS "Build the tests, examples and benchmarks" OFF)
option(CQR_WERROR "Treat warnings as errors" OFF)
set(CQR_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

# The build tree has the layout of an installed one, so the CUDA module is found the same way.
include(GNUInstallDirs)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/${CMAKE_INSTALL_LIBDIR})
set(CMAKE_ARCHIVE_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY})
file(RELATIVE_PATH CQR_BIN_TO_LIB ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})

include(cmake/dependencies.cmake)

# What every file of the project is compiled with.
add_library(cqr_settings INTERFACE)
target_include_directories(cqr_settings INTERFACE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/cqr/include)
target_include_directories(cqr_settings SYSTEM INTERFACE ${CQR_DEPENDENCY_INCLUDES})
target_compile_definitions(cqr_settings INTERFACE _GNU_SOURCE)
target_compile_options(cqr_settings INTERFACE "$<$<COMPILE_LANGUAGE:C,CXX>:-Wall;-Wextra;-Wshadow;-Wno-psabi>"
  "$<$<COMPILE_LANGUAGE:C>:-Wno-missing-field-initializers;-fno-math-errno;-ffp-contract=fast>"
  $<$<AND:$<BOOL:${CQR_WERROR}>,$<COMPILE_LANGUAGE:C,CXX>>:-Werror>)
if(CQR_SANITIZE)
  target_compile_options(cqr_settings INTERFACE -fsanitize=${CQR_SANITIZE} -fno-sanitize-recover=all)
  target_link_options(cqr_settings INTERFACE -fsanitize=${CQR_SANITIZE})
endif()

add_subdirectory(kernels)
add_subdirectory(host)
add_subdirectory(cqr)
if(PROJECT_IS_TOP_LEVEL)
  include(cmake/install.cmake)
endif()
if(SKBUILD OR CQR_TESTS)
  add_subdirectory(python)
endif()
if(CQR_TESTS)
  add_subdirectory(tests)
  add_subdirectory(examples)
  add_subdirectory(bench)
endif()
