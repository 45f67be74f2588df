include(CMakePackageConfigHelpers)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME main)
install(TARGETS liblocalgp EXPORT localgp INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT localgp NAMESPACE localgp:: FILE localgpConfig.cmake DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/localgp)
write_basic_package_version_file(localgpConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/localgpConfigVersion.cmake DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/localgp)

# The .pc file finds the prefix from its own place, so an installation can be moved.
file(RELATIVE_PATH pc_to_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
configure_file(localgp.pc.in localgp.pc @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/localgp.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

# Slim images keep only the file of this name, so it holds the notices too.
file(READ ../NOTICE notices)
file(READ ../LICENSE licence)
file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/copyright "${notices}\n${licence}")
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/copyright DESTINATION ${CMAKE_INSTALL_DOCDIR})

if(TARGET localgp)
    install(TARGETS localgp)
    install(FILES localgp.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
endif()
if(TARGET localgp-mpi) # A package of its own, so that a server does not pull in MPI.
    install(TARGETS localgp-mpi COMPONENT mpi)
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/copyright DESTINATION ${CMAKE_INSTALL_DOCDIR}-mpi COMPONENT mpi)
endif()

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The localgp maintainers")
set(CPACK_PACKAGE_DESCRIPTION "Predictions with error bars from a table of simulator runs or measurements.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_MAIN_PACKAGE_NAME localgp)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_OUTPUT_CONFIG_FILE ${PROJECT_BINARY_DIR}/CPackConfig.cmake)
include(CPack)

if(SKBUILD)
    install(TARGETS localgp DESTINATION localgp_engine COMPONENT engine)
endif()
