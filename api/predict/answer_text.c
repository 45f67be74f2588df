#include "api/predict/answer_text.h"

#include <stdlib.h>

#include "api/design/values.h"
#include "api/text/json.h"

void lgp_put_value(lgp_text *text, const lgp_array *array, size_t at) {
    switch (array->type) {
    case LGP_DOUBLES: lgp_put_number(text, ((const double *)array->data)[at]); break;
    case LGP_FLAGS: lgp_put(text, ((const uint8_t *)array->data)[at] ? "true" : "false"); break;
    case LGP_ROW_NUMBERS: lgp_putf(text, "%d", ((const int32_t *)array->data)[at]); break;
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

static void put_array_json(lgp_text *text, const lgp_array *array) {
    lgp_put(text, "[");
    for (size_t i = 0; i < array->count; i++) {
        if (i > 0) lgp_put(text, ",");
        if (array->width) lgp_put(text, "[");
        put_entry(text, array, i, ",");
        if (array->width) lgp_put(text, "]");
    }
    lgp_put(text, "]");
}

/* lgp_identity_json, without its allocations. */
static void put_identity(lgp_text *text, const lgp_emulator *emulator) {
    lgp_putf(text, "\"design\":\"%s\",\"version\":%lld,\"digest\":\"%s\",\"model_digest\":\"%s\"", emulator->name,
             (long long)emulator->version, emulator->digest.hex, emulator->model_digest.hex);
}

static void put_arrays_json(lgp_text *text, const lgp_answer *answer) {
    for (size_t i = 0; i < answer->array_count; i++) {
        lgp_put(text, i > 0 ? ",\"" : "\"");
        lgp_put(text, answer->arrays[i].name);
        lgp_put(text, "\":");
        put_array_json(text, &answer->arrays[i]);
    }
}

static void put_listed_json(lgp_text *text, const lgp_answers *answers) {
    lgp_put(text, ",\"outputs\":{");
    for (size_t i = 0; i < answers->count; i++) {
        if (i > 0) lgp_put(text, ",");
        lgp_put_json_string(text, lgp_answer_output(&answers->items[i]));
        lgp_put(text, ":{");
        put_arrays_json(text, &answers->items[i]);
        lgp_put(text, "}");
    }
    lgp_put(text, "}");
}

void lgp_put_answers_json(lgp_text *text, const lgp_answers *answers, const json_t *warnings) {
    lgp_put(text, "{");
    put_identity(text, answers->items->emulator);
    if (answers->listed) {
        put_listed_json(text, answers);
    } else {
        lgp_put(text, ",\"output\":");
        lgp_put_json_string(text, lgp_answer_output(answers->items));
        lgp_put(text, ",");
        put_arrays_json(text, answers->items);
    }
    if (json_array_size(warnings) > 0) {
        lgp_put(text, ",\"warnings\":");
        lgp_put_json(text, warnings);
    }
    lgp_put(text, "}\n");
}

static bool is_by_draw(const lgp_array *array) { return strcmp(array->name, "samples") == 0; }

/* The number of CSV columns that an array takes. A local design's rows share one cell. */
static size_t csv_columns(const lgp_array *array) {
    if (strcmp(array->name, "df") == 0) return 0;
    if (is_by_draw(array)) return array->count;
    return array->type == LGP_DOUBLES ? lgp_most(array->width, 1) : 1;
}

/* Each cell is written with a comma after it. This turns the last into the line's end. */
static void end_line(lgp_text *text) {
    if (!text->failed) text->data[text->size - 1] = '\n';
}

/* Takes the array. */
static json_t *with_column_names(json_t *names, const lgp_answer *answer, const lgp_array *array, bool prefixed) {
    for (size_t k = 0; k < csv_columns(array); k++) {
        lgp_text name = {0};
        if (prefixed) lgp_putf(&name, "%s_", lgp_answer_output(answer));
        lgp_put(&name, array->name);
        if (strcmp(array->name, "gradient") == 0) lgp_putf(&name, "_%s", lgp_column_name(answer->emulator, k));
        if (strcmp(array->name, "covariance") == 0 || is_by_draw(array)) lgp_putf(&name, "_%zu", k + 1);
        names = lgp_json_with(names, name.failed ? NULL : json_string(name.data));
        lgp_text_free(&name);
    }
    return names;
}

void lgp_put_answers_header(lgp_text *text, const lgp_points *points, const lgp_answers *answers) {
    json_t *names = json_deep_copy(points->names ? points->names : answers->items->emulator->inputs);
    for (const lgp_answer *answer = answers->items; answer < answers->items + answers->count; answer++) {
        for (size_t i = 0; i < answer->array_count; i++)
            names = with_column_names(names, answer, &answer->arrays[i], answers->listed || answers->count > 1);
    }
    names = lgp_make_distinct(names);
    if (!names) text->failed = true;
    for (size_t k = 0; k < json_array_size(names); k++) {
        lgp_put_csv_cell(text, lgp_string_at(names, k), strlen(lgp_string_at(names, k)));
        lgp_put(text, ",");
    }
    json_decref(names);
    end_line(text);
}

static void put_answer_cells(lgp_text *text, const lgp_answer *answer, size_t point) {
    for (const lgp_array *array = answer->arrays; array < answer->arrays + answer->array_count; array++) {
        for (size_t draw = 0; is_by_draw(array) && draw < array->count; draw++) {
            lgp_put_value(text, array, draw * array->width + point);
            lgp_put(text, ",");
        }
        if (csv_columns(array) == 0 || is_by_draw(array)) continue;
        const size_t entry = point < array->count ? point : 0; /* A path has one local design for all its points. */
        put_entry(text, array, entry, array->type == LGP_DOUBLES ? "," : " ");
        lgp_put(text, ",");
    }
}

void lgp_put_answers_rows(lgp_text *text, const lgp_points *points, const lgp_answers *answers) {
    const size_t inputs = answers->items->emulator->design->inputs;
    lgp_coding *codings = lgp_codings_of(answers->items->emulator, inputs);
    if (!codings) text->failed = true;
    const char *own_cells = points->cells.size ? points->cells.data : NULL;
    for (size_t point = 0; point < points->rows.count && !text->failed; point++) {
        if (own_cells) {
            lgp_put(text, own_cells);
            own_cells += strlen(own_cells) + 1;
        } else {
            for (size_t k = 0; k < inputs; k++) {
                lgp_put_coded(text, &codings[k], points->rows.values[point * inputs + k]);
                lgp_put(text, ",");
            }
        }
        for (size_t i = 0; i < answers->count; i++) put_answer_cells(text, &answers->items[i], point);
        end_line(text);
    }
    free(codings);
}
