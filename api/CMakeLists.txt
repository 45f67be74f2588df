find_path(FAST_FLOAT_INCLUDE fast_float/fast_float.h REQUIRED)
find_path(XXHASH_INCLUDE xxhash.h REQUIRED)
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET GLOBAL jansson>=2.13)
pkg_check_modules(ZLIB REQUIRED IMPORTED_TARGET GLOBAL zlib)

add_library(api STATIC
    answer.c describe.c errors.c json.c layout.c named.c number.cpp openapi.c points.c
    records.c request.c source.c table.c table_npy.c
    table_text.c tensors.c text.c upload.c upload_json.c upload_table.c validation.c)
embed_files(openapi.c openapi.json)
target_include_directories(api PUBLIC . ${XXHASH_INCLUDE} PRIVATE ${FAST_FLOAT_INCLUDE})
target_link_libraries(api PUBLIC core PkgConfig::JANSSON PRIVATE PkgConfig::ZLIB)
