/* libFuzzer's target for the table reader. Whatever it accepts must read back from our own CSV as the same rows. */
#include <stdlib.h>

#include "api/design/upload.h"
#include "api/predict/points.h"

static lgp_named *read_design(const void *data, size_t size, const lgp_upload_settings *settings) {
    lgp_error error;
    lgp_rows rows = {0};
    lgp_named *named = lgp_named_new("fuzz");
    FILE *file = fmemopen((void *)data, size, "rb");
    const bool read = lgp_upload_table(file, settings, named, &rows, &error) == LGP_OK &&
                      lgp_upload_finish(named, &rows, &error) == LGP_OK;
    fclose(file);
    lgp_text_free(&rows.bytes);
    if (!read) lgp_named_release(named);
    return read ? named : NULL;
}

static void read_queries(const void *data, size_t size, const lgp_table_format *format, const lgp_named *named) {
    lgp_error error;
    lgp_queries queries = {0};
    lgp_points points = {0};
    FILE *file = fmemopen((void *)data, size, "rb");
    if (lgp_queries_open(file, format, named, true, &queries, &error) == LGP_OK)
        lgp_queries_read(&queries, SIZE_MAX, &points, &error);
    lgp_table_close(queries.table);
    lgp_points_free(&points);
    fclose(file);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size == 0) return 0;
    lgp_upload_settings settings = {.format = {.max_bytes = 1 << 22, .max_rows = 10000}, .drop_missing = size % 2};
    lgp_named *named = read_design(data, size, &settings);
    if (!named) return 0;
    read_queries(data, size, &settings.format, named);
    const lgp_design *d = named->design;
    lgp_text csv = {0};
    lgp_put_rows(&csv, d->values, d->rows, lgp_design_width(d));
    settings.format.header = LGP_HEADER_NO, settings.format.max_bytes = SIZE_MAX;
    lgp_named *again = read_design(csv.data, csv.size, &settings);
    if (!again || again->design->rows != d->rows || lgp_design_width(again->design) != lgp_design_width(d)) abort();
    for (size_t at = 0; at < d->rows * lgp_design_width(d); at++)
        if (again->design->values[at] != d->values[at]) abort();
    lgp_text_free(&csv);
    lgp_named_release(again), lgp_named_release(named);
    return 0;
}
