/* libFuzzer's target for the table reader. Whatever it accepts must read back from our own CSV as the same rows. */
#include <stdlib.h>

#include "api/design/upload.h"
#include "api/predict/points.h"

static lgp_emulator *read_design(const void *data, size_t size, const lgp_upload_settings *settings) {
    lgp_error error;
    lgp_rows rows = {0};
    lgp_emulator *emulator = lgp_emulator_new("fuzz");
    FILE *file = fmemopen((void *)data, size, "rb");
    const bool read = lgp_upload_table(file, settings, emulator, &rows, &error) == LGP_OK &&
                      lgp_upload_finish(emulator, &rows, &error) == LGP_OK;
    fclose(file);
    lgp_rows_free(&rows);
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

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size == 0) return 0;
    lgp_upload_settings settings = {.format = {.source.max_bytes = 1 << 22, .max_rows = 10000},
                                    .drop_missing = size % 2};
    lgp_emulator *emulator = read_design(data, size, &settings);
    if (!emulator) return 0;
    read_queries(data, size, &settings.format, emulator);
    const lgp_design *design = emulator->design;
    lgp_text csv = {0};
    lgp_put_rows(&csv, design->values, design->rows, lgp_design_width(design));
    settings.format.header = LGP_HEADER_NO;
    settings.format.source.max_bytes = SIZE_MAX;
    lgp_emulator *again = read_design(csv.data, csv.size, &settings);
    if (!again || again->design->rows != design->rows ||
        lgp_design_width(again->design) != lgp_design_width(design))
        abort();
    for (size_t at = 0; at < design->rows * lgp_design_width(design); at++) {
        if (again->design->values[at] != design->values[at]) abort();
    }
    lgp_text_free(&csv);
    lgp_emulator_release(again);
    lgp_emulator_release(emulator);
    return 0;
}
