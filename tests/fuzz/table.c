/* libFuzzer's target for the table readers. Whatever they accept must read back from our own CSV as the same rows.
 * An input that begins with '<' is the XML of a workbook's parts, between zero bytes, since a mutated zip fails its
 * checksums and would never reach the sheet's reader. */
#include <stdlib.h>
#include <zip.h>

#include "api/design/upload.h"
#include "api/predict/points.h"

/* Into a new design, or as rows to append to the columns of `like`. NULL if it is refused. */
static lgp_emulator *read_design(const void *data, size_t size, const lgp_upload_settings *settings,
                                 const lgp_emulator *like) {
    lgp_error error;
    lgp_rows rows = {0};
    lgp_emulator *emulator = like ? lgp_emulator_like(like) : lgp_emulator_new("fuzz");
    FILE *file = fmemopen((void *)data, size, "rb");
    const bool read = lgp_upload_table(file, settings, emulator, &rows, &error) == LGP_OK &&
                      lgp_upload_finish(emulator, &rows, &error) == LGP_OK;
    fclose(file);
    lgp_rows_free(&rows);
    if (!read && like) fprintf(stderr, "%s\n", error.message);
    if (!read) lgp_emulator_release(emulator);
    return read ? emulator : NULL;
}

static void read_queries(const void *data, size_t size, const lgp_table_format *format,
                         const lgp_emulator *emulator) {
    lgp_error error;
    lgp_queries queries = {0};
    lgp_points points = {0};
    FILE *file = fmemopen((void *)data, size, "rb");
    if (lgp_queries_open(file, format, emulator, true, &queries, &error) == LGP_OK)
        lgp_queries_read(&queries, SIZE_MAX, &points, &error);
    lgp_table_close(queries.table);
    lgp_points_free(&points);
    fclose(file);
}

static void read_back(const lgp_emulator *emulator) {
    const lgp_design *design = emulator->design;
    lgp_text csv = {0};
    lgp_put_header(&csv, emulator);
    lgp_put_design_rows(&csv, emulator, 0, design->rows);
    lgp_emulator *again =
        read_design(csv.data, csv.size, &(lgp_upload_settings){.format = LGP_ANY_TABLE}, emulator);
    if (!again || again->design->rows != design->rows) abort();
    for (size_t at = 0; at < design->rows * lgp_design_width(design); at++) {
        if (again->design->values[at] != design->values[at]) abort();
    }
    lgp_text_free(&csv);
    lgp_emulator_release(again);
}

static void read_table(const void *data, size_t size) {
    lgp_error error;
    lgp_upload_settings settings = {.format = {.source.max_bytes = 1 << 22, .max_rows = 10000}};
    if (size % 2) lgp_upload_set(&settings, "missing", "drop", &error);
    lgp_emulator *emulator = read_design(data, size, &settings, NULL);
    if (!emulator) return;
    read_queries(data, size, &settings.format, emulator);
    read_back(emulator);
    lgp_emulator_release(emulator);
}

static void read_as_workbook(const char *parts, size_t size) {
    static const char *const paths[] = {"xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/worksheets/sheet1.xml",
                                        "xl/sharedStrings.xml", "xl/styles.xml"};
    zip_source_t *packed = zip_source_buffer_create(NULL, 0, 0, NULL);
    zip_source_keep(packed);
    zip_t *archive = zip_open_from_source(packed, ZIP_TRUNCATE, NULL);
    for (size_t i = 0, at = 0; i < LGP_COUNT(paths) && at < size; i++) {
        const size_t length = strnlen(parts + at, size - at);
        const zip_int64_t entry =
            zip_file_add(archive, paths[i], zip_source_buffer(archive, parts + at, length, 0), 0);
        zip_set_file_compression(archive, (zip_uint64_t)entry, ZIP_CM_STORE, 0);
        at += length + 1;
    }
    if (zip_close(archive) != 0 || zip_source_open(packed) != 0) abort();
    static char bytes[1 << 16];
    const zip_int64_t count = zip_source_read(packed, bytes, sizeof bytes);
    zip_source_close(packed);
    zip_source_free(packed);
    read_table(bytes, (size_t)count);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size == 0) return 0;
    if (data[0] == '<') {
        read_as_workbook((const char *)data, size);
    } else {
        read_table(data, size);
    }
    return 0;
}
