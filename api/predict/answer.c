#include "api/predict/answer.h"

#include <stdlib.h>

#include "core/src/predict/batch.h"
#include "core/src/predict/composed.h"
#include "core/src/predict/draws.h"

static const char one_design_warning[] =
    "this joint prediction rests on one local design, so its means suit only points that lie close together: for "
    "scattered ones, use a new fit of the auto preset with no options of a local design";

static void add_array(lgp_answer *answer, const char *name, int type, size_t count, size_t width) {
    answer->arrays[answer->array_count++] = (lgp_array){.name = name, .type = type, .count = count, .width = width};
}

static void list_arrays(const lgp_request *request, const lgp_plan *plan, size_t points, lgp_answer *answer) {
    add_array(answer, "mean", LGP_DOUBLES, points, 0);
    if (!plan->means_alone) {
        add_array(answer, "variance", LGP_DOUBLES, points, 0);
        add_array(answer, "df", LGP_DOUBLES, points, 0);
    }
    if (lgp_option_given(&request->options, LGP_OPTION_LEVEL)) {
        add_array(answer, "lower", LGP_DOUBLES, points, 0);
        add_array(answer, "upper", LGP_DOUBLES, points, 0);
    }

    const unsigned include = request->include;
    const size_t local_designs = plan->joint ? lgp_least(points, 1) : points;
    if (include & LGP_INCLUDE_LENGTHSCALE) add_array(answer, "lengthscale", LGP_DOUBLES, points, 0);
    if (include & LGP_INCLUDE_NUGGET) add_array(answer, "nugget", LGP_DOUBLES, points, 0);
    if (include & LGP_INCLUDE_LOCAL_ROWS)
        add_array(answer, "local_rows", LGP_ROW_NUMBERS, local_designs, (size_t)plan->recipe.size);
    if (include & LGP_INCLUDE_GRADIENT) add_array(answer, "gradient", LGP_DOUBLES, points, lgp_plan_inputs(plan));
    if (include & LGP_INCLUDE_OUTSIDE) add_array(answer, "outside", LGP_FLAGS, points, 0);
    if (plan->joint) add_array(answer, "covariance", LGP_DOUBLES, points, points);
    if (request->samples > 0 && points > 0) add_array(answer, "samples", LGP_DOUBLES, request->samples, points);
}

size_t lgp_answer_values(const lgp_request *request, const lgp_plan *outline, size_t points) {
    lgp_answer answer = {0};
    list_arrays(request, outline, points, &answer);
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

static lgp_status fill_arrays(const lgp_plan *plan, const lgp_points *points, lgp_runner *runner,
                              lgp_component_answers *components, lgp_answer *answer, lgp_error *error) {
    for (lgp_array *array = answer->arrays; array < answer->arrays + answer->array_count; array++) {
        array->data = malloc((lgp_array_values(array) + 1) * lgp_array_item_size(array));
        if (!array->data) return lgp_no_memory(error);
    }
    lgp_work work = {.count = points->rows.count,
                     .points = points->rows.values,
                     .lengthscales = plan->lengthscales,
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
                     .upper = lgp_answer_data(answer, "upper"),
                     .components = components};
    if (!plan->means_alone) return lgp_predict_batch(runner, plan, &work, error);

    work.variance = malloc((2 * work.count + 1) * sizeof *work.variance);
    if (!work.variance) return lgp_no_memory(error);
    work.df = work.variance + work.count;
    const lgp_status status = lgp_predict_batch(runner, plan, &work, error);
    free(work.variance);
    return status;
}

/* About the means and variances that the plan gives, whether or not it is joint itself. */
static lgp_status draw_samples(const lgp_request *request, const lgp_plan *plan, const lgp_points *points,
                               lgp_runner *runner, const lgp_answer *answer, lgp_error *error) {
    if (plan->means_alone) return lgp_fail(error, LGP_INVALID, "samples need a variance, but variance is false");
    if (plan->recipe.method == LGP_MSPE || plan->lengthscales)
        return lgp_fail(error, LGP_INVALID,
                        "samples are joint, so they take neither the method mspe nor a lengthscale for each point");
    double yes = 1;
    lgp_options options = request->options;
    options.entries[LGP_OPTION_JOINT] = (lgp_option_entry){true, 1, &yes};
    lgp_plan joint;
    LGP_TRY(lgp_plan_make(answer->emulator->design, answer->output, &options, points->rows.count, &joint, error));
    if (!plan->joint && lgp_plan_has_one_design(&joint)) joint.joins_points = true;
    const size_t points_done = runner->points_done;
    const lgp_random random =
        lgp_random_begin(request->has_seed ? request->seed : LGP_DEFAULT_SEED, answer->output);
    const lgp_status status = lgp_draw(runner, &joint, points->rows.values, points->rows.count, random,
                                       request->samples, lgp_answer_data(answer, "samples"), error);
    runner->points_done = points_done;
    lgp_plan_free(&joint);
    return status;
}

static lgp_status compute(const lgp_request *request, const lgp_points *points, lgp_runner *runner,
                          lgp_component_answers *components, lgp_answer *answer, lgp_error *error) {
    lgp_plan plan;
    LGP_TRY(lgp_plan_make(answer->emulator->design, answer->output, &request->options, points->rows.count, &plan,
                          error));
    list_arrays(request, &plan, points->rows.count, answer);
    answer->has_one_design = lgp_plan_has_one_design(&plan) && points->rows.count > 1;
    lgp_status status = fill_arrays(&plan, points, runner, components, answer, error);
    if (status == LGP_OK && request->samples > 0)
        status = draw_samples(request, &plan, points, runner, answer, error);
    lgp_plan_free(&plan);
    return status;
}

lgp_status lgp_answers_compute(const lgp_request *request, const lgp_emulator *emulator, const lgp_choice *outputs,
                               const lgp_points *points, lgp_runner *runner, lgp_answers *answers,
                               lgp_error *error) {
    *answers = (lgp_answers){.items = calloc(outputs->count, sizeof *answers->items),
                             .listed = lgp_lists_outputs(request)};
    if (!answers->items) return lgp_no_memory(error);
    lgp_component_answers components;
    components.memory = NULL;
    lgp_status status = LGP_OK;
    while (answers->count < outputs->count && status == LGP_OK) {
        lgp_answer *answer = &answers->items[answers->count];
        *answer = (lgp_answer){.emulator = emulator, .output = outputs->columns[answers->count++]};
        status = compute(request, points, runner, &components, answer, error);
        if (answer->has_one_design) answers->warning = one_design_warning;
    }
    lgp_component_answers_free(&components);
    return status;
}

void lgp_answers_free(lgp_answers *answers) {
    for (const lgp_answer *answer = answers->items; answers->count > 0; answer++, answers->count--) {
        for (size_t i = 0; i < answer->array_count; i++) free(answer->arrays[i].data);
    }
    free(answers->items);
    answers->items = NULL;
}
