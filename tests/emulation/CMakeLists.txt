# The shipped CUDA sources, linked against the emulation in place of NVIDIA's libraries.
find_library(CQR_BOOST_CONTEXT boost_context REQUIRED)

add_library(emulation_settings INTERFACE)
target_include_directories(emulation_settings SYSTEM INTERFACE ${CUDAToolkit_INCLUDE_DIRS})
target_compile_definitions(emulation_settings INTERFACE DISABLE_CUSPARSE_DEPRECATED)
target_link_libraries(emulation_settings INTERFACE cqr_settings)

# Code that runs on the fibres, whose stacks the sanitizers do not know. Kernels are instrumented
# for races.cpp instead.
set(CQR_FIBRE_OPTIONS -O2 -fno-sanitize=all)
set(CQR_KERNEL_OPTIONS ${CQR_FIBRE_OPTIONS} -fsanitize=thread -Wno-unknown-pragmas
  -Wno-missing-field-initializers --param=tsan-instrument-func-entry-exit=0)
set(CQR_KERNEL_OPTIONS ${CQR_KERNEL_OPTIONS} PARENT_SCOPE)
set_source_files_properties(races.cpp threads.cpp PROPERTIES COMPILE_OPTIONS "${CQR_FIBRE_OPTIONS}")
set_source_files_properties(kernels.cpp PROPERTIES COMPILE_OPTIONS "${CQR_KERNEL_OPTIONS}")

add_library(emulation OBJECT ${CQR_CUDA_HOST_SOURCES}
  cublas.cpp cusolver.cpp cusparse.cpp kernels.cpp loader.c memory.cpp races.cpp runtime.cpp
  streams.cpp threads.cpp)
target_link_libraries(emulation PUBLIC emulation_settings ${CQR_BOOST_CONTEXT})

# libcqr on the emulation. The Python tests preload it.
add_library(cqr_emulated MODULE)
target_link_libraries(cqr_emulated PRIVATE emulation cqr_model cqr_host cqr_kernels
  ${CQR_DEPENDENCY_LIBRARIES})
