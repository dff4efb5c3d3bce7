# The newest, or else the one that the variable of this name gives.
find_program(BIER_CLANG NAMES $ENV{BIER_CLANG} clang-22 clang-21 clang-20 clang-19 clang REQUIRED)
find_program(BIER_BPFTOOL NAMES bpftool PATHS /usr/sbin REQUIRED)

# The kernel's asm/ headers are under the host's triplet, where the BPF target does not look.
# Like the kernel, the programs read the same octets as headers and as words.
set(flags -target bpf -mcpu=v3 -std=gnu2x -O2 -g -fno-strict-aliasing ${BIER_WARNINGS}
    -I${PROJECT_SOURCE_DIR}/include -iquote ${CMAKE_CURRENT_SOURCE_DIR}
    -idirafter ${CMAKE_SYSROOT}/usr/include/${CMAKE_LIBRARY_ARCHITECTURE})
if(CMAKE_SYSROOT)
    list(APPEND flags --sysroot=${CMAKE_SYSROOT})
endif()
set(BIER_BPF_FLAGS ${flags} CACHE INTERNAL "Flags for compiling BPF programs")
list(JOIN flags "\n" lines)
file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/compile_flags.txt "${lines}\n") # for clang-tidy

# Compiles NAME.bpf.c, and makes the library NAME_skeleton, whose NAME.skel.h embeds the object.
# Further arguments are another NAME, and then flags.
function(add_bpf_skeleton source)
    get_filename_component(name ${source} NAME_WE)
    if(ARGN)
        list(POP_FRONT ARGN name)
    endif()
    cmake_path(ABSOLUTE_PATH source)
    set(stem ${CMAKE_CURRENT_BINARY_DIR}/${name})
    add_custom_command(
        OUTPUT ${stem}.skel.h
        COMMAND ${BIER_CLANG} ${BIER_BPF_FLAGS} ${ARGN} -fdebug-prefix-map=${PROJECT_SOURCE_DIR}/=
                -MD -MF ${stem}.d -MT ${stem}.skel.h -c ${source} -o ${stem}.debug.o
        # Linking leaves the DWARF behind and keeps the BTF.
        COMMAND ${BIER_BPFTOOL} gen object ${stem}.bpf.o ${stem}.debug.o
        COMMAND ${BIER_BPFTOOL} gen skeleton ${stem}.bpf.o name ${name}_bpf > ${stem}.skel.h
        DEPENDS ${source}
        DEPFILE ${stem}.d
        VERBATIM)
    add_library(${name}_skeleton INTERFACE ${stem}.skel.h)
    target_include_directories(${name}_skeleton SYSTEM INTERFACE ${CMAKE_CURRENT_BINARY_DIR})
    target_link_libraries(${name}_skeleton INTERFACE PkgConfig::libbpf)
endfunction()

add_bpf_skeleton(router.bpf.c)

# The same programs for just these encapsulations, as loader/kernel/objects.cpp lists them.
function(add_router_for first)
    list(TRANSFORM ARGV REPLACE .+ "X(\\0,__VA_ARGS__)" OUTPUT_VARIABLE cases)
    list(JOIN cases "" cases)
    # A parameter may be for another encapsulation. The object for all has this warning on.
    add_bpf_skeleton(router.bpf.c router_${first} "-DENCAPSULATIONS(X,...)=${cases}" -Wno-unused-parameter)
    target_link_libraries(router_skeleton INTERFACE router_${first}_skeleton)
endfunction()
add_router_for(bierv6 ethernet)
add_router_for(mpls)
add_router_for(udp_ipv4)
add_router_for(udp_ipv6)
