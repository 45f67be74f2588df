find_path(FAST_FLOAT_INCLUDE fast_float/fast_float.h REQUIRED)
find_path(XXHASH_INCLUDE xxhash.h REQUIRED)
pkg_check_modules(JANSSON REQUIRED IMPORTED_TARGET GLOBAL jansson>=2.13)
pkg_check_modules(ZLIB REQUIRED IMPORTED_TARGET GLOBAL zlib)

pkg_check_modules(ZIP REQUIRED IMPORTED_TARGET GLOBAL libzip)
pkg_check_modules(ICU REQUIRED IMPORTED_TARGET GLOBAL icu-i18n icu-uc)
pkg_check_modules(EXPAT REQUIRED IMPORTED_TARGET GLOBAL expat)

add_library(api STATIC
    text/date.c text/errors.c text/json.c text/names.c text/notes.c text/number.cpp text/quantity.c text/text.c
    text/unicode.c
    table/arff.c table/cells.c table/declared.c table/decoder.c table/delimited.c table/geoeas.c table/head.c
    table/header.c table/json_table.c table/layout.c table/npy.c table/open.c table/records.c table/rows.c
    table/sheet.c table/source.c table/spice.c table/statement.c table/summary.c table/survey.c table/table.c
    table/tecplot.c table/xlsx.c table/zipped_xml.c
    design/adopt.c design/columns.c design/describe.c design/emulator.c design/findings.c design/describe_model.c
    design/lists.c design/model_file.c design/model_json.c design/preview.c design/roles.c design/settings.c design/model_upgrade.c
    design/trials.c design/upload.c design/upload_json.c design/upload_rows.c design/values.c design/warnings.c
    predict/answer.c predict/answer_text.c predict/points.c predict/request.c predict/tensors.c predict/validation.c
    design/derivatives.c design/failures.c design/fidelity.c design/marginals.c design/region.c
    study/blank.c study/evidence.c study/fields.c study/goals.c study/objects.c study/report.c study/request.c
    study/searches.c study/table.c study/uncertainty.c
    export/code.c export/export.c export/fmu.c export/formulas.c export/heading.c export/leaves.c export/source.c export/tree.c
    openapi/openapi.c)
list(APPEND formulas shared transform formulas correlation covariance form climb_line climb_plane climb)
list(TRANSFORM formulas REPLACE ".+" "../core/src/base/\\0.h")
embed_files(export/formulas.c ${formulas} export/parts/real.h export/parts/stages.h export/parts/local.h)
embed_files(export/fmu.c export/parts/unit.c.in)
embed_files(openapi/openapi.c openapi/openapi.json)
target_include_directories(api PUBLIC ${XXHASH_INCLUDE} PRIVATE ${FAST_FLOAT_INCLUDE})
target_link_libraries(api PUBLIC core PkgConfig::JANSSON PRIVATE PkgConfig::ZLIB PkgConfig::ZIP PkgConfig::EXPAT
    PkgConfig::ICU)

# The library saves and loads models through this layer.
target_sources(liblocalgp PRIVATE design/library.c)
target_link_libraries(liblocalgp PRIVATE api)
