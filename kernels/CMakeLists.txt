include(CheckSymbolExists)

file(GLOB kernel_sources CONFIGURE_DEPENDS base/*.c cpu/*.c krylov/*.c)
list(FILTER kernel_sources EXCLUDE REGEX "/lanes_avx[0-9]+\\.c$")
add_library(cqr_kernels OBJECT backend.c ${kernel_sources})
target_link_libraries(cqr_kernels PUBLIC cqr_settings OpenMP::OpenMP_C)
# Vector code is slow without optimization, whatever the build type of an enclosing project.
set_source_files_properties(base/dense.c cpu/lanes_plain.c cpu/backend.c cpu/dense_operations.c
  PROPERTIES COMPILE_OPTIONS -O3)
check_symbol_exists(__x86_64__ "" CQR_X86_64)
if(CQR_X86_64)
  target_sources(cqr_kernels PRIVATE cpu/lanes_avx2.c cpu/lanes_avx512.c)
  set_source_files_properties(cpu/lanes_avx2.c PROPERTIES COMPILE_OPTIONS "-O3;-mavx2;-mfma")
  set_source_files_properties(cpu/lanes_avx512.c PROPERTIES COMPILE_OPTIONS "-O3;-mavx512f;-mfma")
endif()

# Apart from the rest, because the tests link an emulated GPU in its place.
add_library(cqr_loader OBJECT device.c)
target_link_libraries(cqr_loader PUBLIC cqr_settings)
target_compile_definitions(cqr_loader PRIVATE
  CQR_BIN_TO_LIB="${CQR_BIN_TO_LIB}" CQR_INSTALLED_LIB="${CMAKE_INSTALL_FULL_LIBDIR}")

if(CQR_HAVE_CUDA)
  set(CQR_CUDA_HOST_SOURCES backend.c context.c device_operations.c module.c sampled.c solver.c
    sparse.c transfer.c)
  list(TRANSFORM CQR_CUDA_HOST_SOURCES PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/cuda/)
  set(CQR_CUDA_HOST_SOURCES ${CQR_CUDA_HOST_SOURCES} PARENT_SCOPE)
  # cqr/ adds its thread-block programs.
  add_library(cqr_cuda MODULE ${CQR_CUDA_HOST_SOURCES} cuda/inspection.cu cuda/kernels.cu
    backend.c base/arena.c base/error.c base/memory.c base/system_files.c)
  target_include_directories(cqr_cuda PRIVATE ${PROJECT_SOURCE_DIR})
  target_compile_definitions(cqr_cuda PRIVATE _GNU_SOURCE DISABLE_CUSPARSE_DEPRECATED)
  target_compile_options(cqr_cuda PRIVATE "$<$<COMPILE_LANGUAGE:C>:-Wall;-Wextra;-Wshadow;-Wno-missing-field-initializers>"
    $<$<COMPILE_LANGUAGE:CUDA>:--threads=0>
    $<$<BOOL:${CQR_WERROR}>:$<IF:$<COMPILE_LANGUAGE:CUDA>,--Werror=all-warnings,-Werror>>)
  target_link_libraries(cqr_cuda PRIVATE CUDA::cudart CUDA::cublas CUDA::cusolver CUDA::cusparse m)
  target_link_options(cqr_cuda PRIVATE LINKER:--no-undefined
    LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map)
  set_target_properties(cqr_cuda PROPERTIES CUDA_STANDARD 17 CUDA_RUNTIME_LIBRARY Shared
    INSTALL_RPATH ${CUDAToolkit_LIBRARY_DIR} # CMake leaves the toolkit's folder out by itself
    LIBRARY_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/cqr)
  set(nvidia_wheels $ORIGIN/../../../nvidia/cu13/lib) # from site-packages/cqr/lib/cqr
  if(CQR_WHEEL)
    set_target_properties(cqr_cuda PROPERTIES INSTALL_RPATH ${nvidia_wheels} INSTALL_RPATH_USE_LINK_PATH OFF)
  elseif(SKBUILD)
    set_target_properties(cqr_cuda PROPERTIES INSTALL_RPATH "${nvidia_wheels};${CUDAToolkit_LIBRARY_DIR}")
  endif()
endif()
