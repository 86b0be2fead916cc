cmake_minimum_required(VERSION 3.18)
project(gr-scefm LANGUAGES C CXX)
enable_testing()

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

include(cmake/Python.cmake)
add_subdirectory(lib)
include(cmake/Stage.cmake)
include(cmake/Install.cmake)

add_test(NAME demo COMMAND ${Python_EXECUTABLE} -m gnuradio.scefm demo --plot demo.png --force)
add_test(NAME blocks COMMAND ${Python_EXECUTABLE} ${PROJECT_SOURCE_DIR}/examples/headless.py)
set_tests_properties(demo blocks PROPERTIES ENVIRONMENT "PYTHONPATH=${STAGE_DIR}" TIMEOUT 120)
set_tests_properties(demo PROPERTIES PASS_REGULAR_EXPRESSION "2 of 2 targets found, 0 false")
