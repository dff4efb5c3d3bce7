cmake_minimum_required(VERSION 3.25)
project(bierctl VERSION 0.1.0 LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2")
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

option(BIER_WERROR "Treat compiler warnings as errors" ON)
option(BIER_SANITIZE "Build with ASan and UBSan, and the fuzz targets; needs clang" OFF)
option(BUILD_TESTING "Build the tests" ON)
# Files that are compiled together share their templates, which makes the build three times as fast.
option(CMAKE_UNITY_BUILD "Compile the files of a folder together" ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
set(CMAKE_OPTIMIZE_DEPENDENCIES ON) # a library need not wait for those that it uses

set(BIER_WARNINGS -Wall -Wextra -Wconversion)
if(BIER_WERROR)
    list(APPEND BIER_WARNINGS -Werror)
endif()
add_compile_options(${BIER_WARNINGS})
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    add_compile_options(--param=ggc-min-heapsize=1000000) # in kB; collecting sooner costs a seventh
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL Clang)
    # It finds these in libstdc++ 12, and in fields that are left to their defaults.
    add_compile_options(-Wno-deprecated-declarations -Wno-missing-field-initializers)
endif()
if(BIER_SANITIZE)
    add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS
        -fsanitize-ignorelist=${PROJECT_SOURCE_DIR}/tests/fuzz/libraries.txt
        -fsanitize-coverage-ignorelist=${PROJECT_SOURCE_DIR}/tests/fuzz/libraries.txt
        -gline-tables-only)
    add_link_options(-fsanitize=address,undefined)
endif()

find_package(CLI11 REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(libbpf REQUIRED IMPORTED_TARGET libbpf>=1.1)
pkg_check_modules(libxdp REQUIRED IMPORTED_TARGET libxdp>=1.3)
pkg_check_modules(libevent REQUIRED IMPORTED_TARGET libevent_core libevent_extra)
pkg_check_modules(libmnl REQUIRED IMPORTED_TARGET libmnl)
pkg_check_modules(nettle REQUIRED IMPORTED_TARGET nettle)
pkg_check_modules(zlib REQUIRED IMPORTED_TARGET zlib)
pkg_check_modules(libprometheus REQUIRED IMPORTED_TARGET prometheus-cpp-core)
pkg_check_modules(libutf8proc REQUIRED IMPORTED_TARGET libutf8proc)
pkg_check_modules(libyaml REQUIRED IMPORTED_TARGET yaml-0.1)

include(GNUInstallDirs)
add_subdirectory(bpf)
add_subdirectory(loader)
if(BIER_SANITIZE)
    add_compile_options(-Wno-unused-command-line-argument) # the rest gets no coverage
endif()
add_subdirectory(tools)
if(BUILD_TESTING)
    enable_testing()
    add_subdirectory(tests)
endif()
