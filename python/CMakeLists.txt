# The module cqr._core. See native/stable_abi.h for the versions of Python that it serves.
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

set(suffix .abi3.so)
if(Python_SOABI MATCHES "^cpython-[0-9]+t") # free-threaded
  set(suffix .${Python_SOABI}.so)
endif()

file(GLOB sources CONFIGURE_DEPENDS native/*.c)
add_library(cqr_python MODULE ${sources})
target_include_directories(cqr_python SYSTEM PRIVATE ${Python_INCLUDE_DIRS})
target_link_libraries(cqr_python PRIVATE cqr_settings cqr)
set_target_properties(cqr_python PROPERTIES PREFIX "" OUTPUT_NAME _core SUFFIX ${suffix}
  INSTALL_RPATH "$ORIGIN/${CMAKE_INSTALL_LIBDIR};$ORIGIN")
if(SKBUILD)
  install(TARGETS cqr_python LIBRARY DESTINATION . COMPONENT runtime)
endif()
