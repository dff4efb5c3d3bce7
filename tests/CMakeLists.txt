find_package(Catch2 REQUIRED)
find_package(rapidcheck REQUIRED)
pkg_check_modules(libpcap REQUIRED IMPORTED_TARGET libpcap)
include(Catch)

if(BIER_SANITIZE)
    add_subdirectory(fuzz)
endif()

# Tests wait on the kernel, not on their own code, and build twice as fast this way.
add_compile_options(-O0)

add_bpf_skeleton(support/other.bpf.c)
file(GLOB sources CONFIGURE_DEPENDS support/*.cpp)
add_library(test_support STATIC ${sources})
# Catch2 and libpcap each define what other headers do too.
set_source_files_properties(support/session.cpp support/pcap.cpp PROPERTIES
    SKIP_UNITY_BUILD_INCLUSION ON SKIP_PRECOMPILE_HEADERS ON)
target_precompile_headers(test_support PRIVATE
    support/catch.hpp <fmt/format.h> <nlohmann/json.hpp> <random> <thread>)
target_include_directories(test_support PUBLIC .)
target_compile_definitions(test_support PUBLIC BIER_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_libraries(test_support PUBLIC bier_lab bier_doctor other_skeleton Catch2::Catch2 PkgConfig::libpcap)

function(add_suite name)
    add_executable(${name}_tests ${name}_main.cpp)
    set_target_properties(${name}_tests PROPERTIES UNITY_BUILD_MODE GROUP)
    foreach(folder ${ARGN})
        file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
        set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${folder})
        target_sources(${name}_tests PRIVATE ${sources})
    endforeach()
    target_link_libraries(${name}_tests PRIVATE test_support)
    target_precompile_headers(${name}_tests REUSE_FROM test_support)
    add_dependencies(${name}_tests bierctl)
    if(NOT CMAKE_CROSSCOMPILING) # this runs the program
        catch_discover_tests(${name}_tests
            PROPERTIES LABELS ${name} SKIP_REGULAR_EXPRESSION SKIPPED TIMEOUT 600)
    endif()
endfunction()

# These need no privileges.
add_suite(unit config routing protocols cli stored drivers)
target_link_libraries(unit_tests PRIVATE rapidcheck)

# These run the real programs in network namespaces.
add_library(fault_shim MODULE shim/fault_shim.cpp)
set_target_properties(fault_shim PROPERTIES PREFIX "" LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
add_suite(kernel lab network hosts daemon datapath router insight peers) # the longest tests first
add_dependencies(kernel_tests bierlab bierdemo bierbench fault_shim)

if(BIER_SANITIZE)
    return()
endif()

# Runs a script of this folder, or a program. One labelled extended, long, peers or systems runs
# only with `ctest -C LABEL`.
function(add_check label name command)
    cmake_path(ABSOLUTE_PATH command)
    if(label MATCHES "^(extended|long|peers|systems)$")
        set(only CONFIGURATIONS ${label})
    endif()
    cmake_parse_arguments(PARSE_ARGV 3 check "" "" WITH)
    add_test(NAME "${label}: ${name}" ${only} COMMAND ${command} ${check_UNPARSED_ARGUMENTS})
    set_tests_properties("${label}: ${name}" PROPERTIES
        LABELS ${label} SKIP_REGULAR_EXPRESSION SKIPPED TIMEOUT 7200 ${check_WITH})
endfunction()
set(build ${PROJECT_BINARY_DIR})

# The kernel suite again, on the oldest supported kernel. Emulation makes it some ten times slower.
# [debian] is what needs that kernel's modules, and [vm] loads every program.
add_check(vm "Linux 6.1" vm/run ${build} "[debian]~[old-dispatcher],[vm],[virtio]" WITH COST 1000 PROCESSORS 2)
# Runs the tests of those files there, but for the slow ones and those that need more programs.
function(add_vm_check label)
    list(TRANSFORM ARGN REPLACE .+ "[#\\0_test]~[slow]~[tools]~[debian]~[vm]" OUTPUT_VARIABLE specs)
    list(JOIN specs , spec)
    list(JOIN ARGN ", " files)
    add_check(${label} "Linux 6.1: ${files}" vm/run ${build} "${spec}" WITH COST 900 PROCESSORS 2)
endfunction()
add_vm_check(extended transit lane admission edge headers icmp)
add_vm_check(extended encapsulation boundary services reroute segments)
add_vm_check(extended ports network ids sizes fragments)
add_vm_check(extended host_groups settings access_port datagrams)
add_check(extended "Debian 13's kernel" vm/run ${build} "[debian]~[dispatcher],[vm],[virtio]"
    WITH COST 900 PROCESSORS 2 ENVIRONMENT BIER_DEBIAN=trixie)
add_check(extended "Linux 6.1: two CPUs" vm/run ${build} "[#spread_test]" 2 WITH COST 100 PROCESSORS 2)
add_check(extended "Linux 6.1: FRR's pimd and pim6d" vm/run ${build} "[pimd]" WITH COST 900)
add_vm_check(long lifecycle faults release)
add_vm_check(long following membership monitor echo sites path_mtu)

add_check(kernel "the tutorial's commands print what it shows" pages ${build} docs/tutorial.md WITH COST 100)
add_check(kernel "the README's commands and the other pages' do too" pages ${build}
          "README.md#Use" docs/bpftool.md docs/concepts.md WITH COST 100)
add_check(kernel "the README's commands for a cloud do too" pages ${build} "README.md#In a cloud")

add_check(lint "the manual names real tests, all counters and real pages" manual ${build})
add_check(lint "the folders depend on each other one way" layers)
add_check(lint "the includes suit later releases of fmt" fmt_headers)
foreach(linter format shell lua)
    add_check(lint ${linter} ../tools/lint ${linter} ${build})
endforeach()
add_check(extended clang-tidy ../tools/lint tidy ${build} WITH COST 500 PROCESSORS 2)

add_check(package "lintian accepts it" package/contents ${build})
add_check(package "help agrees with the man pages and completion" package/help ${build})
add_check(extended "the RPM and the static bierctl" package/self-contained ${build} WITH COST 50)

# One is quick to build, and the other to run.
set(sanitized ${build}/sanitized)
add_check(extended "build with sanitizers" sanitized ${build}/fuzz -O0 bierfuzz unit_tests
    WITH FIXTURES_SETUP fuzz COST 2000 PROCESSORS 2)
add_check(long "build with sanitizers" sanitized ${sanitized} -O1 all
    WITH FIXTURES_SETUP sanitized RUN_SERIAL ON)
foreach(target domain-file control-socket oam responder mtu liveness reassembly igmp mld isis ospf
        lacp lldp pim lans)
    add_check(extended "fuzz ${target}" fuzz/run ${build}/fuzz ${target} -seed=1 -runs=500
        WITH FIXTURES_REQUIRED fuzz)
    add_check(long "fuzz ${target}" fuzz/run ${sanitized} ${target} -max_total_time=180
        WITH FIXTURES_REQUIRED sanitized PROCESSORS 2)
endforeach()

foreach(underlay mpls-ipv4 udp-ipv4 udp-ipv6)
    add_check(extended "ping, trace and the monitor over ${underlay}" ${build}/kernel_tests "[underlays]"
        WITH COST 200 ENVIRONMENT BIER_UNDERLAY=${underlay})
endforeach()
add_check(extended "the kill-at-every-step sweeps" ${build}/kernel_tests --filenames-as-tags "[extended][#faults_test]"
    WITH COST 800)
add_check(extended "Geant2012 and freeRtr's scenarios" ${build}/kernel_tests --filenames-as-tags "[extended][#network_test]"
    WITH COST 800)
add_check(extended "the IGPs on a LAN and without FRR" ${build}/kernel_tests --filenames-as-tags "[extended][#igp_test]"
    WITH COST 200)
foreach(file differential "labels;udp;dialects" "fragments;reroute;services")
    list(TRANSFORM file REPLACE .+ "[extended][#\\0_test]" OUTPUT_VARIABLE specs)
    list(JOIN specs , spec)
    list(JOIN file ", " names)
    add_check(extended "MPLS and UDP: ${names}" ${build}/kernel_tests --filenames-as-tags "${spec}" WITH COST 300)
endforeach()
# The data plane's tests that are not about BIERv6 itself.
set(files transit edge lane sizes ports reroute segments spread ids fragments network)
list(TRANSFORM files REPLACE .+ "[#\\0_test]~[.]~[one-underlay]~[slow]" OUTPUT_VARIABLE specs)
list(JOIN specs , quick)
string(REPLACE "~[slow]" "[slow]" slow "${quick}")
foreach(underlay mpls-ipv4 udp-ipv4 udp-ipv6)
    add_check(extended "the data plane over ${underlay}" ${build}/kernel_tests --filenames-as-tags "${quick}"
        WITH COST 400 ENVIRONMENT BIER_UNDERLAY=${underlay})
    add_check(long "the data plane's slow tests over ${underlay}" ${build}/kernel_tests --filenames-as-tags "${slow}"
        WITH ENVIRONMENT BIER_UNDERLAY=${underlay})
endforeach()
add_check(extended "clouds, the lab and the benchmark" ${build}/kernel_tests --filenames-as-tags
    "[extended][#cloud_test],[extended][#tools_test]" WITH COST 700)
add_check(extended "moves between encapsulations" ${build}/kernel_tests --filenames-as-tags "[extended][#changes_test]"
    WITH COST 300)
# Runs the hosts' and the daemon's tests again, over another encapsulation than BIERv6.
function(add_hosts_check label underlay)
    list(TRANSFORM ARGN REPLACE .+ "[#\\0_test]~[.]~[one-underlay]" OUTPUT_VARIABLE specs)
    list(JOIN specs , spec)
    list(JOIN ARGN ", " files)
    add_check(${label} "${underlay}: ${files}" ${build}/kernel_tests --filenames-as-tags "${spec}"
        WITH COST 400 ENVIRONMENT BIER_UNDERLAY=${underlay})
endfunction()
add_hosts_check(extended udp-ipv4 host_groups datagrams path_mtu)
add_hosts_check(extended mpls-ipv4 membership following changes)
foreach(underlay mpls-ipv4 udp-ipv4 udp-ipv6)
    add_hosts_check(long ${underlay} access_port datagrams diagnosis host_groups path_mtu programs settings)
    add_hosts_check(long ${underlay} changes domain following membership multihoming service)
endforeach()
add_check(extended "an upgrade from the latest release" release ${build} WITH COST 300 PROCESSORS 2)
add_check(extended "each file compiles by itself" separate ${build} WITH COST 100 PROCESSORS 2)

# ASan's own memory would not fit under the caps, and would pass for a leak in the soak. The plans
# of 1024 hosts would take minutes without optimization.
add_check(extended "the unit suite under ASan and UBSan" ${CMAKE_CTEST_COMMAND} --test-dir ${build}/fuzz
    --label-regex unit --output-on-failure --no-tests=error --exclude-regex " a cap|^among 1024"
    WITH FIXTURES_REQUIRED fuzz COST 1000 PROCESSORS 2)
add_check(long "the suites under ASan and UBSan" ${CMAKE_CTEST_COMMAND} --test-dir ${sanitized}
    --parallel 3 --output-on-failure --no-tests=error --exclude-regex " a cap|^a soak"
    WITH FIXTURES_REQUIRED sanitized RUN_SERIAL ON)
add_check(long "Kdl's plans" ${build}/unit_tests "[long]")
add_check(long "the kernel suite's long tests" ${build}/kernel_tests "[long]~[hour]" WITH PROCESSORS 2)
add_check(long "an hour of random faults" ${build}/kernel_tests "[hour]")
add_check(peers "other people's routers" ${build}/kernel_tests "[peers]" WITH PROCESSORS 2)
add_check(systems arm64 systems/arm64 ${build} WITH RUN_SERIAL ON)
# Debian 12's own clang is too old for its libstdc++, so there it compiles only the BPF programs.
foreach(system "bookworm;g++;clang-22" "bookworm;clang++-19;clang" "trixie;g++;clang" "trixie;clang++;clang")
    list(JOIN system ", " name)
    add_check(systems "the README on ${name}" systems/debian ${system} WITH RUN_SERIAL ON)
endforeach()
add_check(long "a clean root" package/clean-root ${build} WITH PROCESSORS 2)
