# The software USRP, a module for libuhd. `./run test` builds it in build/software_usrp.
cmake_minimum_required(VERSION 3.18)
project(software_usrp LANGUAGES CXX)
set(CMAKE_CXX_STANDARD 17)

find_package(PkgConfig REQUIRED)
pkg_check_modules(UHD REQUIRED IMPORTED_TARGET uhd)

add_library(software_usrp MODULE air.cc board.cc device.cc receiver.cc transmitter.cc)
target_link_libraries(software_usrp PRIVATE PkgConfig::UHD)
target_compile_options(software_usrp PRIVATE -O3 -Wall -Wextra)
