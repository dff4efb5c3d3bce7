if(BIER_SANITIZE)
    add_compile_options(-fsanitize=fuzzer-no-link)
endif()

# Parsed once for all libraries. CMake wants a source for that.
file(CONFIGURE OUTPUT empty.cpp CONTENT "")
add_library(bier_headers OBJECT ${CMAKE_CURRENT_BINARY_DIR}/empty.cpp)
target_link_libraries(bier_headers PRIVATE fmt::fmt)
target_precompile_headers(bier_headers PRIVATE
    <algorithm> <chrono> <fstream> <functional> <map> <memory> <ranges> <set> <thread> <fmt/format.h>)

# One library for each folder. What each links is all that it may use, as tests/layers checks.
function(add_layer name)
    file(GLOB sources CONFIGURE_DEPENDS ${name}/*.cpp)
    list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
    add_library(bier_${name} STATIC ${sources})
    target_link_libraries(bier_${name} PUBLIC ${ARGN})
    target_precompile_headers(bier_${name} REUSE_FROM bier_headers)
endfunction()

add_layer(base fmt::fmt PkgConfig::libutf8proc)
target_include_directories(bier_base PUBLIC . ${PROJECT_SOURCE_DIR}/include)
add_layer(config bier_base PkgConfig::libyaml)
add_layer(routing bier_config PkgConfig::zlib)
add_layer(protocols bier_base PkgConfig::nettle)
add_layer(net bier_base PkgConfig::libmnl)
add_layer(kernel bier_routing bier_net router_skeleton PkgConfig::libxdp Threads::Threads)
add_layer(router bier_kernel nlohmann_json::nlohmann_json)
add_layer(runtime bier_config PkgConfig::libsystemd)
add_layer(signalling bier_runtime bier_router bier_protocols)
add_layer(endpoint bier_runtime bier_router bier_protocols)
add_layer(daemon bier_signalling bier_endpoint PkgConfig::libevent PkgConfig::libprometheus)
add_layer(cli bier_daemon CLI11::CLI11 PkgConfig::libpcap)
set_source_files_properties(cli/pcap_file.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

add_executable(bierctl cli/main.cpp)
target_compile_definitions(bierctl PRIVATE BIER_VERSION="${PROJECT_VERSION}")
target_link_libraries(bierctl PRIVATE bier_cli)
install(TARGETS bierctl)
