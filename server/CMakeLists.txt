pkg_check_modules(MHD REQUIRED IMPORTED_TARGET GLOBAL libmicrohttpd)
pkg_check_modules(SQLITE REQUIRED IMPORTED_TARGET GLOBAL sqlite3)

# Neither library names a GPU back end, so a program can link the real one or the tests' stand-in.
add_library(engine STATIC
    batch.c cache.c cache_file.c commands.c files.c host.c import.c log.c pool.c schedule.c settings.c store.c)
target_include_directories(engine PUBLIC . ../cuda)
target_link_libraries(engine PUBLIC api PkgConfig::SQLITE)

add_library(program STATIC
    admission.c catalog.c command_devices.c command_serve.c command_tables.c connections.c crew.c designs.c exchange.c
    guard.c http.c intake.c listener.c metrics.c oip.c prediction.c routes.c umbridge.c)
target_link_libraries(program PUBLIC engine PkgConfig::MHD)
embed_files(routes.c explorer/index.html explorer/explorer.css explorer/explorer.js explorer/plots.js)

add_executable(localgp main.c)
target_link_libraries(localgp PRIVATE program gpu)

if(LOCALGP_MPI)
    find_package(MPI QUIET COMPONENTS C)
endif()
if(MPI_C_FOUND)
    add_executable(localgp-mpi mpi_main.c)
    target_link_libraries(localgp-mpi PRIVATE engine gpu MPI::MPI_C)
endif()
