/* From the cells of a table to the rows of a design. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/design/columns.h"
#include "api/design/failures.h"
#include "api/design/trials.h"
#include "api/design/upload.h"
#include "api/design/values.h"
#include "api/table/cells.h"
#include "api/text/json.h"
#include "api/text/notes.h"

#define LISTED_DROPS 5

typedef enum { REFUSE, DROP, KEEP } missing_rule;

typedef struct {
    lgp_table *table;
    size_t inputs, outputs, width;
    size_t required; /* Columns. The rest hold derivatives, which may be empty or absent. */
    missing_rule rule;
    bool has_labels;
    size_t *columns;                   /* The table's, for each of the design's. */
    size_t *noise_columns;             /* By output: the design's column of its standard errors, or 0. */
    size_t group_column, level_column; /* The design's, or SIZE_MAX. */
    lgp_coding *codings;
    size_t state_column; /* Of a table of trials, or SIZE_MAX. */
    json_t *failed;      /* The emulator's. */
    size_t unfinished, dropped, failures;
    char dropped_lines[128]; /* The first few, for the note. */
    lgp_error *error;
} row_reading;

/* A fault in the very first row is likely one of the whole table. */
static lgp_status add_first_row_hint(const lgp_table *table, lgp_status status, lgp_error *error) {
    if (table->rows > 1 || table->place) return status;
    return lgp_fail(error, status,
                    "%s; name such a column in ignore= or categories=, or such a word in missing_values=%s",
                    error->message, table->has_header ? "" : "; if the line is a header, give header=true");
}

/* A label is only seen to be there, since its row may yet be dropped. */
static lgp_status read_value(const row_reading *reading, size_t k, double *value) {
    lgp_table *table = reading->table;
    const lgp_coding *coding = &reading->codings[k];
    *value = NAN;
    if (reading->columns[k] == SIZE_MAX) return LGP_OK;
    if (coding->is_date) return lgp_table_date(table, reading->columns[k], value, reading->error);
    if (!coding->labels) return lgp_table_number(table, reading->columns[k], value, reading->error);
    const char *label;
    LGP_TRY(lgp_table_label(table, reading->columns[k], &label, reading->error));
    *value = label ? 0 : NAN;
    return LGP_OK;
}

/* Sets *missing to the design's first column that has no value, or to SIZE_MAX. */
static lgp_status read_values(const row_reading *reading, double *row, size_t *missing) {
    *missing = SIZE_MAX;
    for (size_t k = reading->width; k-- > 0;) {
        const lgp_status status = read_value(reading, k, &row[k]);
        if (status != LGP_OK) return add_first_row_hint(reading->table, status, reading->error);
        if (isnan(row[k]) && k < reading->required) *missing = k;
        if (fabs(row[k]) > LGP_MAX_VALUE)
            return lgp_fail(reading->error, LGP_INVALID, "%s: %g is past %g, the limit for a design's values",
                            lgp_table_place(reading->table, reading->columns[k]).text, row[k], LGP_MAX_VALUE);
    }
    return LGP_OK;
}

static lgp_status check_noise(const row_reading *reading, const double *row) {
    for (size_t output = 0; reading->width > reading->inputs + reading->outputs && output < reading->outputs;
         output++) {
        const size_t k = reading->noise_columns[output];
        if (k && row[k] < 0)
            return lgp_fail(reading->error, LGP_INVALID, "%s: a standard error cannot be negative",
                            lgp_table_place(reading->table, reading->columns[k]).text);
    }
    return LGP_OK;
}

/* Whether a row with gaps still serves some output. One that lacks its standard error becomes a gap too. */
static bool serves_an_output(const row_reading *reading, double *row) {
    for (size_t k = 0; k < reading->width; k++) {
        if ((k < reading->inputs || k == reading->group_column || k == reading->level_column) && isnan(row[k]))
            return false;
    }
    bool serves = false;
    for (size_t output = 0; output < reading->outputs; output++) {
        double *y = &row[reading->inputs + output];
        if (reading->noise_columns[output] && isnan(row[reading->noise_columns[output]])) *y = NAN;
        if (!isnan(*y)) serves = true;
    }
    return serves;
}

static lgp_status add_labels(const row_reading *reading, double *row) {
    for (size_t k = 0; reading->has_labels && k < reading->width; k++) {
        if (!reading->codings[k].labels) continue;
        const char *label;
        LGP_TRY(lgp_table_label(reading->table, reading->columns[k], &label, reading->error));
        const lgp_status status = lgp_add_label(&reading->codings[k], label, &row[k], reading->error);
        if (status != LGP_OK)
            return lgp_fail(reading->error, status, "%s: %s",
                            lgp_table_place(reading->table, reading->columns[k]).text, reading->error->message);
    }
    return LGP_OK;
}

static void record_drop(row_reading *reading) {
    const size_t used = strlen(reading->dropped_lines);
    char *end = reading->dropped_lines + used;
    const size_t room = sizeof reading->dropped_lines - used;
    if (reading->dropped < LISTED_DROPS) snprintf(end, room, "%s%zu", used ? ", " : "", reading->table->line);
    if (reading->dropped == LISTED_DROPS) snprintf(end, room, ", ...");
    reading->dropped++;
}

static lgp_status keep_if_failed(row_reading *reading, const double *row) {
    for (size_t k = 0; k < reading->inputs + reading->outputs; k++) {
        if ((bool)isnan(row[k]) != (k >= reading->inputs)) return LGP_OK;
    }
    if (++reading->failures > LGP_MOST_FAILED) return LGP_OK;
    json_t *run = json_array();
    if (json_array_append_new(reading->failed, run) != 0) return lgp_no_memory(reading->error);
    for (size_t k = 0; k < reading->inputs; k++) {
        const char *label = NULL;
        if (reading->codings[k].labels)
            LGP_TRY(lgp_table_label(reading->table, reading->columns[k], &label, reading->error));
        if (json_array_append_new(run, label ? json_string(label) : json_real(row[k])) != 0)
            return lgp_no_memory(reading->error);
    }
    return LGP_OK;
}

static lgp_status refuse_gap(const row_reading *reading, size_t k) {
    const lgp_table *table = reading->table;
    lgp_set_error(reading->error, "%s: the value is missing; give missing=drop to leave such rows out%s",
                  lgp_table_place(table, reading->columns[k]).text,
                  reading->outputs > 1 ? ", or missing=keep to use them for their other outputs" : "");
    lgp_offer_setting(table->format.remedies, reading->error->message, "missing", "drop");
    if (reading->outputs > 1) lgp_offer_setting(table->format.remedies, reading->error->message, "missing", "keep");
    return LGP_INVALID;
}

static lgp_status read_row(row_reading *reading, lgp_rows *rows) {
    lgp_table *table = reading->table;
    if (reading->state_column != SIZE_MAX && !lgp_trial_is_complete(&table->cells[reading->state_column])) {
        reading->unfinished++;
        return LGP_OK;
    }
    double *row;
    size_t missing;
    LGP_TRY(lgp_rows_reserve(rows, 1, reading->width, &row, reading->error));
    LGP_TRY(read_values(reading, row, &missing));
    LGP_TRY(check_noise(reading, row));
    if (missing == SIZE_MAX || (reading->rule == KEEP && serves_an_output(reading, row))) {
        rows->count++;
        return add_labels(reading, row);
    }
    if (reading->rule == REFUSE) return refuse_gap(reading, missing);
    record_drop(reading);
    return keep_if_failed(reading, row);
}

static lgp_status read_rows(row_reading *reading, lgp_rows *rows) {
    lgp_table *table = reading->table;
    for (;;) {
        bool more;
        LGP_TRY(lgp_table_next(table, &more, reading->error));
        if (!more) break;
        LGP_TRY(read_row(reading, rows));
    }
    if (reading->unfinished > 0)
        LGP_TRY(lgp_note(table->notes, reading->error, "%zu of %zu trials did not complete, and were left out",
                         reading->unfinished, table->rows));
    if (reading->failures > LGP_MOST_FAILED)
        LGP_TRY(lgp_note(table->notes, reading->error, "%zu runs failed, of which the first %d are kept",
                         reading->failures, LGP_MOST_FAILED));
    if (reading->dropped == 0) return LGP_OK;
    return lgp_note(table->notes, reading->error, "%zu of %zu rows had missing values and were dropped (%s %s)",
                    reading->dropped, table->rows, lgp_table_unit(table), reading->dropped_lines);
}

static size_t required_columns(const lgp_emulator *emulator) {
    return lgp_emulator_width(emulator) - json_object_size(json_object_get(emulator->settings, "derivatives"));
}

static lgp_status find_appended_columns(lgp_table *table, const json_t *gathered, const lgp_emulator *emulator,
                                        size_t *columns, lgp_error *error) {
    const size_t width = lgp_emulator_width(emulator);
    LGP_TRY(lgp_check_append_settings(gathered, error));
    const size_t matched = table->has_header ? required_columns(emulator) : width;
    LGP_TRY(lgp_match_columns(table, emulator, matched, columns, error));
    for (size_t k = matched; k < width; k++) columns[k] = lgp_find_name(table->names, lgp_column_name(emulator, k));
    const size_t offered = lgp_data_columns(table);
    if (offered <= width + json_array_size(json_object_get(emulator->settings, "ignore"))) return LGP_OK;
    return lgp_note(table->notes, error, "%zu appended columns are not in the design, and were left out",
                    offered - width);
}

static lgp_status keep_missing_settings(const lgp_table *table, const json_t *gathered, lgp_emulator *emulator,
                                        lgp_error *error) {
    const json_t *rule = json_object_get(gathered, "missing");
    const bool keeps = rule && strcmp(json_string_value(rule), "refuse") != 0;
    const json_t *values = table->format.missing_values;
    if (keeps && json_object_set_new(emulator->settings, "missing", json_deep_copy(rule)) != 0)
        return lgp_no_memory(error);
    if (values && json_object_set_new(emulator->settings, "missing_values", json_deep_copy(values)) != 0)
        return lgp_no_memory(error);
    return LGP_OK;
}

static missing_rule rule_of(const json_t *settings, missing_rule otherwise) {
    const char *word = json_string_value(json_object_get(settings, "missing"));
    if (!word) return otherwise;
    if (strcmp(word, "keep") == 0) return KEEP;
    return strcmp(word, "drop") == 0 ? DROP : REFUSE;
}

static lgp_status choose_rule(row_reading *reading, const json_t *gathered, const lgp_emulator *emulator) {
    const missing_rule stored = rule_of(emulator->settings, REFUSE);
    reading->rule = rule_of(gathered, stored);
    if (reading->rule != KEEP || stored == KEEP) return LGP_OK;
    return lgp_fail(reading->error, LGP_INVALID,
                    "missing=keep must be given when the design is stored: give it with a PUT of the whole table");
}

static lgp_status begin_reading(row_reading *reading, const json_t *gathered, const lgp_emulator *emulator) {
    const json_t *noise = json_object_get(emulator->settings, "noise_sd");
    reading->inputs = json_array_size(emulator->inputs);
    reading->outputs = json_array_size(emulator->outputs);
    reading->width = lgp_emulator_width(emulator);
    reading->required = required_columns(emulator);
    reading->level_column =
        lgp_column_named(emulator, json_string_value(json_object_get(emulator->settings, "fidelity")));
    reading->has_labels = json_object_size(emulator->labels) > 0;
    reading->codings = lgp_codings_of(emulator, reading->width);
    reading->noise_columns = calloc(reading->outputs, sizeof *reading->noise_columns);
    if (!reading->codings || !reading->noise_columns) return lgp_no_memory(reading->error);
    lgp_name_finder extras = {.names = emulator->extras};
    for (size_t output = 0; noise && output < reading->outputs; output++) {
        const char *name = json_string_value(json_object_get(noise, lgp_string_at(emulator->outputs, output)));
        const size_t k = name ? lgp_finder_find(&extras, name) : SIZE_MAX;
        if (k != SIZE_MAX) reading->noise_columns[output] = reading->inputs + reading->outputs + k;
    }
    lgp_finder_free(&extras);
    reading->group_column =
        lgp_column_named(emulator, json_string_value(json_object_get(emulator->settings, "groups")));

    reading->state_column = lgp_trial_state_column(reading->table);
    for (size_t k = 0; k < reading->width; k++) {
        if (reading->columns[k] == reading->state_column) reading->state_column = SIZE_MAX;
        if (reading->codings[k].labels) reading->table->kinds[reading->columns[k]] = LGP_HOLDS_LABELS;
    }
    LGP_TRY(lgp_table_skip_summaries(reading->table, reading->error));
    return choose_rule(reading, gathered, emulator);
}

static lgp_status find_new_columns(lgp_table *table, const char *inputs, const char *outputs,
                                   const json_t *gathered, lgp_emulator *emulator, size_t *columns,
                                   lgp_error *error) {
    LGP_TRY(lgp_choose_columns(table, inputs, outputs, gathered, emulator, columns, error));
    LGP_TRY(keep_missing_settings(table, gathered, emulator, error));
    return lgp_take_settings(emulator, gathered, columns, error);
}

lgp_status lgp_upload_rows(lgp_table *table, const char *inputs, const char *outputs, const json_t *gathered,
                           lgp_emulator *emulator, lgp_rows *rows, lgp_error *error) {
    const bool appending = lgp_emulator_width(emulator) > 0;
    row_reading reading = {.table = table, .failed = emulator->failed, .error = error};
    reading.columns = calloc(lgp_most(table->width, lgp_emulator_width(emulator)), sizeof *reading.columns);
    if (!reading.columns) return lgp_no_memory(error);
    lgp_status status = appending
                            ? find_appended_columns(table, gathered, emulator, reading.columns, error)
                            : find_new_columns(table, inputs, outputs, gathered, emulator, reading.columns, error);
    if (status == LGP_OK) status = begin_reading(&reading, gathered, emulator);
    if (status == LGP_OK) status = read_rows(&reading, rows);
    if (status == LGP_OK && !lgp_json_append_copies(emulator->notes, table->notes)) status = lgp_no_memory(error);
    free(reading.columns);
    free(reading.noise_columns);
    free(reading.codings);
    return status;
}
