# All that is installed beside the two programs, and the packages.
find_program(BIER_JQ jq REQUIRED)
find_program(BIER_SCDOC scdoc REQUIRED)
set(docs ${PROJECT_SOURCE_DIR}/docs)
set(CPACK_PACKAGE_CONTACT "The bierctl project <bierctl@bierctl.invalid>"
    CACHE STRING "The Debian package's maintainer")

set(example ${docs}/examples/static-flows.yaml)
add_custom_command(OUTPUT bierctl-domain.5.scd
    COMMAND ${BIER_JQ} -r --rawfile example ${example} -f ${docs}/man/bierctl-domain.5.jq
            ${docs}/domain.schema.json > bierctl-domain.5.scd
    DEPENDS ${docs}/man/bierctl-domain.5.jq ${docs}/domain.schema.json ${example}
    VERBATIM)
foreach(source ${docs}/man/bierctl.8.scd ${docs}/man/bierlab.8.scd
               ${CMAKE_CURRENT_BINARY_DIR}/bierctl-domain.5.scd)
    cmake_path(GET source STEM LAST_ONLY page)
    string(REGEX MATCH ".$" section ${page})
    add_custom_command(OUTPUT ${page}.gz
        COMMAND ${BIER_SCDOC} < ${source} > ${page}
        COMMAND gzip -9nf ${page}
        DEPENDS ${source})
    list(APPEND generated ${page}.gz)
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${page}.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
endforeach()

string(TIMESTAMP package_date "%a, %d %b %Y %H:%M:%S +0000" UTC)
configure_file(changelog.in changelog @ONLY)
add_custom_command(OUTPUT changelog.gz COMMAND gzip -9nkf changelog
    DEPENDS ${CMAKE_CURRENT_BINARY_DIR}/changelog)
add_custom_target(package_files ALL DEPENDS ${generated} changelog.gz)

# The prefix is known only when installing, as the package has another than `cmake --install`.
install(CODE "
    set(CMAKE_INSTALL_BINDIR \"${CMAKE_INSTALL_BINDIR}\")
    cmake_path(ABSOLUTE_PATH CMAKE_INSTALL_BINDIR BASE_DIRECTORY \"\${CMAKE_INSTALL_PREFIX}\"
               OUTPUT_VARIABLE bindir)
    configure_file(\"${CMAKE_CURRENT_SOURCE_DIR}/bierctl.service.in\"
                   \"${CMAKE_CURRENT_BINARY_DIR}/bierctl.service\" @ONLY)")
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/bierctl.service DESTINATION lib/systemd/system)
foreach(program bierctl bierlab)
    install(FILES completion.bash RENAME ${program}
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endforeach()
install(FILES ../wireshark/bier.lua ${docs}/domain.schema.json DESTINATION ${CMAKE_INSTALL_DATADIR}/bierctl)
install(DIRECTORY ${docs}/ TYPE DOC PATTERN man EXCLUDE PATTERN *.json EXCLUDE)
install(FILES copyright ${CMAKE_CURRENT_BINARY_DIR}/changelog.gz TYPE DOC)

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "BIERv6 multicast router for Linux")
set(CPACK_PACKAGE_DESCRIPTION "\
bierctl carries IPv4 and IPv6 multicast across any IPv6 network, with no
per-flow state in the core. XDP programs replicate the packets, by tables
that come from one file for the whole domain. It needs the BPF features
of Linux 6.1.

bierlab builds such a domain out of network namespaces.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS iproute2)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "bpftool, ethtool, frr (>= 8.4), wireshark")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_SOURCE_DIR}/postinst ${CMAKE_CURRENT_SOURCE_DIR}/prerm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)

include(static.cmake)
set(CPACK_BIER_STATIC ${static})
set(CPACK_PRE_BUILD_SCRIPTS ${CMAKE_CURRENT_SOURCE_DIR}/rpm.cmake)
set(CPACK_RPM_FILE_NAME RPM-DEFAULT)
set(CPACK_RPM_PACKAGE_DESCRIPTION ${CPACK_PACKAGE_DESCRIPTION})
set(CPACK_RPM_PACKAGE_GROUP "System Environment/Daemons")
set(CPACK_RPM_PACKAGE_VENDOR "The bierctl project")
set(CPACK_RPM_PACKAGE_RELOCATABLE OFF)
set(CPACK_RPM_PACKAGE_AUTOREQPROV OFF)
set(CPACK_RPM_PACKAGE_SUGGESTS "bpftool, ethtool, frr, iproute")
set(CPACK_RPM_POST_INSTALL_SCRIPT_FILE ${CMAKE_CURRENT_SOURCE_DIR}/rpm-post)
set(CPACK_RPM_PRE_UNINSTALL_SCRIPT_FILE ${CMAKE_CURRENT_SOURCE_DIR}/rpm-preun)
# Other packages own these.
set(CPACK_RPM_EXCLUDE_FROM_AUTO_FILELIST_ADDITION
    /usr/lib/systemd /usr/lib/systemd/system /usr/share/man /usr/share/man/man5 /usr/share/man/man8
    /usr/share/bash-completion /usr/share/bash-completion/completions)
include(CPack)
