pkg_check_modules(MHD REQUIRED IMPORTED_TARGET GLOBAL libmicrohttpd)
pkg_check_modules(SQLITE REQUIRED IMPORTED_TARGET GLOBAL sqlite3)

# Neither library names a GPU back end, so a program can link the real one or the tests' stand-in.
add_library(engine STATIC
    cli/predict_job.c compute/cache.c compute/cache_file.c cli/commands.c base/files.c base/host.c cli/import.c base/log.c compute/pool.c compute/schedule.c base/flags.c store/store.c)
target_link_libraries(engine PUBLIC api PkgConfig::SQLITE)

add_library(program STATIC
    request/admission.c store/catalog.c cli/devices.c cli/serve.c cli/tables.c http/connections.c request/threads.c routes/designs.c request/exchange.c
    http/guard.c http/http.c http/intake.c http/listener.c routes/metrics.c routes/oip.c request/prediction.c routes/routes.c routes/umbridge.c)
target_link_libraries(program PUBLIC engine PkgConfig::MHD)
embed_files(routes/routes.c explorer/index.html explorer/explorer.css explorer/explorer.js explorer/plots.js)

add_executable(localgp cli/main.c)
target_link_libraries(localgp PRIVATE program gpu)

if(LOCALGP_MPI)
    find_package(MPI QUIET COMPONENTS C)
endif()
if(MPI_C_FOUND)
    add_executable(localgp-mpi cli/mpi_main.c)
    target_link_libraries(localgp-mpi PRIVATE engine gpu MPI::MPI_C)
endif()
