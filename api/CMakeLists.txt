find_path(FAST_FLOAT_INCLUDE fast_float/fast_float.h REQUIRED)
find_path(XXHASH_INCLUDE xxhash.h REQUIRED)
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET GLOBAL jansson>=2.13)
pkg_check_modules(ZLIB REQUIRED IMPORTED_TARGET GLOBAL zlib)

add_library(api STATIC
    predict/answer.c design/describe.c text/errors.c text/json.c table/layout.c design/emulator.c text/number.cpp openapi/openapi.c predict/points.c
    table/records.c predict/request.c table/source.c table/table.c table/npy.c
    table/delimited.c predict/tensors.c text/text.c design/upload.c design/upload_json.c design/upload_table.c predict/validation.c)
embed_files(openapi/openapi.c openapi/openapi.json)
target_include_directories(api PUBLIC ${XXHASH_INCLUDE} PRIVATE ${FAST_FLOAT_INCLUDE})
target_link_libraries(api PUBLIC core PkgConfig::JANSSON PRIVATE PkgConfig::ZLIB)
