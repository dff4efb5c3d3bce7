# Of these folders the targets need only what does no I/O.
set(pure isis_graph isis_view learned_domain link_state ospf_graph ospf_view own_infos usable_infos)
list(TRANSFORM pure PREPEND signalling/)
list(APPEND pure endpoint/echo_reply)
list(TRANSFORM pure REPLACE .+ ${PROJECT_SOURCE_DIR}/loader/\\0.cpp)
add_library(bierfuzz_pure OBJECT ${pure})
target_compile_options(bierfuzz_pure PRIVATE -fsanitize=fuzzer-no-link)
target_precompile_headers(bierfuzz_pure REUSE_FROM bier_headers)
target_link_libraries(bierfuzz_pure PUBLIC bier_joins bier_lans)

# The project has no C compiler, but clang++ is one if told so. Like the kernel, the programs read
# the same octets as headers and as words.
add_library(bierfuzz_programs OBJECT host_programs.c)
set_source_files_properties(host_programs.c PROPERTIES LANGUAGE CXX SKIP_UNITY_BUILD_INCLUSION ON
    COMPILE_OPTIONS "-xc;-std=gnu2x;-fno-strict-aliasing;-fno-sanitize=alignment;-fsanitize=fuzzer-no-link")
target_include_directories(bierfuzz_programs PRIVATE .. ${PROJECT_SOURCE_DIR}/include)
target_compile_options(bierfuzz_programs PRIVATE -iquote${PROJECT_SOURCE_DIR}/bpf)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(bierfuzz ${sources})
# The precompiled header needs the first. The second leaves only the product's code to guide libFuzzer.
target_compile_options(bierfuzz PRIVATE -fsanitize=fuzzer-no-link -fsanitize-coverage-allowlist=/dev/null)
target_precompile_headers(bierfuzz REUSE_FROM bier_headers)
target_include_directories(bierfuzz PRIVATE ..)
target_compile_definitions(bierfuzz PRIVATE BIER_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_libraries(bierfuzz PRIVATE bierfuzz_pure bierfuzz_programs -fsanitize=fuzzer)
