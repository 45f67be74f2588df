#include "api/study/table.h"

#include <stdio.h>
#include <string.h>

#include "api/text/json.h"

#define GAP 2

/* A table is an array of rows, the first of which is its header. NULL once memory has run short. */

static json_t *with_copy(json_t *row, const json_t *cell) { return lgp_json_with(row, json_deep_copy(cell)); }

static const json_t *item(const json_t *answer, const char *key, size_t i) {
    return json_array_get(json_object_get(answer, key), i);
}

static json_t *suggestions(const json_t *answer) {
    static const char *const keys[] = {"fidelity", "score"};
    json_t *header = json_deep_copy(json_object_get(answer, "inputs"));
    for (size_t j = 0; j < LGP_COUNT(keys); j++)
        header = item(answer, keys[j], 0) ? lgp_json_with(header, json_string(keys[j])) : header;
    json_t *table = lgp_json_with(json_array(), lgp_make_distinct(header));
    for (size_t i = 0; item(answer, "points", i); i++) {
        json_t *row = json_deep_copy(item(answer, "points", i));
        for (size_t j = 0; j < LGP_COUNT(keys); j++)
            row = item(answer, keys[j], i) ? with_copy(row, item(answer, keys[j], i)) : row;
        table = lgp_json_with(table, row);
    }
    return table;
}

/* One point, or those of a front. */
static json_t *optima(const json_t *answer) {
    const json_t *point = json_object_get(answer, "point");
    json_t *header = json_deep_copy(json_object_get(answer, "inputs"));
    json_t *table =
        point ? json_pack("[o]", json_deep_copy(point)) : json_deep_copy(json_object_get(answer, "points"));
    bool whole = table;
    const char *output, *key;
    json_t *moments, *value;
    json_object_foreach (json_object_get(answer, "outputs"), output, moments) {
        json_object_foreach (moments, key, value) {
            header = lgp_json_with(header, json_sprintf("%s_%s", output, key));
            for (size_t i = 0; i < json_array_size(table); i++)
                whole = whole &&
                        json_array_append(json_array_get(table, i), point ? value : json_array_get(value, i)) == 0;
        }
    }
    if (json_array_insert_new(table, 0, lgp_make_distinct(header)) == 0 && whole) return table;
    json_decref(table);
    return NULL;
}

static json_t *by_input(const json_t *answer) {
    static const char *const keys[] = {
        "first",         "first_lower",   "first_upper", "total", "total_lower", "total_upper", "shapley",
        "shapley_lower", "shapley_upper", "mean",        "lower", "upper",       "r_hat",       "effective_size"};
    json_t *header = json_pack("[s]", "input");
    for (size_t j = 0; j < LGP_COUNT(keys); j++)
        header = item(answer, keys[j], 0) ? lgp_json_with(header, json_string(keys[j])) : header;
    json_t *table = lgp_json_with(json_array(), header);
    for (size_t k = 0; item(answer, "inputs", k); k++) {
        json_t *row = with_copy(json_array(), item(answer, "inputs", k));
        for (size_t j = 0; j < LGP_COUNT(keys); j++)
            row = item(answer, keys[j], k) ? with_copy(row, item(answer, keys[j], k)) : row;
        table = lgp_json_with(table, row);
    }
    return table;
}

static json_t *with_statistic(json_t *table, const char *name, const json_t *at, const json_t *value,
                              const json_t *lower, const json_t *upper) {
    return lgp_json_with(table, json_pack("[s, O?, O, O?, O?]", name, at, value, lower, upper));
}

static json_t *distribution(const json_t *answer) {
    json_t *table = json_pack("[[s, s, s, s, s]]", "statistic", "at", "value", "lower", "upper");
    table = with_statistic(table, "mean", NULL, json_object_get(answer, "mean"),
                           json_object_get(answer, "mean_lower"), json_object_get(answer, "mean_upper"));
    table = with_statistic(table, "sd", NULL, json_object_get(answer, "sd"), NULL, NULL);
    for (size_t i = 0; item(answer, "quantiles", i); i++)
        table = with_statistic(table, "quantile", item(answer, "probabilities", i), item(answer, "quantiles", i),
                               NULL, NULL);
    for (size_t i = 0; item(answer, "exceedance", i); i++)
        table = with_statistic(table, "exceedance", item(answer, "thresholds", i), item(answer, "exceedance", i),
                               item(answer, "exceedance_lower", i), item(answer, "exceedance_upper", i));
    for (size_t i = 0; item(answer, "below", i); i++)
        table = with_statistic(table, "below", item(answer, "thresholds", i), item(answer, "below", i),
                               item(answer, "below_lower", i), item(answer, "below_upper", i));
    return table;
}

static void put_csv(lgp_text *text, const json_t *table) {
    for (size_t i = 0; i < json_array_size(table); i++) {
        const json_t *row = json_array_get(table, i);
        for (size_t k = 0; k < json_array_size(row); k++) {
            const json_t *cell = json_array_get(row, k);
            if (json_is_string(cell)) lgp_put_csv_cell(text, json_string_value(cell), json_string_length(cell));
            if (json_is_number(cell)) lgp_put_number(text, json_number_value(cell));
            lgp_put(text, k + 1 < json_array_size(row) ? "," : "\n");
        }
    }
}

/* Returns its width in characters. The text may be NULL. */
static size_t put_readable(lgp_text *text, const json_t *cell) {
    char digits[32] = "";
    if (json_is_number(cell)) snprintf(digits, sizeof digits, "%.5g", json_number_value(cell));
    const char *word = json_is_string(cell) ? json_string_value(cell) : digits;
    if (text) lgp_put_printable(text, word);
    size_t width = 0;
    for (const char *end = word + strlen(word); word < end; width++) lgp_take_character(&word, end);
    return width;
}

static void put_aligned(lgp_text *text, const json_t *table) {
    const size_t columns = json_array_size(json_array_get(table, 0));
    size_t widths[LGP_MAX_INPUTS + 2 * LGP_MAX_COLUMNS] = {0};
    for (size_t at = 0; at < json_array_size(table) * columns; at++) {
        const size_t width = put_readable(NULL, json_array_get(json_array_get(table, at / columns), at % columns));
        widths[at % columns] = lgp_most(widths[at % columns], width);
    }
    for (size_t i = 0; i < json_array_size(table); i++) {
        for (size_t k = 0; k < columns; k++) {
            const size_t width = put_readable(text, json_array_get(json_array_get(table, i), k));
            if (k + 1 < columns) lgp_putf(text, "%*s", (int)(widths[k] + GAP - width), "");
        }
        lgp_put(text, "\n");
    }
}

void lgp_put_study_table(lgp_text *text, lgp_study_kind kind, const json_t *answer, bool aligned) {
    static json_t *(*const tables[LGP_STUDY_KINDS])(const json_t *) = {suggestions,  optima,   by_input,
                                                                       distribution, by_input, suggestions};
    json_t *table = tables[kind](answer);
    if (!table) text->failed = true;
    (aligned ? put_aligned : put_csv)(text, table);
    json_decref(table);
}
