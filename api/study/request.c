#include "api/study/request.h"

#include "api/design/region.h"
#include "api/study/blank.h"
#include "api/study/evidence.h"
#include "api/study/fields.h"
#include "api/study/goals.h"
#include "core/src/study/ask.h"
#include "core/src/study/first_design.h"

#define USUAL_FRONT 50
#define PLANNED_AN_INPUT 10
#define MOST_FIELDS 28
#define SPACE_FIELDS "timeout", "seed", "bounds", "integers", "reals", "require"
#define EVIDENCE_FIELDS "unknowns", "observations", "noise_sd", "discrepancy"
#define SEARCH_FIELDS                                                                                              \
    SPACE_FIELDS, "design", "fidelity", "output", "goal", "objectives", "reference", "constraints", "count", "among"
#define UNCERTAINTY_FIELDS SPACE_FIELDS, "design", "fidelity", "output", "distributions", "correlations", "level"

static const char *const field_names[LGP_STUDY_KINDS][MOST_FIELDS] = {
    [LGP_SUGGEST] = {SEARCH_FIELDS, "target", "pending", "costs", EVIDENCE_FIELDS},
    [LGP_OPTIMIZE] = {SEARCH_FIELDS},
    [LGP_SENSITIVITY] = {UNCERTAINTY_FIELDS, "shapley"},
    [LGP_PROPAGATE] = {UNCERTAINTY_FIELDS, "thresholds", "probabilities", "scenarios", "noise"},
    [LGP_CALIBRATE] = {SPACE_FIELDS, "design", "fidelity", EVIDENCE_FIELDS, "points", "samples", "level"},
    [LGP_PLAN] = {SPACE_FIELDS, "count", "log"},
};

static const double usual_probabilities[] = {0.05, 0.5, 0.95};

lgp_status lgp_study_begin(lgp_study_kind kind, const json_t *fields, lgp_request *request, lgp_error *error) {
    static const char *const of_request[] = {"design", "timeout"};
    size_t count = 0;
    while (field_names[kind][count]) count++;
    LGP_TRY(lgp_check_keys(fields, field_names[kind], count, error));
    for (size_t i = 0; i < LGP_COUNT(of_request); i++) {
        const json_t *value = json_object_get(fields, of_request[i]);
        if (value) LGP_TRY(lgp_request_set_json(request, of_request[i], value, error));
    }
    return LGP_OK;
}

static lgp_status read_region(lgp_study_request *request, const json_t *fields, const char *laws) {
    lgp_study *study = &request->study;
    const lgp_region_source source = {request->emulator,     fields,          laws,
                                      request->wanted.among, &study->scratch, study->error};
    return lgp_read_region(&source, &study->region);
}

static lgp_status read_points(const lgp_study_request *request, const json_t *fields, const char *key,
                              lgp_points *points, lgp_point_list *list) {
    const json_t *given = json_object_get(fields, key);
    if (given) LGP_TRY(lgp_points_from_json(given, key, request->emulator, points, request->study.error));
    *list = (lgp_point_list){points->rows.count, points->rows.values};
    return LGP_OK;
}

static lgp_status read_wanted(lgp_study_request *request, const json_t *fields) {
    lgp_wanted_runs *wanted = &request->wanted;
    lgp_error *error = request->study.error;
    wanted->count = request->kind == LGP_SUGGEST ? 1 : USUAL_FRONT;
    LGP_TRY(lgp_read_whole_field(fields, "count", 1, LGP_MOST_SUGGESTIONS, &wanted->count, error));
    LGP_TRY(read_points(request, fields, "among", &request->among, &wanted->among));
    LGP_TRY(read_points(request, fields, "pending", &request->pending, &wanted->pending));
    if (json_object_get(fields, "among") && wanted->among.count == 0)
        return lgp_fail(error, LGP_INVALID, "among has no rows");
    if (wanted->pending.count <= LGP_MOST_PENDING) return LGP_OK;
    return lgp_fail(error, LGP_TOO_LARGE, "pending has %zu rows, past the limit of %d", wanted->pending.count,
                    LGP_MOST_PENDING);
}

static lgp_status check_chance(const char *key, double value, lgp_error *error) {
    return value > 0 && value < 1 ? LGP_OK
                                  : lgp_fail(error, LGP_INVALID, "%s must be between 0 and 1, not %g", key, value);
}

static lgp_status read_questions(lgp_study_request *request, const json_t *fields) {
    lgp_study *study = &request->study;
    lgp_questions *asked = &request->questions;
    *asked = (lgp_questions){
        .probability_count = LGP_COUNT(usual_probabilities), .probabilities = usual_probabilities, .noise = true};
    LGP_TRY(lgp_read_list_field(study, fields, "thresholds", LGP_MOST_THRESHOLDS, &asked->threshold_count,
                                &asked->thresholds));
    LGP_TRY(lgp_read_list_field(study, fields, "probabilities", LGP_MOST_PROBABILITIES, &asked->probability_count,
                                &asked->probabilities));
    for (size_t i = 0; i < asked->probability_count; i++)
        LGP_TRY(check_chance("probabilities", asked->probabilities[i], study->error));
    LGP_TRY(lgp_read_switch_field(fields, "noise", &asked->noise, study->error));
    LGP_TRY(lgp_read_switch_field(fields, "shapley", &request->with_shapley, study->error));
    LGP_TRY(read_region(request, fields, "distributions"));
    request->with_shapley = request->with_shapley || study->region.correlations;
    return LGP_OK;
}

static lgp_status read_costs(lgp_study_request *request, const json_t *given) {
    lgp_error *error = request->study.error;
    const char *name;
    json_t *cost;
    json_object_foreach ((json_t *)given, name, cost) {
        size_t level;
        LGP_TRY(lgp_find_level(request->emulator, name, &level, error));
        request->costs[level] = json_number_value(lgp_unbox(cost));
    }
    for (size_t level = 0;
         given && level < lgp_most(request->emulator->design->level_count - request->study.below, 1); level++) {
        if (!(request->costs[level] > 0))
            return lgp_fail(
                error, LGP_INVALID,
                "costs must give each fidelity a number above 0, such as {\"coarse\": 1, \"fine\": 20}");
    }
    return LGP_OK;
}

static lgp_status read_search(lgp_study_request *request, const json_t *fields) {
    static const char *const of_match[] = {EVIDENCE_FIELDS};
    lgp_study *study = &request->study;
    for (size_t i = 0; i < LGP_COUNT(of_match) && study->goal != LGP_MATCH; i++) {
        if (json_object_get(fields, of_match[i]))
            return lgp_fail(study->error, LGP_INVALID, "%s goes with the goal match", of_match[i]);
    }
    if (request->kind == LGP_OPTIMIZE && study->objective_count == 1 && json_object_get(fields, "count"))
        return lgp_fail(study->error, LGP_INVALID, "'count' goes with objectives: one output has one best point");
    if (study->goal == LGP_MATCH) LGP_TRY(lgp_read_evidence(request, fields));
    LGP_TRY(lgp_read_constraints(request, json_object_get(fields, "constraints")));
    LGP_TRY(read_wanted(request, fields));
    LGP_TRY(read_costs(request, json_object_get(fields, "costs")));
    return read_region(request, fields, NULL);
}

static lgp_status read_plan(lgp_study_request *request, const json_t *fields) {
    LGP_TRY(lgp_blank_emulator(fields, &request->blank, request->study.error));
    request->emulator = request->blank;
    request->wanted.count = PLANNED_AN_INPUT * request->blank->design->inputs;
    LGP_TRY(
        lgp_read_whole_field(fields, "count", 1, LGP_MOST_PLANNED, &request->wanted.count, request->study.error));
    return read_region(request, fields, NULL);
}

lgp_status lgp_study_read(lgp_study_kind kind, const json_t *fields, const lgp_emulator *emulator,
                          lgp_study_request *request, lgp_error *error) {
    lgp_study *study = &request->study;
    request->kind = kind;
    request->emulator = emulator;
    *study = (lgp_study){.level = LGP_DEFAULT_LEVEL, .error = error};
    size_t seed = LGP_DEFAULT_SEED;
    LGP_TRY(lgp_read_whole_field(fields, "seed", 0, LGP_MOST_SEED, &seed, error));
    study->seed = seed;
    if (kind == LGP_PLAN) return read_plan(request, fields);

    study->design = emulator->design;
    lgp_level_name level = {""};
    if (json_object_get(fields, "fidelity"))
        LGP_TRY(lgp_read_level_name(json_object_get(fields, "fidelity"), &level, error));
    LGP_TRY(lgp_find_depth(emulator, level.text, &study->below, error));
    LGP_TRY(lgp_read_number_field(fields, "level", &study->level, error));
    LGP_TRY(check_chance("level", study->level, error));
    LGP_TRY(lgp_read_goal(request, fields));
    LGP_TRY(lgp_read_objectives(request, fields));
    LGP_TRY(lgp_check_study(study));
    if (kind == LGP_CALIBRATE) return lgp_read_evidence(request, fields);
    return kind <= LGP_OPTIMIZE ? read_search(request, fields) : read_questions(request, fields);
}

void lgp_study_request_free(lgp_study_request *request) {
    lgp_scratch_free(&request->study.scratch);
    lgp_points_free(&request->among);
    lgp_points_free(&request->pending);
    lgp_emulator_release(request->blank);
}
