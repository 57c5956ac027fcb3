# Finds the libraries that libcqr needs. Sets CQR_DEPENDENCY_INCLUDES and CQR_DEPENDENCY_LIBRARIES.
find_package(OpenMP REQUIRED COMPONENTS C)

function(cqr_find name header library package)
  find_path(CQR_${name}_INCLUDE ${header} PATH_SUFFIXES ${ARGN})
  find_library(CQR_${name}_LIBRARY ${library} PATH_SUFFIXES ${ARGN})
  if(NOT CQR_${name}_INCLUDE OR NOT CQR_${name}_LIBRARY)
    message(FATAL_ERROR "${library} was not found. On Debian and Ubuntu it is in ${package}; "
                        "scripts/setup installs all that is needed.")
  endif()
  list(APPEND CQR_DEPENDENCY_INCLUDES ${CQR_${name}_INCLUDE})
  set(CQR_DEPENDENCY_INCLUDES ${CQR_DEPENDENCY_INCLUDES} PARENT_SCOPE)
endfunction()

# Only OpenBLAS's OpenMP build can be held to one thread without changing the whole process.
cqr_find(OPENBLAS openblas_config.h openblas libopenblas-openmp-dev openblas-openmp openblas)
if(NOT CMAKE_CROSSCOMPILING)
  # The builds share one name, so the library itself is asked. It is asked again at run time.
  try_run(blas_kind blas_links
    SOURCE_FROM_CONTENT blas_kind.c
      "int openblas_get_parallel(void);\nint main(void) { return 10 + openblas_get_parallel(); }"
    NO_CACHE LINK_LIBRARIES ${CQR_OPENBLAS_LIBRARY})
  if(NOT blas_links)
    message(FATAL_ERROR "${CQR_OPENBLAS_LIBRARY} is not OpenBLAS, or cannot be linked.")
  elseif(blas_kind EQUAL 10)
    message(WARNING "${CQR_OPENBLAS_LIBRARY} is OpenBLAS's serial build, which only one thread can "
                    "call at a time. Its OpenMP build (libopenblas-openmp-dev) uses every core.")
  elseif(blas_kind EQUAL 11)
    message(WARNING "${CQR_OPENBLAS_LIBRARY} is OpenBLAS's pthreads build. During a solve it runs on "
                    "one thread for the whole process. Its OpenMP build (libopenblas-openmp-dev) "
                    "leaves the rest of the process alone.")
  endif()
endif()
cqr_find(LAPACKE lapacke.h lapacke liblapacke-dev)
cqr_find(CHOLMOD cholmod.h cholmod libsuitesparse-dev suitesparse)
cqr_find(JANSSON jansson.h jansson libjansson-dev)

if(NOT CQR_GPL)
  include(CheckLibraryExists)
  unset(CQR_CHOLMOD_HAS_GPL CACHE)
  check_library_exists(${CQR_CHOLMOD_LIBRARY} cholmod_l_super_numeric "" CQR_CHOLMOD_HAS_GPL)
  if(CQR_CHOLMOD_HAS_GPL)
    message(FATAL_ERROR "This CHOLMOD has its GPL modules. Set CQR_CHOLMOD_LIBRARY to one that was "
                        "built with -DNGPL, such as the one that scripts/cholmod-no-gpl prints.")
  endif()
  cmake_path(GET CQR_CHOLMOD_LIBRARY PARENT_PATH cholmod_folder)
  list(APPEND CMAKE_INSTALL_RPATH ${cholmod_folder}) # CMake leaves out one inside the checkout
endif()

# OpenBLAS comes first, so that LAPACKE and CHOLMOD bind to it and not to a reference BLAS.
set(CQR_DEPENDENCY_LIBRARIES ${CQR_OPENBLAS_LIBRARY} ${CQR_LAPACKE_LIBRARY} ${CQR_CHOLMOD_LIBRARY}
    ${CQR_JANSSON_LIBRARY} ${OpenMP_C_LIBRARIES} ${CMAKE_DL_LIBS} m)

# Built and installed files get the same run path. Otherwise CMake pads the built one with colons,
# and the loader reads an empty entry as the working directory.
set(CMAKE_BUILD_WITH_INSTALL_RPATH ON)
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)

if(CQR_PROGRAM)
  enable_language(CXX)
  cqr_find(ZLIB zlib.h z zlib1g-dev)
  cqr_find(ZIP zip.h zip libzip-dev)
  cqr_find(MATIO matio.h matio libmatio-dev)
  cqr_find(HDF5 hdf5.h hdf5 libhdf5-dev hdf5/serial)
  find_path(CQR_FAST_FLOAT_INCLUDE fast_float/fast_float.h REQUIRED)
  list(APPEND CQR_DEPENDENCY_INCLUDES ${CQR_FAST_FLOAT_INCLUDE})
endif()

set(CQR_HAVE_MPI OFF)
if(CQR_MPI AND NOT SKBUILD)
  include(${CMAKE_CURRENT_LIST_DIR}/mpi.cmake)
endif()

set(CQR_HAVE_CUDA OFF)
if(CQR_CUDA)
  include(CheckLanguage)
  check_language(CUDA)
  find_package(CUDAToolkit 13 QUIET)
  if(CMAKE_CUDA_COMPILER AND CUDAToolkit_FOUND AND TARGET CUDA::cusolver)
    if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES)
      # Code serves the later GPUs of its major version, and sm_75's PTX serves all others.
      set(CMAKE_CUDA_ARCHITECTURES 75 80-real 90-real 100-real 120-real)
    endif()
    enable_language(CXX CUDA)
    set(CQR_HAVE_CUDA ON)
  else()
    message(STATUS "No CUDA 13 toolkit was found: building for the CPU alone")
  endif()
endif()
