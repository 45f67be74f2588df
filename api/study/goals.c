#include "api/study/goals.h"

#include <stdlib.h>

#include "api/design/marginals.h"
#include "api/study/fields.h"

static const char *const goal_names[LGP_GOALS] = {"explore", "minimize", "maximize", "contour", "match"};
static const char *const summary_names[LGP_SUMMARIES] = {"max", "min", "mean", "sum"};

static lgp_status find_word(const char *key, const json_t *given, const char *const *words, size_t count,
                            size_t *word, lgp_error *error) {
    const char *name = json_string_value(lgp_unbox(given));
    if (!name) return lgp_fail(error, LGP_INVALID, "%s is %s, but must be a string", key, lgp_json_kind(given));
    for (*word = 0; *word < count; ++*word) {
        if (strcmp(words[*word], name) == 0) return LGP_OK;
    }
    return lgp_unknown(key, name, words, count, error);
}

lgp_status lgp_read_goal(lgp_study_request *request, const json_t *fields) {
    lgp_study *study = &request->study;
    const json_t *given = json_object_get(fields, "goal");
    const bool has_objectives = json_object_get(fields, "objectives");
    if (has_objectives && (given || json_object_get(fields, "output")))
        return lgp_fail(study->error, LGP_INVALID,
                        "objectives stands in place of output and goal, so leave those out");
    size_t goal = request->kind == LGP_OPTIMIZE || has_objectives ? LGP_MINIMIZE : LGP_EXPLORE;
    if (given) LGP_TRY(find_word("goal", given, goal_names, LGP_GOALS, &goal, study->error));
    study->goal = (lgp_goal)goal;
    if (request->kind == LGP_OPTIMIZE && !lgp_seeks_best(study))
        return lgp_fail(study->error, LGP_INVALID, "goal is '%s', but must be minimize or maximize",
                        goal_names[goal]);
    if ((study->goal == LGP_CONTOUR) != (json_object_get(fields, "target") != NULL))
        return lgp_fail(study->error, LGP_INVALID, "the goal contour and a target go together");
    return lgp_read_number_field(fields, "target", &study->target, study->error);
}

/* By a name, or else as a list. They are taken from the study's scratch. */
static lgp_status choose_outputs(lgp_study_request *request, const char *key, const json_t *list, size_t *count,
                                 size_t **outputs) {
    lgp_study *study = &request->study;
    const lgp_offer offer = {.names = request->emulator->outputs, .owner = "the outputs"};
    lgp_choice choice = {0};
    lgp_status status = lgp_choose(&offer, key, list, &choice, study->error);
    *count = choice.count;
    *outputs = lgp_scratch_take(&study->scratch, choice.count, sizeof **outputs);
    if (status == LGP_OK && choice.count == 0)
        status = lgp_fail(study->error, LGP_INVALID, "%s names no output", key);
    if (status == LGP_OK) status = lgp_study_status(study);
    if (status == LGP_OK) memcpy(*outputs, choice.columns, choice.count * sizeof **outputs);
    free(choice.columns);
    return status;
}

static lgp_status read_curve(lgp_study_request *request, const json_t *given) {
    lgp_study *study = &request->study;
    if (request->kind == LGP_SUGGEST || json_object_size(given) != 1)
        return lgp_fail(study->error, LGP_INVALID,
                        "output must be a name or, in optimize, propagate and sensitivity, a summary such as "
                        "{\"max\": \"y_*\"}");
    const char *name = json_object_iter_key(json_object_iter((json_t *)given));
    while (study->curve.summary < LGP_SUMMARIES && strcmp(summary_names[study->curve.summary], name) != 0)
        study->curve.summary++;
    if (study->curve.summary == LGP_SUMMARIES)
        return lgp_unknown("summary", name, summary_names, LGP_SUMMARIES, study->error);
    size_t *outputs;
    LGP_TRY(choose_outputs(request, "output", json_object_get(given, name), &study->curve.count, &outputs));
    study->curve.outputs = outputs;
    study->objectives[0].output = LGP_CURVE;
    request->curve_name = name;
    return LGP_OK;
}

static lgp_status find_output(const lgp_study_request *request, const char *key, const char *name, size_t *output) {
    *output = lgp_find_name(request->emulator->outputs, name);
    if (*output != SIZE_MAX) return LGP_OK;
    return lgp_fail(request->study.error, LGP_INVALID, "%s names '%.60s', but the outputs are: %s", key, name,
                    lgp_list_of(request->emulator->outputs).text);
}

static lgp_status read_references(lgp_study_request *request, const json_t *given) {
    lgp_study *study = &request->study;
    if (given && (!json_is_object(given) || study->objective_count < 2))
        return lgp_fail(study->error, LGP_INVALID,
                        "reference must be an object of the objectives' worst values of interest");
    const char *name;
    json_t *value;
    json_object_foreach ((json_t *)given, name, value) {
        size_t output;
        size_t at = 0;
        LGP_TRY(find_output(request, "reference", name, &output));
        while (at < study->objective_count && study->objectives[at].output != output) at++;
        if (at == study->objective_count)
            return lgp_fail(study->error, LGP_INVALID, "reference names '%.60s', which is not among the objectives",
                            name);
        LGP_TRY(lgp_json_numbers(value, 1, "reference", &study->objectives[at].reference, study->error));
    }
    return LGP_OK;
}

static lgp_status read_several(lgp_study_request *request, const json_t *given) {
    lgp_study *study = &request->study;
    if (json_object_size(given) < 2 || json_object_size(given) > LGP_MOST_OBJECTIVES)
        return lgp_fail(study->error, LGP_INVALID,
                        "objectives must be an object of 2 to %d outputs, such as {\"strength\": \"maximize\", "
                        "\"cost\": \"minimize\"}",
                        LGP_MOST_OBJECTIVES);
    study->objective_count = 0;
    const char *name;
    json_t *way;
    json_object_foreach ((json_t *)given, name, way) {
        size_t output, word;
        LGP_TRY(find_output(request, "objectives", name, &output));
        LGP_TRY(find_word("objective", way, goal_names + LGP_MINIMIZE, 2, &word, study->error));
        study->objectives[study->objective_count++] = (lgp_objective){output, word ? -1 : 1, NAN};
    }
    return LGP_OK;
}

static lgp_status read_one(lgp_study_request *request, const json_t *given) {
    const lgp_emulator *emulator = request->emulator;
    lgp_study *study = &request->study;
    if (json_is_object(given)) return read_curve(request, given);
    const char *name = json_string_value(lgp_unbox(given));
    if (given && !name)
        return lgp_fail(study->error, LGP_INVALID, "output is %s, but must be a string", lgp_json_kind(given));
    if (!name && (request->kind == LGP_CALIBRATE || study->goal == LGP_MATCH)) return LGP_OK;
    if (!name && json_array_size(emulator->outputs) > 1)
        return lgp_fail(study->error, LGP_INVALID, "'%s' has several outputs, so give as output one of %s",
                        emulator->name, lgp_list_of(emulator->outputs).text);
    return lgp_find_output(emulator, name, &study->objectives[0].output, study->error);
}

lgp_status lgp_read_objectives(lgp_study_request *request, const json_t *fields) {
    const json_t *several = json_object_get(fields, "objectives");
    request->study.objective_count = 1;
    request->study.objectives[0] = (lgp_objective){0, request->study.goal == LGP_MAXIMIZE ? -1 : 1, NAN};
    LGP_TRY(several ? read_several(request, several) : read_one(request, json_object_get(fields, "output")));
    return read_references(request, json_object_get(fields, "reference"));
}

static lgp_status read_constraint(lgp_study_request *request, const char *name, const json_t *given) {
    lgp_study *study = &request->study;
    lgp_constraint limit;
    if (!lgp_read_open_range(given, &limit.low, &limit.high))
        return lgp_fail(study->error, LGP_INVALID,
                        "the constraint on '%.60s' must be [low, high], of which one may be null", name);
    if (limit.low >= limit.high)
        return lgp_fail(study->error, LGP_INVALID, "the constraint on '%.60s' leaves nothing: %g is not below %g",
                        name, limit.low, limit.high);
    size_t count = 1;
    size_t *outputs = &limit.output;
    json_t *pattern = json_string(name);
    const lgp_status status = strchr(name, '*') ? choose_outputs(request, "constraints", pattern, &count, &outputs)
                                                : find_output(request, "constraints", name, outputs);
    json_decref(pattern);
    LGP_TRY(status);
    if (study->constraint_count + count > 2 * study->design->outputs)
        return lgp_fail(study->error, LGP_INVALID, "constraints names the same outputs again and again");
    for (size_t i = 0; i < count; i++)
        study->constraints[study->constraint_count++] = (lgp_constraint){outputs[i], limit.low, limit.high};
    return LGP_OK;
}

lgp_status lgp_read_constraints(lgp_study_request *request, const json_t *given) {
    lgp_study *study = &request->study;
    if (given && !json_is_object(given))
        return lgp_fail(study->error, LGP_INVALID,
                        "constraints must be an object, such as {\"stress\": [null, 250]}");
    study->constraints =
        lgp_scratch_take(&study->scratch, 2 * study->design->outputs + 1, sizeof *study->constraints);
    LGP_TRY(lgp_study_status(study));
    const char *name;
    json_t *pair;
    json_object_foreach ((json_t *)given, name, pair) LGP_TRY(read_constraint(request, name, pair));
    return LGP_OK;
}
