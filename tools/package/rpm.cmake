# CPack runs this before it packs. Systems that use RPM have other releases of the libraries than
# Debian, or none, so their package holds the static programs.
if(CPACK_GENERATOR STREQUAL RPM)
    foreach(program bierctl bierlab)
        file(COPY_FILE ${CPACK_BIER_STATIC}/${program} ${CPACK_TEMPORARY_DIRECTORY}/usr/bin/${program})
    endforeach()
endif()
