#include "api/predict/answer.h"

#include <stdlib.h>

#include "core/src/base/student.h"

static void add(lgp_answer *answer, bool wanted, lgp_array array) {
    if (wanted) answer->arrays[answer->array_count++] = array;
}

lgp_status lgp_answer_plan(const lgp_request *request, const lgp_emulator *emulator, size_t output,
                           const lgp_points *points, lgp_answer *answer, lgp_error *error) {
    const size_t n = points->count;
    *answer = (lgp_answer){.emulator = emulator};
    LGP_TRY(lgp_plan_make(emulator->design, output, &request->options, n, &answer->plan, error));
    answer->work =
        (lgp_work){.count = n, .points = lgp_point_values(points), .lengthscales = answer->plan.lengthscales};
    const size_t designs = answer->plan.joint ? lgp_least(n, 1) : n;
    const size_t size = (size_t)answer->plan.recipe.size;
    add(answer, true, (lgp_array){"mean", LGP_DOUBLES, n, 0, NULL});
    add(answer, true, (lgp_array){"variance", LGP_DOUBLES, n, 0, NULL});
    add(answer, true, (lgp_array){"df", LGP_DOUBLES, n, 0, NULL});
    add(answer, answer->plan.level > 0, (lgp_array){"lower", LGP_DOUBLES, n, 0, NULL});
    add(answer, answer->plan.level > 0, (lgp_array){"upper", LGP_DOUBLES, n, 0, NULL});
    add(answer, request->include & LGP_INCLUDE_LENGTHSCALE, (lgp_array){"lengthscale", LGP_DOUBLES, n, 0, NULL});
    add(answer, request->include & LGP_INCLUDE_NUGGET, (lgp_array){"nugget", LGP_DOUBLES, n, 0, NULL});
    add(answer, request->include & LGP_INCLUDE_LOCAL_ROWS,
        (lgp_array){"local_rows", LGP_ROW_NUMBERS, designs, size, NULL});
    add(answer, request->include & LGP_INCLUDE_GRADIENT,
        (lgp_array){"gradient", LGP_DOUBLES, n, emulator->design->inputs, NULL});
    add(answer, request->include & LGP_INCLUDE_OUTSIDE, (lgp_array){"outside", LGP_FLAGS, n, 0, NULL});
    add(answer, answer->plan.joint, (lgp_array){"covariance", LGP_DOUBLES, n, n, NULL});
    return LGP_OK;
}

size_t lgp_answer_values(const lgp_answer *answer) {
    size_t values = 0;
    for (size_t i = 0; i < answer->array_count; i++) values += lgp_array_values(&answer->arrays[i]);
    return values;
}

const lgp_array *lgp_answer_array(const lgp_answer *answer, const char *name) {
    for (size_t i = 0; i < answer->array_count; i++) {
        if (strcmp(answer->arrays[i].name, name) == 0) return &answer->arrays[i];
    }
    return NULL;
}

static void *data_of(const lgp_answer *answer, const char *name) {
    const lgp_array *array = lgp_answer_array(answer, name);
    return array ? array->data : NULL;
}

lgp_status lgp_answer_allocate(lgp_answer *answer, lgp_error *error) {
    for (lgp_array *array = answer->arrays; array < answer->arrays + answer->array_count; array++) {
        if (!(array->data = malloc((lgp_array_values(array) + 1) * lgp_array_item_size(array))))
            return lgp_no_memory(error);
    }
    lgp_work *work = &answer->work;
    work->mean = data_of(answer, "mean");
    work->variance = data_of(answer, "variance");

    work->df = data_of(answer, "df");
    work->lengthscale = data_of(answer, "lengthscale");
    work->nugget = data_of(answer, "nugget");

    work->rows = data_of(answer, "local_rows");
    work->gradient = data_of(answer, "gradient");
    work->outside = data_of(answer, "outside");

    work->covariance = data_of(answer, "covariance");
    return LGP_OK;
}

lgp_status lgp_answer_finish(lgp_answer *answer, lgp_error *error) {
    const lgp_work *work = &answer->work;
    if (answer->plan.level > 0)
        lgp_intervals(answer->plan.level, work->count, work->mean, work->variance, work->df,
                      data_of(answer, "lower"), data_of(answer, "upper"));
    for (const lgp_array *array = answer->arrays; array < answer->arrays + answer->array_count; array++) {
        for (size_t at = 0; array->type == LGP_DOUBLES && at < lgp_array_values(array); at++) {
            if (!isfinite(((double *)array->data)[at]))
                return lgp_fail(error, LGP_INVALID,
                                "the %s at points[%zu] overflows: the options are too extreme for this design",
                                array->name, at / lgp_most(array->width, 1));
        }
    }
    return LGP_OK;
}

void lgp_answer_free(lgp_answer *answer) {
    for (size_t i = 0; i < answer->array_count; i++) free(answer->arrays[i].data);
    lgp_plan_free(&answer->plan);
    answer->array_count = 0;
}

void lgp_put_value(lgp_text *text, const lgp_array *array, size_t at) {
    if (array->type == LGP_DOUBLES) {
        lgp_put_number(text, ((const double *)array->data)[at]);
    } else if (array->type == LGP_FLAGS) {
        lgp_put(text, ((const uint8_t *)array->data)[at] ? "true" : "false");
    } else {
        lgp_putf(text, "%d", ((const int32_t *)array->data)[at]);
    }
}

/* The values of entry i, between separators. A list of rows ends where its padding starts. */
static void put_entry(lgp_text *text, const lgp_array *array, size_t i, const char *separator) {
    const size_t width = lgp_most(array->width, 1);
    for (size_t at = i * width; at < (i + 1) * width; at++) {
        if (array->type == LGP_ROW_NUMBERS && ((const uint32_t *)array->data)[at] == LGP_NO_ROW) break;
        if (at > i * width) lgp_put(text, separator);
        lgp_put_value(text, array, at);
    }
}

void lgp_put_answer_json(lgp_text *text, const lgp_answer *answer) {
    lgp_putf(text, "{\"design\":\"%s\",\"version\":%lld,\"digest\":\"%s\",\"output\":", answer->emulator->name,
             (long long)answer->emulator->version, answer->emulator->digest.hex);
    lgp_put_json_string(text, lgp_answer_output(answer));
    for (const lgp_array *array = answer->arrays; array < answer->arrays + answer->array_count; array++) {
        lgp_put(text, ",\"");
        lgp_put(text, array->name);
        lgp_put(text, "\":[");
        for (size_t i = 0; i < array->count; i++) {
            if (i) lgp_put(text, ",");
            if (array->width) lgp_put(text, "[");
            put_entry(text, array, i, ",");
            if (array->width) lgp_put(text, "]");
        }
        lgp_put(text, "]");
    }
    lgp_put(text, "}\n");
}

/* The number of CSV columns that an array takes. A local design's rows share one cell. */
static size_t csv_columns(const lgp_array *array) {
    if (strcmp(array->name, "df") == 0) return 0;
    return array->type == LGP_DOUBLES ? lgp_most(array->width, 1) : 1;
}

void lgp_put_answers_header(lgp_text *text, const lgp_points *points, const lgp_answer *answers, size_t count) {
    const lgp_emulator *emulator = answers->emulator;
    lgp_text name = {0};
    if (points->header.size) lgp_put(text, points->header.data);
    for (size_t k = 0; k < emulator->design->inputs && !points->header.size; k++) {
        lgp_put_csv_cell(text, lgp_column_name(emulator, k), strlen(lgp_column_name(emulator, k)));

        lgp_put(text, ",");
    }
    for (const lgp_answer *answer = answers; answer < answers + count; answer++) {
        for (const lgp_array *array = answer->arrays; array < answer->arrays + answer->array_count; array++) {
            for (size_t k = 0; k < csv_columns(array); k++) {
                name.size = 0;
                lgp_putf(&name, "%s%s%s", count > 1 ? lgp_answer_output(answer) : "", count > 1 ? "_" : "",
                         array->name);
                if (strcmp(array->name, "gradient") == 0) lgp_putf(&name, "_%s", lgp_column_name(emulator, k));
                if (strcmp(array->name, "covariance") == 0) lgp_putf(&name, "_%zu", k + 1);
                lgp_put_csv_cell(text, name.data, name.size);
                lgp_put(text, ",");
            }
        }
    }
    text->failed |= name.failed;
    if (!text->failed) text->data[text->size - 1] = '\n';
    lgp_text_free(&name);
}

void lgp_put_answers_rows(lgp_text *text, const lgp_points *points, const lgp_answer *answers, size_t count) {
    const size_t inputs = answers->emulator->design->inputs;
    const char *own = points->cells.size ? points->cells.data : NULL;
    for (size_t i = 0; i < points->count && !text->failed; i++) {
        for (size_t k = 0; k < inputs && !own; k++) {
            lgp_put_number(text, lgp_point_values(points)[i * inputs + k]);
            lgp_put(text, ",");
        }
        if (own) {
            lgp_put(text, own);
            own += strlen(own) + 1;
        }
        for (const lgp_answer *answer = answers; answer < answers + count; answer++) {
            for (const lgp_array *array = answer->arrays; array < answer->arrays + answer->array_count; array++) {
                if (csv_columns(array) == 0) continue;
                put_entry(text, array, i < array->count ? i : 0, array->type == LGP_DOUBLES ? "," : " ");
                lgp_put(text, ",");
            }
        }
        if (!text->failed) text->data[text->size - 1] = '\n';
    }
}
