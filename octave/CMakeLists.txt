# Fills a folder for Octave's path with the functions and their gateway.
find_program(CQR_MKOCTFILE mkoctfile REQUIRED)
execute_process(COMMAND ${CQR_MKOCTFILE} -p OCTINCLUDEDIR OUTPUT_VARIABLE octave_include
  OUTPUT_STRIP_TRAILING_WHITESPACE)
set(folder ${PROJECT_BINARY_DIR}/octave)

add_library(cqr_mex MODULE cqr_mex.c worker.c)
target_include_directories(cqr_mex SYSTEM PRIVATE ${octave_include})
target_link_libraries(cqr_mex PRIVATE cqr_settings cqr)
set_target_properties(cqr_mex PROPERTIES PREFIX "" SUFFIX .mex C_VISIBILITY_PRESET default
  LIBRARY_OUTPUT_DIRECTORY ${folder}/private INSTALL_RPATH $ORIGIN/../../${CMAKE_INSTALL_LIBDIR})

file(GLOB functions CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.m private/*.m)
foreach(function ${functions})
  configure_file(${function} ${folder}/${function} COPYONLY)
endforeach()
