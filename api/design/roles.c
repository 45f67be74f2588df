/* The roles of a new design's columns: inputs, outputs, standard errors, groups, fidelities, derivatives, and those
 * that are left out. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "api/design/columns.h"
#include "api/design/derivatives.h"
#include "api/design/lists.h"
#include "api/design/trials.h"
#include "api/design/values.h"
#include "api/text/notes.h"

typedef enum { UNUSED, INPUT, OUTPUT, IGNORED, NOISE, GROUP, LEVEL, SLOPE } column_role;
static const char *const role_keys[] = {"",         "inputs", "outputs",  "ignore",
                                        "noise_sd", "groups", "fidelity", "derivatives"};

typedef struct {
    lgp_table *table;
    const json_t *gathered;
    lgp_emulator *emulator;
    size_t *columns; /* The table's, for each of the emulator's. */
    lgp_offer offer;
    lgp_choice inputs, outputs, categories;
    size_t group, level;
    json_t *derivatives;
    json_t *columns_named; /* By name: an array of the columns that have it. */
    uint8_t roles[LGP_MAX_CELLS];
    bool passed[LGP_MAX_CELLS], is_category[LGP_MAX_CELLS];
    const char *tuner; /* The program whose table of trials this is, or NULL. */
    uint8_t trial_roles[LGP_MAX_CELLS];
    size_t default_output; /* Its column, or SIZE_MAX. */
    lgp_error *error;
} casting;

static const char *name_of(const casting *cast, size_t k) { return lgp_string_at(cast->table->names, k); }

static lgp_status assign(casting *cast, size_t k, column_role role) {
    const bool only_seems_a_slope = cast->roles[k] == SLOPE && !json_object_get(cast->gathered, "derivatives");
    if (cast->roles[k] != UNUSED && cast->roles[k] != role && !only_seems_a_slope)
        return lgp_fail(cast->error, LGP_INVALID, "%s and %s both name the column '%.60s'",
                        role_keys[lgp_least(role, cast->roles[k])], role_keys[lgp_most(role, cast->roles[k])],
                        name_of(cast, k));
    cast->roles[k] = role;
    cast->passed[k] = true;
    return LGP_OK;
}

static lgp_status assign_all(casting *cast, const lgp_choice *choice, column_role role) {
    if (choice->repeated && role != IGNORED)
        return lgp_fail(cast->error, LGP_INVALID, "%s names the column '%.60s' twice", role_keys[role],
                        name_of(cast, choice->repeated - 1));
    for (size_t i = 0; i < choice->count; i++) LGP_TRY(assign(cast, choice->columns[i], role));
    return LGP_OK;
}

/* Takes the value. */
static lgp_status keep_setting(const casting *cast, const char *key, json_t *value) {
    return json_object_set_new(cast->emulator->settings, key, value) == 0 ? LGP_OK : lgp_no_memory(cast->error);
}

static lgp_status keep_list(const casting *cast, const char *key, const lgp_choice *choice) {
    if (choice->count == 0) return LGP_OK;
    json_t *names = json_array();
    for (size_t i = 0; i < choice->count; i++)
        names = lgp_json_with(names, json_string(name_of(cast, choice->columns[i])));
    return keep_setting(cast, key, names);
}

/* Columns without a name are x1, x2 and so on, and the last is y. */
static lgp_status name_the_unnamed(casting *cast) {
    lgp_table *table = cast->table;
    const size_t count = lgp_data_columns(table);
    size_t position = 0;
    for (size_t k = 0; k < table->width; k++) {
        cast->passed[k] = table->roles[k] != LGP_COLUMN_DATA;
        if (cast->passed[k]) continue;
        position++;
        if (*name_of(cast, k)) continue;
        json_t *name = position == count ? json_string("y") : json_sprintf("x%zu", position);
        if (json_array_set_new(table->names, k, name) != 0) return lgp_no_memory(cast->error);
    }
    return LGP_OK;
}

static lgp_status choose_ignored(casting *cast) {
    lgp_choice choice;
    lgp_status status =
        lgp_choose(&cast->offer, "ignore", json_object_get(cast->gathered, "ignore"), &choice, cast->error);
    if (status == LGP_OK) status = assign_all(cast, &choice, IGNORED);
    if (status == LGP_OK) status = keep_list(cast, "ignore", &choice);
    free(choice.columns);
    return status;
}

/* SIZE_MAX if the list is empty. */
static lgp_status choose_one(const casting *cast, const char *key, const json_t *list, size_t *column) {
    lgp_choice choice;
    const lgp_status status = lgp_choose(&cast->offer, key, list, &choice, cast->error);
    *column = status == LGP_OK && choice.count > 0 ? choice.columns[0] : SIZE_MAX;
    free(choice.columns);
    if (status != LGP_OK || choice.count <= 1) return status;
    return lgp_fail(cast->error, LGP_INVALID, "%s names %zu columns where it takes one", key, choice.count);
}

static lgp_status set_noise_aside(casting *cast, const json_t *pairs) {
    const char *outputs;
    json_t *list;
    json_object_foreach ((json_t *)pairs, outputs, list) {
        size_t k;
        LGP_TRY(choose_one(cast, "noise_sd", list, &k));
        if (k != SIZE_MAX) LGP_TRY(assign(cast, k, NOISE));
    }
    return LGP_OK;
}

static lgp_status set_slopes_aside(casting *cast) {
    const json_t *given = json_object_get(cast->gathered, "derivatives");
    LGP_TRY(lgp_find_derivatives(cast->table->names, given, &cast->derivatives, cast->error));
    for (size_t k = 0; k < cast->table->width; k++) {
        if (json_object_get(cast->derivatives, name_of(cast, k)) && (given || cast->roles[k] == UNUSED))
            LGP_TRY(assign(cast, k, SLOPE));
    }
    return LGP_OK;
}

static bool holds_labels(const casting *cast, const char *name) {
    const size_t k = lgp_find_name(cast->table->names, name);
    return cast->is_category[k] || cast->table->kinds[k] == LGP_HOLDS_LABELS;
}

/* A column that is only named like a derivative is left out, if those are not its output and its input. */
static lgp_status keep_slopes(casting *cast) {
    for (size_t k = 0; k < cast->table->width; k++) {
        const json_t *pair = json_object_get(cast->derivatives, name_of(cast, k));
        if (!pair) continue;
        const bool suits = cast->roles[lgp_find_name(cast->table->names, lgp_string_at(pair, 0))] == OUTPUT &&
                           cast->roles[lgp_find_name(cast->table->names, lgp_string_at(pair, 1))] == INPUT &&
                           !holds_labels(cast, lgp_string_at(pair, 1));
        if (cast->roles[k] == SLOPE && (suits || json_object_get(cast->gathered, "derivatives"))) continue;
        if (cast->roles[k] == SLOPE) {
            cast->roles[k] = IGNORED;
            LGP_TRY(lgp_note(cast->table->notes, cast->error,
                             "'%.60s' is named as a derivative, but not of an output by an input, so it was left "
                             "out; inputs= or outputs= would keep it",
                             name_of(cast, k)));
        }
        json_object_del(cast->derivatives, name_of(cast, k));
    }
    return json_object_size(cast->derivatives) ? keep_setting(cast, "derivatives", json_incref(cast->derivatives))
                                               : LGP_OK;
}

/* Named levels are the column's labels, in their order. */
static lgp_status keep_levels(const casting *cast) {
    const json_t *given = json_object_get(cast->gathered, "levels");
    if (cast->level == SIZE_MAX)
        return given ? lgp_fail(cast->error, LGP_INVALID, "levels needs fidelity, which names their column")
                     : LGP_OK;
    const char *name = name_of(cast, cast->level);
    LGP_TRY(keep_setting(cast, "fidelity", json_string(name)));
    if (!given && cast->table->kinds[cast->level] == LGP_HOLDS_NUMBERS) return LGP_OK;
    if (!given)
        return lgp_fail(cast->error, LGP_INVALID,
                        "'%.60s' holds labels, so give them in levels=, from the roughest to the truest", name);
    json_t *words = NULL;
    const lgp_status status = lgp_read_words("levels", given, &words, cast->error);
    LGP_TRY(keep_setting(cast, "levels", words ? words : json_array()));
    LGP_TRY(status);
    LGP_TRY(lgp_begin_labels(cast->emulator, name, cast->error));
    const lgp_coding coding = lgp_coding_of(cast->emulator, lgp_column_named(cast->emulator, name));
    for (size_t i = 0; i < json_array_size(words); i++)
        LGP_TRY(lgp_add_label(&coding, lgp_string_at(words, i), &(double){0}, cast->error));
    return LGP_OK;
}

static bool has_slope(const casting *cast, size_t output) {
    for (size_t k = 0; json_object_size(cast->derivatives) && k < cast->table->width; k++) {
        if (cast->roles[k] == SLOPE &&
            strcmp(lgp_string_at(json_object_get(cast->derivatives, name_of(cast, k)), 0), name_of(cast, output)) ==
                0)
            return true;
    }
    return false;
}

/* Numbers that failures outnumber are still meant as numbers. */
static bool may_be_output(const casting *cast, size_t k) {
    return !cast->passed[k] && !cast->is_category[k] &&
           (cast->table->kinds[k] == LGP_HOLDS_NUMBERS || cast->table->notations[k].has_numbers);
}

/* The last column of numbers. With none, it is the last, whose reading will say what is wrong. */
static lgp_status choose_default_output(casting *cast) {
    size_t last = SIZE_MAX;
    for (size_t k = 0; k < cast->table->width; k++) {
        if (!cast->passed[k]) last = k;
        if (may_be_output(cast, k)) cast->default_output = k;
    }
    if (last == SIZE_MAX) return lgp_fail(cast->error, LGP_INVALID, "the table has no column left for an output");
    if (cast->default_output == SIZE_MAX) cast->default_output = last;
    cast->outputs.columns[cast->outputs.count++] = cast->default_output;
    if (cast->default_output == last) return LGP_OK;
    return lgp_note(
        cast->table->notes, cast->error,
        "'%.60s' is the last column of numbers, so it was taken as the output; outputs= would name another",
        name_of(cast, cast->default_output));
}

static lgp_status choose_outputs(casting *cast, const char *list) {
    LGP_TRY(lgp_choose_by_text(&cast->offer, "outputs", list, &cast->outputs, cast->error));
    if (list && cast->outputs.count == 0) return lgp_fail(cast->error, LGP_INVALID, "outputs names no column");
    if (!cast->outputs.columns) return lgp_no_memory(cast->error);
    for (size_t k = 0; !list && k < cast->table->width; k++) {
        if (!cast->passed[k] && (cast->trial_roles[k] == LGP_TRIAL_RESULT || has_slope(cast, k)))
            cast->outputs.columns[cast->outputs.count++] = k;
    }
    if (cast->outputs.count == 0) LGP_TRY(choose_default_output(cast));
    return assign_all(cast, &cast->outputs, OUTPUT);
}

static bool is_of_remarks(const casting *cast, size_t k) {
    static const char *const words[] = {"note", "remark", "comment"};
    for (size_t i = 0; i < LGP_COUNT(words); i++) {
        if (strcasestr(name_of(cast, k), words[i])) return true;
    }
    return cast->table->notations[k].has_gaps;
}

/* Why a column is no input by default, or NULL if it is one. */
static const char *reason_to_leave_out(const casting *cast, size_t k) {
    const lgp_column_kind kind = cast->table->kinds[k];
    if (cast->is_category[k]) return NULL;
    if (kind == LGP_HOLDS_NOTHING)
        return "has no values in the first rows, so it was left out; inputs= would keep it";
    if (kind == LGP_HOLDS_IDS)
        return "is text that nearly never repeats, so it was left out as an id; categories= would keep it";
    if (kind == LGP_HOLDS_LABELS && k > cast->default_output && is_of_remarks(cast, k))
        return "looks like remarks after the output, so it was left out; categories= would "
               "keep it";
    return NULL;
}

static lgp_status take_the_rest(casting *cast) {
    const size_t most_notes = 20;
    lgp_table *table = cast->table;
    if (cast->tuner)
        LGP_TRY(lgp_note(table->notes, cast->error,
                         "this is a table of trials from %s, so its bookkeeping was left out; inputs= and outputs= "
                         "would choose otherwise",
                         cast->tuner));
    size_t left_out = 0;
    for (size_t k = 0; k < table->width; k++) {
        if (table->roles[k] == LGP_COLUMN_LABELS && cast->roles[k] == UNUSED && (k == 0 || *name_of(cast, k)))
            LGP_TRY(lgp_note(table->notes, cast->error, "column %zu%s%.60s%s was taken as row labels, and left out",
                             k + 1, *name_of(cast, k) ? " ('" : " has no name, so it", name_of(cast, k),
                             *name_of(cast, k) ? "')" : ""));
        if (cast->passed[k] || cast->trial_roles[k] != LGP_ORDINARY_COLUMN) continue;
        const char *reason = reason_to_leave_out(cast, k);
        if (!reason) cast->inputs.columns[cast->inputs.count++] = k;
        if (!reason || ++left_out > most_notes) continue;
        LGP_TRY(lgp_note(table->notes, cast->error, "'%.60s' %s", name_of(cast, k), reason));
        lgp_offer_role(table->format.remedies, lgp_last_note(table->notes), name_of(cast, k),
                       table->kinds[k] == LGP_HOLDS_NOTHING ? "input" : "category");
    }
    return left_out > most_notes ? lgp_note(table->notes, cast->error, "%zu columns in all were left out", left_out)
                                 : LGP_OK;
}

static lgp_status choose_inputs(casting *cast, const char *list, bool output_is_default) {
    LGP_TRY(lgp_choose_by_text(&cast->offer, "inputs", list, &cast->inputs, cast->error));
    if (!list) LGP_TRY(take_the_rest(cast));
    for (size_t i = 0; i < cast->inputs.count; i++) {
        const size_t k = cast->inputs.columns[i];
        if (cast->roles[k] == GROUP) cast->roles[k] = UNUSED;
        if (cast->roles[k] == OUTPUT && output_is_default)
            return lgp_fail(cast->error, LGP_INVALID,
                            "inputs names the last column of numbers, '%.60s', so name the output with outputs=",
                            name_of(cast, k));
    }
    if (cast->inputs.count > 0) return assign_all(cast, &cast->inputs, INPUT);
    return lgp_fail(cast->error, LGP_INVALID, "the table has no column left for an input; its columns are: %s",
                    lgp_list_of(cast->table->names).text);
}

static lgp_status check_name(const casting *cast, size_t k) {
    const char *name = name_of(cast, k);
    if (lgp_emulator_width(cast->emulator) == LGP_MAX_COLUMNS ||
        (cast->roles[k] == INPUT && lgp_emulator_width(cast->emulator) == LGP_MAX_INPUTS))
        return lgp_fail(cast->error, LGP_TOO_LARGE,
                        "a design may have %d inputs and %d columns at most: choose some with inputs= and outputs=",
                        LGP_MAX_INPUTS, LGP_MAX_COLUMNS);
    if (!*name || strlen(name) > LGP_MAX_COLUMN_NAME)
        return lgp_fail(cast->error, LGP_INVALID, "a column's name must have 1 to %d bytes, but '%.40s' has %zu",
                        LGP_MAX_COLUMN_NAME, name, strlen(name));
    if (!lgp_is_plain_word(name, LGP_MAX_COLUMN_NAME))
        return lgp_fail(cast->error, LGP_INVALID, "the column name '%.60s' holds a control character", name);
    const json_t *places = json_object_get(cast->columns_named, name);
    if (json_array_size(places) == 1) return LGP_OK;
    return lgp_fail(cast->error, LGP_INVALID, "columns %.0f and %.0f are both named '%.60s'",
                    json_number_value(json_array_get(places, 0)) + 1,
                    json_number_value(json_array_get(places, 1)) + 1, name);
}

static lgp_status add_column(const casting *cast, size_t k, json_t *names) {
    lgp_emulator *emulator = cast->emulator;
    const char *name = name_of(cast, k);
    LGP_TRY(check_name(cast, k));
    cast->columns[lgp_emulator_width(emulator)] = k;
    if (json_array_append_new(names, json_string(name)) != 0) return lgp_no_memory(cast->error);
    const bool may_be_coded = cast->roles[k] == INPUT || cast->roles[k] == GROUP;
    const lgp_column_kind kind = cast->table->kinds[k];
    if (cast->is_category[k] && !may_be_coded && cast->roles[k] != LEVEL)
        return lgp_fail(cast->error, LGP_INVALID, "categories names '%.60s', which is not an input", name);
    if (!may_be_coded) return LGP_OK;
    if (cast->is_category[k] || kind == LGP_HOLDS_LABELS || kind == LGP_HOLDS_IDS)
        return lgp_begin_labels(emulator, name, cast->error);
    if (kind == LGP_HOLDS_DATES && json_array_append_new(emulator->dates, json_string(name)) != 0)
        return lgp_no_memory(cast->error);
    return LGP_OK;
}

static lgp_status add_columns(casting *cast) {
    lgp_emulator *emulator = cast->emulator;
    for (size_t k = 0; k < cast->table->width; k++) {
        const char *name = name_of(cast, k);
        if (!json_object_get(cast->columns_named, name))
            json_object_set_new(cast->columns_named, name, json_array());
        if (json_array_append_new(json_object_get(cast->columns_named, name), json_integer((json_int_t)k)) != 0)
            return lgp_no_memory(cast->error);
    }
    for (size_t i = 0; i < cast->inputs.count; i++)
        LGP_TRY(add_column(cast, cast->inputs.columns[i], emulator->inputs));
    for (size_t i = 0; i < cast->outputs.count; i++)
        LGP_TRY(add_column(cast, cast->outputs.columns[i], emulator->outputs));
    for (column_role role = NOISE; role <= SLOPE; role++) {
        for (size_t k = 0; k < cast->table->width; k++) {
            if (cast->roles[k] == role) LGP_TRY(add_column(cast, k, emulator->extras));
        }
    }
    return LGP_OK;
}

/* A column with no output named serves them all. */
static lgp_status pair_noise(const casting *cast, const char *outputs, const json_t *list, json_t *kept) {
    const lgp_offer offer = {
        .names = cast->emulator->outputs, .numbers = cast->outputs.columns, .owner = "the design's outputs"};
    size_t k;
    LGP_TRY(choose_one(cast, "noise_sd", list, &k));
    lgp_choice choice;
    lgp_status status = lgp_choose_by_text(&offer, "noise_sd", *outputs ? outputs : "*", &choice, cast->error);
    for (size_t i = 0; status == LGP_OK && k != SIZE_MAX && i < choice.count; i++) {
        if (json_object_set_new(kept, lgp_string_at(offer.names, choice.columns[i]),
                                json_string(name_of(cast, k))) != 0)
            status = lgp_no_memory(cast->error);
    }
    free(choice.columns);
    return status;
}

static lgp_status keep_noise(const casting *cast, const json_t *pairs) {
    if (json_object_size(pairs) == 0) return LGP_OK;
    LGP_TRY(keep_setting(cast, "noise_sd", json_object()));
    const char *outputs;
    json_t *list;
    json_object_foreach ((json_t *)pairs, outputs, list)
        LGP_TRY(pair_noise(cast, outputs, list, json_object_get(cast->emulator->settings, "noise_sd")));
    return LGP_OK;
}

static lgp_status cast_columns(casting *cast, const char *inputs, const char *outputs, const json_t *noise) {
    cast->tuner = lgp_find_trials(cast->table, cast->trial_roles);
    LGP_TRY(name_the_unnamed(cast));
    LGP_TRY(lgp_choose(&cast->offer, "categories", json_object_get(cast->gathered, "categories"), &cast->categories,
                       cast->error));
    for (size_t i = 0; i < cast->categories.count; i++) cast->is_category[cast->categories.columns[i]] = true;
    LGP_TRY(choose_ignored(cast));
    LGP_TRY(set_noise_aside(cast, noise));
    LGP_TRY(choose_one(cast, "groups", json_object_get(cast->gathered, "groups"), &cast->group));
    if (cast->group != SIZE_MAX) LGP_TRY(assign(cast, cast->group, GROUP));
    LGP_TRY(choose_one(cast, "fidelity", json_object_get(cast->gathered, "fidelity"), &cast->level));
    if (cast->level != SIZE_MAX) LGP_TRY(assign(cast, cast->level, LEVEL));
    LGP_TRY(set_slopes_aside(cast));
    LGP_TRY(choose_outputs(cast, outputs));
    LGP_TRY(choose_inputs(cast, inputs, !outputs));
    LGP_TRY(keep_slopes(cast));
    LGP_TRY(add_columns(cast));
    LGP_TRY(keep_levels(cast));
    LGP_TRY(keep_list(cast, "categories", &cast->categories));
    if (cast->group != SIZE_MAX) LGP_TRY(keep_setting(cast, "groups", json_string(name_of(cast, cast->group))));
    return keep_noise(cast, noise);
}

lgp_status lgp_choose_columns(lgp_table *table, const char *inputs, const char *outputs, const json_t *gathered,
                              lgp_emulator *emulator, size_t *columns, lgp_error *error) {
    casting cast = {.table = table,
                    .gathered = gathered,
                    .emulator = emulator,
                    .columns = columns,
                    .columns_named = json_object(),
                    .default_output = SIZE_MAX,
                    .error = error};
    cast.offer = (lgp_offer){.names = table->names, .passed = cast.passed, .owner = "the table's columns"};
    const json_t *given_noise = json_object_get(gathered, "noise_sd");
    json_t *noise = NULL;
    lgp_status status = given_noise ? lgp_read_pairs("noise_sd", given_noise, &noise, error) : LGP_OK;
    if (status == LGP_OK) status = cast_columns(&cast, inputs, outputs, noise);
    json_decref(noise);
    json_decref(cast.columns_named);
    json_decref(cast.derivatives);
    free(cast.inputs.columns);
    free(cast.outputs.columns);
    free(cast.categories.columns);
    return status;
}
