# bierctl and bierlab once more, in static/ and with all their libraries linked in.
set(static ${PROJECT_BINARY_DIR}/static)
set(built ${static}/lib/libmnl.a ${static}/lib/libfmt.a ${static}/lib/libprometheus-cpp-core.a)
add_custom_command(OUTPUT ${built} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/static-libraries ${static}/lib
    DEPENDS static-libraries VERBATIM)

get_property(layers DIRECTORY ${PROJECT_SOURCE_DIR}/loader PROPERTY BUILDSYSTEM_TARGETS)
list(REMOVE_ITEM layers bier_headers bierctl)
list(APPEND layers bier_lab)
list(TRANSFORM layers REPLACE .+ "$<TARGET_FILE:\\0>" OUTPUT_VARIABLE archives)
foreach(program bierctl bierlab)
    add_custom_command(OUTPUT ${static}/${program}
        COMMAND ${CMAKE_CXX_COMPILER} -static -s -o ${static}/${program} $<TARGET_OBJECTS:${program}>
                -Wl,--gc-sections -Wl,--start-group ${archives} ${built}
                ${libxdp_STATIC_LDFLAGS} ${libbpf_STATIC_LDFLAGS} ${libevent_STATIC_LDFLAGS}
                ${nettle_STATIC_LDFLAGS} ${libutf8proc_STATIC_LDFLAGS} ${libyaml_STATIC_LDFLAGS}
                -Wl,--end-group
        DEPENDS ${program} ${built}
        COMMAND_EXPAND_LISTS VERBATIM)
endforeach()
add_custom_target(static_programs DEPENDS ${static}/bierctl ${static}/bierlab)
