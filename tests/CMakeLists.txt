find_package(Catch2 REQUIRED)
find_package(rapidcheck REQUIRED)
include(Catch)

# Tests wait on the kernel, not on their own code, and build twice as fast this way.
add_compile_options(-O0)

file(GLOB sources CONFIGURE_DEPENDS support/*.cpp)
add_library(test_support STATIC ${sources})
# Catch2 and libpcap each define what other headers do too.
set_source_files_properties(support/session.cpp support/pcap.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_include_directories(test_support PUBLIC .)
target_compile_definitions(test_support PUBLIC BIER_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_libraries(test_support PUBLIC bier_lab Catch2::Catch2 PkgConfig::libpcap)

function(add_suite name)
    add_executable(${name}_tests ${name}_main.cpp)
    set_target_properties(${name}_tests PROPERTIES UNITY_BUILD_MODE GROUP)
    foreach(folder ${ARGN})
        file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
        set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${folder})
        target_sources(${name}_tests PRIVATE ${sources})
    endforeach()
    target_link_libraries(${name}_tests PRIVATE test_support)
    add_dependencies(${name}_tests bierctl)
    catch_discover_tests(${name}_tests
        PROPERTIES LABELS ${name} SKIP_REGULAR_EXPRESSION SKIPPED TIMEOUT 300)
endfunction()

# These need no privileges.
add_suite(unit config routing protocols cli stored)
target_link_libraries(unit_tests PRIVATE rapidcheck)

# These run the real programs in network namespaces.
add_bpf_skeleton(support/other.bpf.c)
add_library(fault_shim MODULE shim/fault_shim.cpp)
set_target_properties(fault_shim PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
add_suite(kernel datapath router daemon insight lab)
target_link_libraries(kernel_tests PRIVATE other_skeleton)
add_dependencies(kernel_tests bierlab bierdemo bierbench fault_shim)

# The kernel suite again, on the oldest supported kernel, where libxdp's dispatcher loads.
function(add_vm_test name spec)
    add_test(NAME "Linux 6.1: ${name}"
        COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/vm/run ${PROJECT_BINARY_DIR} ${spec})
    set_tests_properties("Linux 6.1: ${name}" PROPERTIES LABELS vm COST 1000 PROCESSORS 2)
endfunction()
# In parts, so that they run side by side. [slow] would take minutes more under emulation, and the
# files that are left out test the loader more than the kernel.
add_vm_test(transit "[#transit_test]~[slow],[#admission_test],[#edge_test]")
add_vm_test("ports and labs" "[#ports_test],[#network_test]~[slow],[#lifecycle_test]")
add_vm_test(daemon "[#faults_test]~[slow],[#faults_test][debian],[#release_test]~[slow],[#following_test]~[slow],[#membership_test]~[slow]~[tools],[#monitor_test]~[slow]")
add_vm_test(features "[debian]~[#ports_test]~[#faults_test],~[slow]~[tools]~[#transit_test]~[#admission_test]~[#edge_test]~[#ports_test]~[#network_test]~[#lifecycle_test]~[#faults_test]~[#release_test]~[#following_test]~[#service_test]~[#monitor_test]~[#multihoming_test]~[#ids_test]~[#membership_test]")

add_test(NAME "the manual names real tests and all counters"
    COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/manual ${PROJECT_BINARY_DIR})
set_tests_properties("the manual names real tests and all counters" PROPERTIES LABELS lint)

foreach(linter format tidy shell lua)
    add_test(NAME "lint: ${linter}"
        COMMAND ${PROJECT_SOURCE_DIR}/tools/lint ${linter} ${PROJECT_BINARY_DIR})
    set_tests_properties("lint: ${linter}" PROPERTIES LABELS lint COST 500)
endforeach()
set_tests_properties("lint: tidy" PROPERTIES PROCESSORS 2)
