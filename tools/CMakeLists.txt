file(GLOB sources CONFIGURE_DEPENDS lab/*.cpp)
list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
add_library(bier_lab STATIC ${sources})
target_include_directories(bier_lab PUBLIC .)
target_link_libraries(bier_lab PUBLIC bier_daemon)

add_executable(bierlab lab/main.cpp)
target_link_libraries(bierlab PRIVATE bier_lab CLI11::CLI11)
add_dependencies(bierlab bierctl)
install(TARGETS bierlab)

add_executable(bierdemo showcase/main.cpp)
target_link_libraries(bierdemo PRIVATE bier_lab bier_cli)
add_dependencies(bierdemo bierctl)

add_bpf_skeleton(benchmark/harness.bpf.c)
file(GLOB sources CONFIGURE_DEPENDS benchmark/*.cpp)
add_executable(bierbench ${sources})
set_source_files_properties(benchmark/main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(bierbench PRIVATE bier_lab bier_cli harness_skeleton)
add_dependencies(bierbench bierctl)

# Nearly all of their code is CLI11's, which is slow to optimise and runs once.
set_source_files_properties(lab/main.cpp showcase/main.cpp benchmark/main.cpp PROPERTIES COMPILE_OPTIONS -O0)

add_subdirectory(package)
