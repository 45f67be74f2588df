pkg_check_modules(MHD REQUIRED IMPORTED_TARGET GLOBAL libmicrohttpd)
pkg_check_modules(SQLITE REQUIRED IMPORTED_TARGET GLOBAL sqlite3)

# Neither library names a GPU back end, so a program can link the real one or the tests' stand-in.
# `engine` is what localgp-mpi needs too, which is all that does not speak HTTP.
add_library(engine STATIC
    base/files.c base/flags.c base/host.c base/log.c
    store/backup.c store/catalog_commit.c store/catalog_open.c store/catalog_reload.c store/catalog_write.c
    store/condition.c store/database.c store/groundwork.c store/schema.c store/served.c store/store.c store/store_read.c
    store/store_write.c store/table_rule.c store/turns.c
    compute/cache.c compute/cache_file.c compute/device_check.c compute/dispatch.c compute/pool.c compute/schedule.c compute/slice.c
    cli/command.c cli/import.c cli/predict_job.c cli/progress.c)
target_link_libraries(engine PUBLIC api PkgConfig::SQLITE)

add_library(program STATIC
    request/admission.c request/board.c request/body.c request/exchange.c request/jobs.c request/prediction.c
    request/threads.c request/writing.c
    routes/designs.c routes/export.c routes/jobs.c routes/metrics.c routes/oip.c routes/pages.c routes/predict.c routes/preview.c
    routes/routes.c routes/studies.c routes/umbridge.c routes/uploads.c routes/validation.c
    campaign/adviser.c campaign/child.c campaign/ledger.c
    http/connections.c http/guard.c http/http.c http/intake.c http/linger.c http/listener.c http/response.c
    cli/backup.c cli/campaign.c cli/devices.c cli/export.c cli/private.c cli/serve.c cli/studies.c cli/tables.c)
target_link_libraries(program PUBLIC engine PkgConfig::MHD)
file(GLOB explorer_files RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS explorer/*)
embed_files(routes/pages.c ${explorer_files})

add_executable(localgp cli/main.c)
target_link_libraries(localgp PRIVATE program gpu)

if(LOCALGP_MPI)
    find_package(MPI QUIET COMPONENTS C)
endif()
if(MPI_C_FOUND)
    add_executable(localgp-mpi cli/mpi_main.c)
    target_link_libraries(localgp-mpi PRIVATE engine gpu MPI::MPI_C)
endif()
