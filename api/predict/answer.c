#include "api/predict/answer.h"

#include <stdlib.h>

#include "api/design/failures.h"
#include "core/src/fit/outputs/success.h"
#include "core/src/model/batch.h"

void lgp_warn_of(const lgp_inquiry *inquiry, size_t points, lgp_error *warning) {
    if (inquiry->moved_by)
        lgp_set_error(
            warning,
            "%s is an option of a local design, so the plain model answered, and not the richer one that the fit "
            "chose: leave it out, or give plain=true if that is meant",
            inquiry->moved_by);
    if (inquiry->call.joint == LGP_PATH && points > 1)
        lgp_set_error(warning,
                      "this joint prediction rests on one local design, so its means suit only points that lie "
                      "close together: for scattered ones, use the auto preset");
}

static void add_array(lgp_answer *answer, const char *name, int type, size_t count, size_t width) {
    answer->arrays[answer->array_count++] = (lgp_array){.name = name, .type = type, .count = count, .width = width};
}

static void list_arrays(const lgp_request *request, const lgp_inquiry *inquiry, size_t points, lgp_answer *answer) {
    const bool joint = inquiry->call.joint != LGP_APART;
    add_array(answer, "mean", LGP_DOUBLES, points, 0);
    if (!inquiry->call.means_alone) {
        add_array(answer, "variance", LGP_DOUBLES, points, 0);
        add_array(answer, "df", LGP_DOUBLES, points, 0);
    }
    if (lgp_option_given(&request->options, LGP_OPTION_LEVEL)) {
        add_array(answer, "lower", LGP_DOUBLES, points, 0);
        add_array(answer, "upper", LGP_DOUBLES, points, 0);
    }

    const unsigned include = request->include;
    const size_t local_designs = joint ? lgp_least(points, 1) : points;
    if (include & LGP_INCLUDE_LENGTHSCALE) add_array(answer, "lengthscale", LGP_DOUBLES, points, 0);
    if (include & LGP_INCLUDE_NUGGET) add_array(answer, "nugget", LGP_DOUBLES, points, 0);
    if (include & LGP_INCLUDE_LOCAL_ROWS)
        add_array(answer, "local_rows", LGP_ROW_NUMBERS, local_designs, inquiry->rows_each);
    if (include & LGP_INCLUDE_GRADIENT) add_array(answer, "gradient", LGP_DOUBLES, points, inquiry->design->inputs);
    if (include & LGP_INCLUDE_OUTSIDE) add_array(answer, "outside", LGP_FLAGS, points, 0);
    if (include & LGP_INCLUDE_SUCCESS) add_array(answer, "success", LGP_DOUBLES, points, 0);
    if (joint) add_array(answer, "covariance", LGP_DOUBLES, points, points);
    if (request->samples > 0 && points > 0) add_array(answer, "samples", LGP_DOUBLES, request->samples, points);
}

size_t lgp_answer_values(const lgp_request *request, const lgp_inquiry *inquiry, size_t points) {
    lgp_answer answer = {0};
    list_arrays(request, inquiry, points, &answer);
    size_t values = 0;
    for (size_t i = 0; i < answer.array_count; i++) values += lgp_array_values(&answer.arrays[i]);
    return values;
}

const lgp_array *lgp_answer_array(const lgp_answer *answer, const char *name) {
    for (size_t i = 0; i < answer->array_count; i++) {
        if (strcmp(answer->arrays[i].name, name) == 0) return &answer->arrays[i];
    }
    return NULL;
}

void *lgp_answer_data(const lgp_answer *answer, const char *name) {
    const lgp_array *array = lgp_answer_array(answer, name);
    return array ? array->data : NULL;
}

static lgp_status make_room(const lgp_points *points, lgp_answer *answer, lgp_prediction *prediction,
                            lgp_error *error) {
    for (lgp_array *array = answer->arrays; array < answer->arrays + answer->array_count; array++) {
        array->data = malloc((lgp_array_values(array) + 1) * lgp_array_item_size(array));
        if (!array->data) return lgp_no_memory(error);
    }
    *prediction = (lgp_prediction){.count = points->rows.count,
                                   .points = points->rows.values,
                                   .mean = lgp_answer_data(answer, "mean"),
                                   .variance = lgp_answer_data(answer, "variance"),
                                   .df = lgp_answer_data(answer, "df"),
                                   .lengthscale = lgp_answer_data(answer, "lengthscale"),
                                   .nugget = lgp_answer_data(answer, "nugget"),
                                   .rows = lgp_answer_data(answer, "local_rows"),
                                   .gradient = lgp_answer_data(answer, "gradient"),
                                   .outside = lgp_answer_data(answer, "outside"),
                                   .covariance = lgp_answer_data(answer, "covariance"),
                                   .lower = lgp_answer_data(answer, "lower"),
                                   .upper = lgp_answer_data(answer, "upper")};
    return LGP_OK;
}

static lgp_status draw(const lgp_request *request, const lgp_points *points, const lgp_inquiry *inquiry,
                       lgp_runner *runner, lgp_memo *memo, const lgp_answer *answer, lgp_error *error) {
    const lgp_drawing drawing = {.count = points->rows.count,
                                 .points = points->rows.values,
                                 .seed = request->has_seed ? request->seed : LGP_DEFAULT_SEED,
                                 .stream = answer->output,
                                 .draws = request->samples,
                                 .values = lgp_answer_data(answer, "samples")};
    return lgp_draw(runner, inquiry, drawing, memo, error);
}

static lgp_status predict_success(const lgp_points *points, lgp_runner *runner, const lgp_answers *answers,
                                  lgp_error *error) {
    lgp_success success;
    double *chances = lgp_answer_data(answers->items, "success");
    LGP_TRY(lgp_success_of(answers->items->emulator, runner, &success, error));
    LGP_TRY(lgp_predict_success(&success, (lgp_point_list){points->rows.count, points->rows.values}, runner,
                                chances, error));
    for (size_t i = 1; i < answers->count; i++)
        memcpy(lgp_answer_data(&answers->items[i], "success"), chances, points->rows.count * sizeof *chances);
    return LGP_OK;
}

static lgp_status compute(const lgp_request *request, const lgp_points *points, lgp_runner *runner, lgp_memo *memo,
                          lgp_answers *answers, lgp_error *error) {
    lgp_inquiry *inquiries = lgp_scratch_take(&memo->scratch, answers->count, sizeof *inquiries);
    lgp_prediction *predictions = lgp_scratch_take(&memo->scratch, answers->count, sizeof *predictions);
    LGP_TRY(lgp_scratch_status(&memo->scratch, error));
    const size_t count = points->rows.count;
    for (size_t i = 0; i < answers->count; i++) {
        lgp_answer *answer = &answers->items[i];
        LGP_TRY(lgp_request_inquire(request, answer->emulator, answer->output, count, &inquiries[i], error));
        list_arrays(request, &inquiries[i], count, answer);
        lgp_warn_of(&inquiries[i], count, &answers->warning);
        LGP_TRY(make_room(points, answer, &predictions[i], error));
    }
    LGP_TRY(lgp_predict_outputs(runner, inquiries, predictions, answers->count, error));
    for (size_t i = 0; request->samples > 0 && i < answers->count; i++)
        LGP_TRY(draw(request, points, &inquiries[i], runner, memo, &answers->items[i], error));
    return request->include & LGP_INCLUDE_SUCCESS ? predict_success(points, runner, answers, error) : LGP_OK;
}

lgp_status lgp_answers_compute(const lgp_request *request, const lgp_emulator *emulator, const lgp_choice *outputs,
                               const lgp_points *points, lgp_runner *runner, lgp_answers *answers,
                               lgp_error *error) {
    *answers = (lgp_answers){.items = calloc(outputs->count, sizeof *answers->items),
                             .listed = lgp_lists_outputs(request)};
    if (!answers->items) return lgp_no_memory(error);
    for (; answers->count < outputs->count; answers->count++)
        answers->items[answers->count] =
            (lgp_answer){.emulator = emulator, .output = outputs->columns[answers->count]};
    lgp_memo memo = {0};
    const lgp_status status = compute(request, points, runner, &memo, answers, error);
    lgp_scratch_free(&memo.scratch);
    return status;
}

void lgp_answers_free(lgp_answers *answers) {
    for (const lgp_answer *answer = answers->items; answers->count > 0; answer++, answers->count--) {
        for (size_t i = 0; i < answer->array_count; i++) free(answer->arrays[i].data);
    }
    free(answers->items);
    answers->items = NULL;
}
