file(GLOB sources CONFIGURE_DEPENDS lab/*.cpp)
list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
add_library(bier_lab STATIC ${sources})
target_include_directories(bier_lab PUBLIC .)
target_link_libraries(bier_lab PUBLIC bier_router)

add_executable(bierlab lab/main.cpp)
target_link_libraries(bierlab PRIVATE bier_lab CLI11::CLI11)
install(TARGETS bierlab)

add_executable(bierdemo showcase/main.cpp)
target_link_libraries(bierdemo PRIVATE bier_lab bier_cli)
add_dependencies(bierdemo bierctl)

add_bpf_skeleton(benchmark/harness.bpf.c)
add_executable(bierbench benchmark/main.cpp benchmark/stand.cpp)
set_source_files_properties(benchmark/main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(bierbench PRIVATE bier_lab bier_cli harness_skeleton)
