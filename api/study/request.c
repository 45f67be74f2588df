#include "api/study/request.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "api/study/region.h"
#include "api/text/json.h"
#include "core/src/study/ask.h"

#define MOST_FIELDS 12
#define COMMON_FIELDS "design", "output", "timeout", "seed"
enum { REQUEST_FIELDS = 3 }; /* The first of those, which a prediction has too. */

static const char *const field_names[LGP_STUDY_KINDS][MOST_FIELDS] = {
    [LGP_SUGGEST] = {COMMON_FIELDS, "count", "goal", "target", "constraints", "bounds", "among", "pending"},
    [LGP_OPTIMIZE] = {COMMON_FIELDS, "goal", "constraints", "bounds"},
    [LGP_SENSITIVITY] = {COMMON_FIELDS, "distributions", "level"},
    [LGP_PROPAGATE] = {COMMON_FIELDS, "distributions", "level", "thresholds", "probabilities"},
};

static const char *const goal_names[LGP_GOALS] = {"explore", "minimize", "maximize", "contour"};
static const double usual_probabilities[] = {0.05, 0.5, 0.95};

lgp_status lgp_study_begin(lgp_study_kind kind, const json_t *fields, lgp_request *request, lgp_error *error) {
    size_t count = 0;
    while (field_names[kind][count]) count++;
    LGP_TRY(lgp_check_keys(fields, field_names[kind], count, error));
    for (size_t i = 0; i < REQUEST_FIELDS; i++) {
        const json_t *value = json_object_get(fields, field_names[kind][i]);
        if (value) LGP_TRY(lgp_request_set_json(request, field_names[kind][i], value, error));
    }
    return LGP_OK;
}

json_t *lgp_study_field_from_text(const char *key, const char *text) {
    if (strcmp(key, "design") == 0 || strcmp(key, "output") == 0) return json_string(text);
    lgp_text list = {0};
    lgp_putf(&list, "[%s]", text);
    json_t *values = list.failed ? NULL : json_loads(list.data, JSON_DECODE_INT_AS_REAL, NULL);
    lgp_text_free(&list);
    if (!values) return json_string(text);
    json_t *value = json_deep_copy(lgp_unbox(values));
    json_decref(values);
    return value;
}

/* These leave the value as it is if the field is absent. */
static lgp_status read_number(const json_t *fields, const char *key, double *value, lgp_error *error) {
    const json_t *given = json_object_get(fields, key);
    return given ? lgp_json_numbers(given, 1, key, value, error) : LGP_OK;
}

static lgp_status read_whole(const json_t *fields, const char *key, double least, double most, size_t *value,
                             lgp_error *error) {
    double number = (double)*value;
    LGP_TRY(read_number(fields, key, &number, error));
    return lgp_take_whole(key, number, least, most, value, error);
}

static lgp_status read_list(lgp_study *study, const json_t *fields, const char *key, size_t most, size_t *count,
                            const double **values) {
    const json_t *given = json_object_get(fields, key);
    if (!given) return LGP_OK;
    *count = json_is_array(given) ? json_array_size(given) : 1;
    if (*count > most)
        return lgp_fail(study->error, LGP_TOO_LARGE, "%s has %zu values, past the limit of %zu", key, *count, most);
    double *room = lgp_study_doubles(study, *count);
    LGP_TRY(lgp_study_status(study));
    *values = room;
    return *count ? lgp_json_numbers(given, *count, key, room, study->error) : LGP_OK;
}

static lgp_status read_goal(lgp_study_request *request, const json_t *fields) {
    lgp_study *study = &request->study;
    const json_t *given = json_object_get(fields, "goal");
    const char *name = given ? json_string_value(lgp_unbox(given))
                             : goal_names[request->kind == LGP_SUGGEST ? LGP_EXPLORE : LGP_MINIMIZE];
    if (!name) return lgp_fail(study->error, LGP_INVALID, "goal is %s, but must be a string", lgp_json_kind(given));
    while (study->goal < LGP_GOALS && strcmp(goal_names[study->goal], name) != 0) study->goal++;
    if (study->goal == LGP_GOALS) return lgp_unknown("goal", name, goal_names, LGP_GOALS, study->error);
    if (request->kind == LGP_OPTIMIZE && study->goal != LGP_MINIMIZE && study->goal != LGP_MAXIMIZE)
        return lgp_fail(study->error, LGP_INVALID, "goal is '%s', but must be minimize or maximize", name);
    if ((study->goal == LGP_CONTOUR) != (json_object_get(fields, "target") != NULL))
        return lgp_fail(study->error, LGP_INVALID, "the goal contour and a target go together");
    return read_number(fields, "target", &study->target, study->error);
}

static lgp_status read_constraint(lgp_study_request *request, const char *name, const json_t *given) {
    lgp_study *study = &request->study;
    lgp_constraint *limit = &study->constraints[study->constraint_count++];
    limit->output = lgp_find_name(request->emulator->outputs, name);
    if (limit->output == SIZE_MAX)
        return lgp_fail(study->error, LGP_INVALID, "constraints names '%.60s', but the outputs are: %s", name,
                        lgp_list_of(request->emulator->outputs).text);
    const json_t *low = json_array_get(given, 0);
    const json_t *high = json_array_get(given, 1);
    limit->low = json_is_number(low) ? json_number_value(low) : -INFINITY;
    limit->high = json_is_number(high) ? json_number_value(high) : INFINITY;
    const bool is_pair = json_array_size(given) == 2 && (json_is_number(low) || json_is_null(low)) &&
                         (json_is_number(high) || json_is_null(high));
    if (!is_pair || (json_is_null(low) && json_is_null(high)))
        return lgp_fail(study->error, LGP_INVALID,
                        "the constraint on '%.60s' must be [low, high], of which one may be null", name);
    if (limit->low < limit->high) return LGP_OK;
    return lgp_fail(study->error, LGP_INVALID, "the constraint on '%.60s' leaves nothing: %g is not below %g", name,
                    limit->low, limit->high);
}

static lgp_status read_constraints(lgp_study_request *request, const json_t *given) {
    if (given && (!json_is_object(given) || json_object_size(given) > LGP_MOST_CONSTRAINTS))
        return lgp_fail(request->study.error, LGP_INVALID,
                        "constraints must be an object of up to %d outputs, such as {\"stress\": [null, 250]}",
                        LGP_MOST_CONSTRAINTS);
    const char *name;
    json_t *pair;
    json_object_foreach ((json_t *)given, name, pair) LGP_TRY(read_constraint(request, name, pair));
    return LGP_OK;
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
    wanted->count = 1;
    LGP_TRY(read_whole(fields, "count", 1, LGP_MOST_SUGGESTIONS, &wanted->count, error));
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
    *asked =
        (lgp_questions){.probability_count = LGP_COUNT(usual_probabilities), .probabilities = usual_probabilities};
    LGP_TRY(
        read_list(study, fields, "thresholds", LGP_MOST_THRESHOLDS, &asked->threshold_count, &asked->thresholds));
    LGP_TRY(read_list(study, fields, "probabilities", LGP_MOST_PROBABILITIES, &asked->probability_count,
                      &asked->probabilities));
    for (size_t i = 0; i < asked->probability_count; i++)
        LGP_TRY(check_chance("probabilities", asked->probabilities[i], study->error));
    LGP_TRY(read_number(fields, "level", &study->level, study->error));
    return check_chance("level", study->level, study->error);
}

lgp_status lgp_study_read(lgp_study_kind kind, const json_t *fields, const lgp_emulator *emulator,
                          const char *output, lgp_study_request *request, lgp_error *error) {
    lgp_study *study = &request->study;
    request->kind = kind;
    request->emulator = emulator;
    *study = (lgp_study){.design = emulator->design, .level = LGP_DEFAULT_LEVEL, .error = error};
    size_t seed = LGP_DEFAULT_SEED;
    LGP_TRY(read_whole(fields, "seed", 0, LGP_MOST_SEED, &seed, error));
    study->seed = seed;
    if (!output && json_array_size(emulator->outputs) > 1)
        return lgp_fail(error, LGP_INVALID, "'%s' has several outputs, so give as output one of %s", emulator->name,
                        lgp_list_of(emulator->outputs).text);
    LGP_TRY(lgp_find_output(emulator, output, &study->output, error));
    LGP_TRY(lgp_check_study(study));
    if (kind == LGP_SENSITIVITY || kind == LGP_PROPAGATE) {
        LGP_TRY(read_questions(request, fields));
        return lgp_read_distributions(json_object_get(fields, "distributions"), emulator, study);
    }
    LGP_TRY(read_goal(request, fields));
    LGP_TRY(read_constraints(request, json_object_get(fields, "constraints")));
    LGP_TRY(read_wanted(request, fields));
    return lgp_read_bounds(json_object_get(fields, "bounds"), emulator, request->wanted.among, study);
}

void lgp_study_request_free(lgp_study_request *request) {
    lgp_scratch_free(&request->study.scratch);
    lgp_points_free(&request->among);
    lgp_points_free(&request->pending);
}
