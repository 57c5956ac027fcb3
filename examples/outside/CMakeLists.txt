# A project that uses cqr: an installed one, or with -DCQR_GIT_URL=... one that it fetches.
cmake_minimum_required(VERSION 3.25)
project(outside C)

if(CQR_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(cqr GIT_REPOSITORY ${CQR_GIT_URL} GIT_TAG ${CQR_GIT_TAG})
  FetchContent_MakeAvailable(cqr)
else()
  find_package(cqr 0.1 REQUIRED)
endif()

foreach(library cqr cqr_static)
  add_executable(with_${library} ../fit_decay.c)
  target_link_libraries(with_${library} PRIVATE cqr::${library} m)
endforeach()
