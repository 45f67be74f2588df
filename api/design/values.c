#include "api/design/values.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "api/table/cells.h"
#include "api/table/survey.h"
#include "api/text/json.h"
#include "api/text/notes.h"
#include "api/text/number.h"

#define MAX_LABEL_BYTES 255
#define MAX_GROUP_LABELS 1000000

lgp_coding lgp_coding_of(const lgp_emulator *emulator, size_t k) {
    const char *name = lgp_column_name(emulator, k);
    const bool is_output = k - json_array_size(emulator->inputs) < json_array_size(emulator->outputs);
    return (lgp_coding){.name = name,
                        .labels = json_object_get(emulator->labels, name),
                        .places = json_object_get(emulator->label_places, name),
                        .most_labels = k < json_array_size(emulator->inputs) ? LGP_MAX_LABELS : MAX_GROUP_LABELS,
                        .is_date = !is_output && lgp_json_lists(emulator->dates, name)};
}

lgp_coding *lgp_codings_of(const lgp_emulator *emulator, size_t count) {
    lgp_coding *codings = calloc(count, sizeof *codings);
    for (size_t k = 0; codings && k < count; k++) codings[k] = lgp_coding_of(emulator, k);
    return codings;
}

lgp_status lgp_begin_labels(lgp_emulator *emulator, const char *name, lgp_error *error) {
    const bool begun = json_object_set_new(emulator->labels, name, json_array()) == 0 &&
                       json_object_set_new(emulator->label_places, name, json_object()) == 0;
    return begun ? LGP_OK : lgp_no_memory(error);
}

static const json_t *place_in_form(const lgp_coding *coding, const char *label, lgp_normal_form form) {
    char normal[LGP_LONGEST_WORD];
    return !lgp_is_ascii(label, strlen(label)) && lgp_normalise(label, strlen(label), form, normal)
               ? json_object_get(coding->places, normal)
               : NULL;
}

/* A label is the same however its accents are spelt, and a number however it is written: 1.0 finds 1. */
static const json_t *place_of(const lgp_coding *coding, const char *label) {
    const json_t *place = json_object_get(coding->places, label);
    if (!place) place = place_in_form(coding, label, LGP_COMPOSED);
    if (!place) place = place_in_form(coding, label, LGP_DECOMPOSED);
    double number;
    if (place || !lgp_parse_number(label, strlen(label), '.', &number)) return place;
    char shortest[LGP_NUMBER_SIZE + 1] = "";
    lgp_format_number(number, shortest);
    const bool differs_by_zeros = strncmp(label, shortest, strlen(shortest)) == 0 && strchr(label, '.');
    return differs_by_zeros && number == floor(number) ? json_object_get(coding->places, shortest) : NULL;
}

static lgp_status check_label(const lgp_coding *coding, const char *label, lgp_error *error) {
    const size_t size = strlen(label);

    const lgp_record record = {label, size, 0};
    if (!lgp_is_plain_word(label, MAX_LABEL_BYTES) || lgp_trimmed(&record).size != size)
        return lgp_fail(error, LGP_INVALID,
                        "'%.60s' cannot be a label of '%.60s': a label has 1 to %d bytes, no control characters, "
                        "and no blank at either end",
                        label, coding->name, MAX_LABEL_BYTES);
    if (json_array_size(coding->labels) < coding->most_labels) return LGP_OK;
    return lgp_fail(error, LGP_TOO_LARGE,
                    "the column '%.60s' has more than %zu labels: leave it out with ignore=", coding->name,
                    coding->most_labels);
}

lgp_status lgp_add_label(const lgp_coding *coding, const char *label, double *value, lgp_error *error) {
    const json_t *place = place_of(coding, label);
    const size_t count = json_array_size(coding->labels);
    *value = place ? json_number_value(place) : (double)count;
    if (place) return LGP_OK;
    char composed[LGP_LONGEST_WORD];
    if (lgp_normalise(label, strlen(label), LGP_COMPOSED, composed)) label = composed;
    LGP_TRY(check_label(coding, label, error));
    const bool added = json_array_append_new(coding->labels, json_string(label)) == 0 &&
                       json_object_set_new(coding->places, label, json_integer((json_int_t)count)) == 0;
    return added ? LGP_OK : lgp_no_memory(error);
}

static lgp_status refuse_label(const lgp_coding *coding, const char *label, const char *place, lgp_error *error) {
    return lgp_fail(error, LGP_INVALID, "%s is '%.60s', but the labels of '%.60s' are: %s", place, label,
                    coding->name, lgp_list_of(coding->labels).text);
}

lgp_status lgp_read_cell(lgp_table *table, size_t column, const lgp_coding *coding, double *value,
                         lgp_error *error) {
    if (coding->is_date) return lgp_table_date(table, column, value, error);
    if (!coding->labels) return lgp_table_number(table, column, value, error);
    const char *label;
    LGP_TRY(lgp_table_label(table, column, &label, error));
    const json_t *place = label ? place_of(coding, label) : NULL;
    *value = place ? json_number_value(place) : NAN;
    return place || !label ? LGP_OK : refuse_label(coding, label, lgp_table_place(table, column).text, error);
}

lgp_status lgp_read_json_value(const json_t *given, const lgp_coding *coding, const char *place, double *value,
                               lgp_error *error) {
    given = lgp_unbox(given);
    const char *text = json_string_value(given);
    char digits[LGP_NUMBER_SIZE + 1] = "";
    *value = json_number_value(given);
    if (coding->labels) {
        if (json_is_number(given)) lgp_format_number(*value, digits);
        if (!text && !*digits)
            return lgp_fail(error, LGP_INVALID, "%s is %s, but must be a label", place, lgp_json_kind(given));
        const json_t *found = place_of(coding, text ? text : digits);
        *value = json_number_value(found);
        return found ? LGP_OK : refuse_label(coding, text ? text : digits, place, error);
    }
    if (coding->is_date) {
        if (text && lgp_parse_date(text, strlen(text), LGP_ORDER_UNKNOWN, value)) return LGP_OK;
        if (json_is_number(given) && lgp_date_of_number(*value, value)) return LGP_OK;
        return lgp_fail(error, LGP_INVALID, "%s must be a date such as \"2024-03-04\" or \"2024-03-04T12:30:00Z\"",
                        place);
    }
    return json_is_number(given)
               ? LGP_OK
               : lgp_fail(error, LGP_INVALID, "%s is %s, but must be a finite number", place, lgp_json_kind(given));
}

json_t *lgp_value_to_json(const lgp_coding *coding, double value) {
    if (coding->labels) return json_deep_copy(json_array_get(coding->labels, (size_t)value));
    if (!coding->is_date) return json_real(value);
    lgp_text date = {0};
    lgp_put_date(&date, value);
    json_t *text = date.failed ? NULL : json_string(date.data);
    lgp_text_free(&date);
    return text;
}

void lgp_put_coded(lgp_text *text, const lgp_coding *coding, double value) {
    if (isnan(value)) {
        lgp_put(text, "NA");
    } else if (coding->labels) {
        const char *label = lgp_string_at(coding->labels, (size_t)value);
        lgp_put_quoted_cell(text, label, strlen(label));
    } else if (coding->is_date) {
        lgp_put_date(text, value);
    } else {
        lgp_put_number(text, value);
    }
}

/* Whether, without quotes, the header could be read as a row, a comment or a declaration, or its delimiter be
 * mistaken. */
static bool header_is_misleading(const lgp_emulator *emulator) {
    for (size_t k = 0; k < lgp_emulator_width(emulator); k++) {
        const char *name = lgp_column_name(emulator, k);
        const lgp_cell cell = {name, strlen(name), false};
        const lgp_record record = {name, strlen(name), 0};
        if (lgp_class_of(&cell) != LGP_TEXT_CELL || lgp_cell_is_missing(&cell) || lgp_comment_mark(&record))
            return true;
        if ((k == 0 && strpbrk(name, "=@")) || (k == 0 && strchr("{[", *name)) || strstr(name, "---") ||
            strncmp(name, "Unnamed", strlen("Unnamed")) == 0)
            return true;
    }
    return json_object_size(emulator->labels) > 0;
}

void lgp_put_header(lgp_text *text, const lgp_emulator *emulator) {
    const size_t width = lgp_emulator_width(emulator);
    const bool quoted = header_is_misleading(emulator);
    for (size_t k = 0; k < width; k++) {
        const char *name = lgp_column_name(emulator, k);
        if (quoted) {
            lgp_put_quoted_cell(text, name, strlen(name));
        } else {
            lgp_put_csv_cell(text, name, strlen(name));
        }
        lgp_put(text, k + 1 < width ? "," : "\n");
    }
}

void lgp_put_design_rows(lgp_text *text, const lgp_emulator *emulator, size_t first, size_t count) {
    const size_t width = lgp_emulator_width(emulator);
    lgp_coding *codings = lgp_codings_of(emulator, width);
    if (!codings) text->failed = true;
    for (size_t at = 0; codings && at < count * width; at++) {
        lgp_put_coded(text, &codings[at % width], emulator->design->values[first * width + at]);
        lgp_put_bytes(text, (at + 1) % width ? "," : "\n", 1);
    }
    free(codings);
}

void lgp_put_rows(lgp_text *text, const double *values, size_t rows, size_t width) {
    for (size_t at = 0; at < rows * width; at++) {
        lgp_put_number(text, values[at]);
        lgp_put_bytes(text, (at + 1) % width ? "," : "\n", 1);
    }
}

json_t *lgp_point_to_json(const lgp_emulator *emulator, const double *point) {
    json_t *array = json_array();
    for (size_t k = 0; k < json_array_size(emulator->inputs); k++) {
        const lgp_coding coding = lgp_coding_of(emulator, k);
        array = lgp_json_with(array, lgp_value_to_json(&coding, point[k]));
    }
    return array;
}
