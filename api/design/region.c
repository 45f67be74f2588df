#include "api/design/region.h"

#include <stdlib.h>

#include "api/design/lists.h"
#include "api/design/marginals.h"
#include "core/src/space/equations.h"

#define MOST_SCENARIOS 1000000

typedef struct {
    const lgp_region_source *source;
    const lgp_emulator *emulator;
    lgp_region *region;
    lgp_wholeness wholeness[LGP_MAX_INPUTS];
    bool is_uncertain[LGP_MAX_INPUTS]; /* It has a distribution. */
    lgp_error *error;
} reading;

static const json_t *field(const reading *job, const char *key) {
    return key ? json_object_get(job->source->fields, key) : NULL;
}

static const json_t *field_or_setting(const reading *job, const char *key) {
    return field(job, key) ? field(job, key) : json_object_get(job->emulator->settings, key);
}

static lgp_status find_input(const reading *job, const char *key, const char *name, size_t *k) {
    *k = name ? lgp_find_name(job->emulator->inputs, name) : SIZE_MAX;
    if (*k != SIZE_MAX) return LGP_OK;
    return lgp_fail(job->error, LGP_INVALID, "%s names '%.60s', but the inputs are: %s", key, name ? name : "",
                    lgp_list_of(job->emulator->inputs).text);
}

/* A second naming at the same `rank` is a contradiction, and one at a higher rank wins. */
static lgp_status mark_listed(reading *job, const char *key, const json_t *list, lgp_wholeness wholeness, int rank,
                              int *ranks) {
    const lgp_offer offer = {.names = job->emulator->inputs, .owner = "the inputs"};
    lgp_choice choice = {0};
    lgp_status status = lgp_choose(&offer, key, list, &choice, job->error);
    for (size_t i = 0; i < choice.count && status == LGP_OK; i++) {
        const size_t k = choice.columns[i];
        if (ranks[k] == rank)
            status = lgp_fail(job->error, LGP_INVALID, "integers and reals both name '%.60s'",
                              lgp_column_name(job->emulator, k));
        if (ranks[k] > rank) continue;
        ranks[k] = rank;
        job->wholeness[k] = wholeness;
    }
    free(choice.columns);
    return status;
}

static lgp_column column_of(const reading *job, size_t k) {
    lgp_column column = job->emulator->design->columns[k];
    for (size_t i = 0; i < job->source->among.count; i++) {
        const double value = job->source->among.values[i * job->region->inputs + k];
        column.min = fmin(column.min, value);
        column.max = fmax(column.max, value);
        column.fractional = column.fractional || value != floor(value);
    }
    return column;
}

static lgp_status find_integers(reading *job) {
    int ranks[LGP_MAX_INPUTS] = {0};
    for (size_t k = 0; k < job->region->inputs; k++) {
        const lgp_column column = column_of(job, k);
        const bool is_plain = column.meaning != LGP_CATEGORY &&
                              !lgp_json_lists(job->emulator->dates, lgp_column_name(job->emulator, k));
        job->wholeness[k] = is_plain && !column.fractional && column.min < column.max ? LGP_SEEMS_WHOLE : LGP_REAL;
    }
    LGP_TRY(mark_listed(job, "integers", field_or_setting(job, "integers"), LGP_WHOLE,
                        field(job, "integers") ? 2 : 1, ranks));
    return mark_listed(job, "reals", field_or_setting(job, "reals"), LGP_REAL, field(job, "reals") ? 2 : 1, ranks);
}

static lgp_input_entry entry_of(const reading *job, const char *key, size_t k) {
    lgp_input_entry input = {.coding = lgp_coding_of(job->emulator, k),
                             .wholeness = job->wholeness[k],
                             .spreads_by_ratio =
                                 !job->source->laws && job->emulator->design->columns[k].scale == LGP_LOG_SCALE,
                             .marginal = &job->region->marginals[k],
                             .scratch = job->source->scratch,
                             .error = job->error};
    snprintf(input.place, sizeof input.place, "%s.%.60s", key, lgp_column_name(job->emulator, k));
    const lgp_column column = column_of(job, k);
    *input.marginal = lgp_whole_range(&column);
    return input;
}

static lgp_status read_entries(reading *job, const char *key, const json_t *given, bool are_laws) {
    if (given && !json_is_object(given))
        return lgp_fail(job->error, LGP_INVALID, "%s is %s, but must be an object, by input", key,
                        lgp_json_kind(given));
    const char *name;
    json_t *value;
    json_object_foreach ((json_t *)given, name, value) {
        size_t k;
        LGP_TRY(find_input(job, key, name, &k));
        const lgp_input_entry input = entry_of(job, key, k);
        job->is_uncertain[k] = are_laws;
        LGP_TRY((are_laws ? lgp_read_distribution : lgp_read_bound)(&input, value));
    }
    return LGP_OK;
}

static lgp_status read_marginals(reading *job) {
    for (size_t k = 0; k < job->region->inputs; k++) {
        const lgp_input_entry input = entry_of(job, "bounds", k);
        if (input.marginal->kind == LGP_RANGED)
            LGP_TRY(lgp_set_range(&input, input.marginal->low, input.marginal->high));
    }
    LGP_TRY(read_entries(job, "bounds", json_object_get(job->emulator->settings, "bounds"), false));
    LGP_TRY(read_entries(job, "bounds", field(job, "bounds"), false));
    return read_entries(job, job->source->laws, field(job, job->source->laws), true);
}

static lgp_status read_scenario_input(const reading *job, const json_t *rows, const char *name) {
    size_t k;
    LGP_TRY(find_input(job, "scenarios", name, &k));
    if (job->is_uncertain[k])
        return lgp_fail(job->error, LGP_INVALID, "both scenarios and distributions give '%.60s'", name);
    double *values = lgp_scratch_doubles(job->source->scratch, json_array_size(rows));
    LGP_TRY(lgp_scratch_status(job->source->scratch, job->error));
    const lgp_input_entry input = entry_of(job, "scenarios", k);
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        if (!json_object_get(row, name) || json_object_size(row) != json_object_size(json_array_get(rows, 0)))
            return lgp_fail(job->error, LGP_INVALID, "scenarios[%zu] must have the same inputs as the first", i);
        LGP_TRY(lgp_read_entry_value(&input, json_object_get(row, name), &values[i]));
    }
    *input.marginal = (lgp_marginal){.kind = LGP_LISTED, .count = json_array_size(rows), .values = values};
    return LGP_OK;
}

static lgp_status read_scenarios(const reading *job, const json_t *rows) {
    if (!rows) return LGP_OK;
    if (json_object_size(json_array_get(rows, 0)) == 0 || json_array_size(rows) > MOST_SCENARIOS)
        return lgp_fail(job->error, LGP_INVALID, "scenarios must be an array of 1 to %d objects, keyed by input",
                        MOST_SCENARIOS);
    const char *name;
    json_t *value;
    json_object_foreach (json_array_get(rows, 0), name, value) LGP_TRY(read_scenario_input(job, rows, name));
    return LGP_OK;
}

static lgp_status read_correlation(const reading *job, const json_t *given, size_t i) {
    const size_t inputs = job->region->inputs;
    const json_t *number = json_array_get(given, 2);
    if (json_array_size(given) != 3 || !json_is_number(number) || !(fabs(json_number_value(number)) < 1))
        return lgp_fail(
            job->error, LGP_INVALID,
            "correlations[%zu] must be two inputs and a number between -1 and 1, such as [\"a\", \"b\", 0.6]", i);
    size_t pair[2];
    for (size_t end = 0; end < 2; end++) {
        LGP_TRY(find_input(job, "correlations", lgp_string_at(given, end), &pair[end]));
        if (job->region->marginals[pair[end]].kind != LGP_RANGED)
            return lgp_fail(job->error, LGP_INVALID,
                            "correlations names '%.60s', which is fixed, a category, or given by scenarios",
                            lgp_string_at(given, end));
    }
    double *matrix = job->region->correlations;
    if (matrix[pair[0] * inputs + pair[1]] != 0)
        return lgp_fail(job->error, LGP_INVALID, "correlations[%zu] repeats an input or a pair", i);
    matrix[pair[0] * inputs + pair[1]] = matrix[pair[1] * inputs + pair[0]] = json_number_value(number);
    return LGP_OK;
}

static lgp_status read_correlations(const reading *job, const json_t *given) {
    const size_t inputs = job->region->inputs;
    if (given && !json_is_array(given))
        return lgp_fail(job->error, LGP_INVALID, "correlations must be an array, such as [[\"a\", \"b\", 0.6]]");
    if (json_array_size(given) == 0) return LGP_OK;
    job->region->correlations = lgp_scratch_doubles(job->source->scratch, inputs * inputs);
    LGP_TRY(lgp_scratch_status(job->source->scratch, job->error));
    for (size_t k = 0; k < inputs; k++) job->region->correlations[k * inputs + k] = 1;
    for (size_t i = 0; i < json_array_size(given); i++) LGP_TRY(read_correlation(job, json_array_get(given, i), i));
    return LGP_OK;
}

static lgp_status read_relation(const reading *job, const json_t *given, size_t i, lgp_relation *relation) {
    json_t *sum = json_object_get(given, "sum");
    if (json_object_size(given) != 2 || json_object_size(sum) == 0 ||
        !lgp_read_open_range(json_object_get(given, "between"), &relation->low, &relation->high))
        return lgp_fail(job->error, LGP_INVALID,
                        "require[%zu] must be such as {\"sum\": {\"a\": 1, \"b\": 2}, \"between\": [null, 0.8]}",
                        i);
    if (relation->low > relation->high)
        return lgp_fail(job->error, LGP_INVALID, "require[%zu] is empty: %g is above %g", i, relation->low,
                        relation->high);
    relation->weights = lgp_scratch_doubles(job->source->scratch, job->region->inputs);
    LGP_TRY(lgp_scratch_status(job->source->scratch, job->error));
    const char *name;
    json_t *weight;
    json_object_foreach (sum, name, weight) {
        size_t k;
        LGP_TRY(find_input(job, "require", name, &k));
        relation->weights[k] = json_number_value(lgp_unbox(weight));
        if (!json_is_number(lgp_unbox(weight)) || fabs(relation->weights[k]) > LGP_MAX_VALUE ||
            job->emulator->design->columns[k].meaning == LGP_CATEGORY)
            return lgp_fail(job->error, LGP_INVALID,
                            "in require[%zu], '%.60s' must be an input of numbers, with a number for its weight", i,
                            name);
    }
    return LGP_OK;
}

static lgp_status find_relations(const reading *job, const json_t *given) {
    lgp_region *region = job->region;
    if (given && (!json_is_array(given) || json_array_size(given) > LGP_MOST_RELATIONS))
        return lgp_fail(job->error, LGP_INVALID, "require must be an array of up to %d relations",
                        LGP_MOST_RELATIONS);
    region->relations = lgp_scratch_take(job->source->scratch, LGP_MOST_RELATIONS, sizeof *region->relations);
    LGP_TRY(lgp_scratch_status(job->source->scratch, job->error));
    for (; region->relation_count < json_array_size(given); region->relation_count++)
        LGP_TRY(read_relation(job, json_array_get(given, region->relation_count), region->relation_count,
                              &region->relations[region->relation_count]));
    if (given || job->emulator->design->rows == 0) return LGP_OK;
    bool passed[LGP_MAX_INPUTS];
    for (size_t k = 0; k < region->inputs; k++)
        passed[k] = lgp_json_lists(job->emulator->dates, lgp_column_name(job->emulator, k));
    return lgp_find_equations(job->emulator->design, passed, region->relations, &region->relation_count,
                              job->source->scratch, job->error);
}

/* Scenarios and observations give some inputs row by row, so a relation can bind only the others. */
static lgp_status keep_binding_relations(const reading *job, bool were_given) {
    lgp_region *region = job->region;
    const bool infers = job->source->laws && strcmp(job->source->laws, "unknowns") == 0;
    size_t kept = 0;
    for (size_t r = 0; r < region->relation_count; r++) {
        size_t by_row = SIZE_MAX;
        bool binds = false;
        for (size_t k = 0; k < region->inputs; k++) {
            if (region->relations[r].weights[k] == 0) continue;
            const bool is_by_row = region->marginals[k].kind == LGP_LISTED || (infers && !job->is_uncertain[k]);
            by_row = is_by_row ? k : by_row;
            binds = binds || (!is_by_row && region->marginals[k].kind == LGP_RANGED);
        }
        if (by_row != SIZE_MAX && binds)
            return lgp_fail(job->error, LGP_INVALID,
                            "%s ties '%.60s', which is given row by row, to an input that is not: give both in the "
                            "same way, or give require as []",
                            were_given ? "require" : "an equation that the rows satisfy",
                            lgp_column_name(job->emulator, by_row));
        if (by_row == SIZE_MAX) region->relations[kept++] = region->relations[r];
    }
    region->relation_count = kept;
    return LGP_OK;
}

static lgp_status read_parts(const lgp_region_source *source, lgp_region *region) {
    reading job = {.source = source, .emulator = source->emulator, .region = region, .error = source->error};
    const json_t *require = field_or_setting(&job, "require");
    LGP_TRY(lgp_region_begin(region, source->emulator->design->inputs, source->scratch, source->error));
    LGP_TRY(find_integers(&job));
    LGP_TRY(read_marginals(&job));
    LGP_TRY(read_scenarios(&job, field(&job, "scenarios")));
    LGP_TRY(read_correlations(&job, field(&job, "correlations")));
    LGP_TRY(find_relations(&job, require));
    return keep_binding_relations(&job, require);
}

lgp_status lgp_read_region(const lgp_region_source *source, lgp_region *region) {
    LGP_TRY(read_parts(source, region));
    return lgp_region_open(region, source->scratch, source->error);
}

lgp_status lgp_apply_space(lgp_emulator *emulator, lgp_error *error) {
    static const char *const keys[] = {"bounds", "integers", "reals", "require"};
    bool is_given = false;
    for (size_t i = 0; i < LGP_COUNT(keys); i++)
        is_given = is_given || json_object_get(emulator->settings, keys[i]);
    if (!is_given) return LGP_OK;
    lgp_scratch scratch = {0};
    lgp_region region;
    const lgp_status status =
        lgp_read_region(&(lgp_region_source){.emulator = emulator, .scratch = &scratch, .error = error}, &region);
    for (size_t k = 0; status == LGP_OK && json_object_get(emulator->settings, "bounds") && k < region.inputs;
         k++) {
        emulator->design->columns[k].asked_min = region.marginals[k].low;
        emulator->design->columns[k].asked_max = region.marginals[k].high;
    }
    lgp_scratch_free(&scratch);
    return status;
}

static json_t *relation_to_json(const lgp_emulator *emulator, const lgp_relation *relation) {
    json_t *sum = json_object();
    for (size_t k = 0; k < emulator->design->inputs; k++) {
        if (relation->weights[k] != 0)
            sum = lgp_json_set(sum, lgp_column_name(emulator, k), json_real(relation->weights[k]));
    }
    return json_pack("{s:o, s:[o?, o?]}", "sum", sum, "between", json_real(relation->low),
                     json_real(relation->high));
}

json_t *lgp_describe_space(json_t *description, const lgp_emulator *emulator) {
    lgp_scratch scratch = {0};
    lgp_region region;
    json_t *integers = NULL;
    json_t *require = NULL;
    if (read_parts(&(lgp_region_source){.emulator = emulator, .scratch = &scratch}, &region) == LGP_OK) {
        integers = json_array();
        require = json_array();
    }
    for (size_t k = 0; integers && k < region.inputs; k++) {
        if (region.marginals[k].whole)
            integers = lgp_json_with(integers, json_string(lgp_column_name(emulator, k)));
    }
    for (size_t r = 0; require && r < region.relation_count; r++)
        require = lgp_json_with(require, relation_to_json(emulator, &region.relations[r]));
    lgp_scratch_free(&scratch);
    return lgp_json_set(lgp_json_set(description, "integers", integers), "require", require);
}
