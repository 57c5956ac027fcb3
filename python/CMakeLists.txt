# The module cqr._core. It uses the stable ABI of Python 3.10, and so serves every later version.
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

file(GLOB sources CONFIGURE_DEPENDS native/*.c)
add_library(cqr_python MODULE ${sources})
target_include_directories(cqr_python SYSTEM PRIVATE ${Python_INCLUDE_DIRS})
target_link_libraries(cqr_python PRIVATE cqr_settings cqr)
set_target_properties(cqr_python PROPERTIES PREFIX "" OUTPUT_NAME _core SUFFIX .abi3.so
  INSTALL_RPATH "$ORIGIN/${CMAKE_INSTALL_LIBDIR};$ORIGIN")
target_compile_definitions(cqr_python PRIVATE Py_LIMITED_API=0x030A0000)
if(SKBUILD)
  install(TARGETS cqr_python LIBRARY DESTINATION . COMPONENT runtime)
endif()
