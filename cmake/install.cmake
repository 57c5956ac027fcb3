# Installation, and the Debian package. The component "runtime" is all that the Python wheel takes.
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/cqr)
install(TARGETS cqr cqr_static EXPORT cqr-targets
  LIBRARY COMPONENT runtime NAMELINK_COMPONENT development
  ARCHIVE COMPONENT development)
if(CQR_PROGRAM)
  install(TARGETS cqr_program RUNTIME COMPONENT runtime)
  install(FILES docs/cqr.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1 COMPONENT documentation)
endif()
if(CQR_HAVE_CUDA)
  install(TARGETS cqr_cuda LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/cqr COMPONENT runtime)
endif()
if(CQR_HAVE_MPI)
  install(TARGETS cqr_mpi EXPORT cqr-targets LIBRARY COMPONENT mpi)
  if(CQR_PROGRAM)
    install(TARGETS cqr_mpi_program RUNTIME COMPONENT mpi)
  endif()
endif()
install(DIRECTORY cqr/include/ TYPE INCLUDE COMPONENT development)
install(EXPORT cqr-targets NAMESPACE cqr:: FILE cqr-config.cmake DESTINATION ${package_dir}
  COMPONENT development)
write_basic_package_version_file(cqr-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/cqr-config-version.cmake DESTINATION ${package_dir}
  COMPONENT development)

# Paths are relative to the file itself, so that the prefix can be moved.
file(RELATIVE_PATH pc_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
list(TRANSFORM CQR_DEPENDENCY_LIBRARIES PREPEND -l REGEX "^[a-z]+$" OUTPUT_VARIABLE pc_private)
list(JOIN pc_private " " pc_private)
configure_file(cmake/cqr.pc.in cqr.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/cqr.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig
  COMPONENT development)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The cqr project")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION math)
# Listed by hand, so that the optional CUDA libraries do not become requirements. The -dev packages
# have names that stay the same across releases, and the static library needs them.
set(CPACK_DEBIAN_PACKAGE_DEPENDS "libopenblas-openmp-dev, liblapacke-dev, libsuitesparse-dev, \
libjansson-dev, libmatio-dev, libhdf5-dev, libzip-dev, zlib1g, libgomp1, libstdc++6")
if(CQR_HAVE_MPI)
  if(CQR_IS_OPEN_MPI)
    string(APPEND CPACK_DEBIAN_PACKAGE_DEPENDS ", libscalapack-openmpi-dev, libopenmpi-dev, openmpi-bin")
  else()
    string(APPEND CPACK_DEBIAN_PACKAGE_DEPENDS ", libscalapack-mpich-dev, libmpich-dev, mpich")
  endif()
endif()
include(CPack)
