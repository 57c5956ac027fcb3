# Finds MPI, and the ScaLAPACK that was built for it. Sets CQR_HAVE_MPI and CQR_IS_OPEN_MPI.
#
# Open MPI's handles are pointers and MPICH's are integers, so a ScaLAPACK for the one links with the
# other, and then crashes. Intel MPI, MVAPICH and Cray's MPI have MPICH's binary interface.
find_package(MPI QUIET COMPONENTS C)
if(NOT MPI_C_FOUND)
  message(STATUS "No MPI was found: building without cqr-mpi")
  return()
endif()

include(CheckSymbolExists)
block(SCOPE_FOR VARIABLES)
  set(CMAKE_REQUIRED_LIBRARIES MPI::MPI_C)
  check_symbol_exists(OPEN_MPI mpi.h CQR_IS_OPEN_MPI)
endblock()

# Code for Open MPI refers to its ompi_mpi_comm_world. A library that calls no MPI suits either.
function(cqr_suits_mpi result library)
  file(STRINGS ${library} names REGEX "^(ompi_mpi_comm_world|MPI_Comm_rank)$")
  if(ompi_mpi_comm_world IN_LIST names)
    set(${result} "${CQR_IS_OPEN_MPI}" PARENT_SCOPE)
  elseif(names AND CQR_IS_OPEN_MPI)
    set(${result} FALSE PARENT_SCOPE)
  else()
    set(${result} TRUE PARENT_SCOPE)
  endif()
endfunction()

find_library(CQR_SCALAPACK_LIBRARY NAMES scalapack-openmpi scalapack-mpich scalapack VALIDATOR cqr_suits_mpi)
if(NOT CQR_SCALAPACK_LIBRARY)
  message(STATUS "No ScaLAPACK for ${MPI_C_COMPILER} was found: building without cqr-mpi")
  return()
endif()
if(EXISTS "${CQR_SCALAPACK_LIBRARY}") # the user may have named it
  cqr_suits_mpi(suits ${CQR_SCALAPACK_LIBRARY})
  if(NOT suits)
    message(FATAL_ERROR "${CQR_SCALAPACK_LIBRARY} was built for another MPI than ${MPI_C_COMPILER}. "
                        "Change CQR_SCALAPACK_LIBRARY or MPI_C_COMPILER.")
  endif()
endif()
set(CQR_HAVE_MPI ON)
