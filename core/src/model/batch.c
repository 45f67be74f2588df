#include "core/src/model/batch.h"

#include <stdlib.h>

#include "core/src/predict/indexing.h"
#include "core/src/predict/run.h"

#define ORDERED_POINTS 2048                  /* Fewer lie too far apart to share much. */
#define ORDERED_TREE_BYTES ((size_t)8 << 20) /* A smaller tree stays in the cache in any order. */
#define ANSWER_SECONDS 1e-7                  /* Of one output at one point, once its leaves have answered. */
#define SHARING_GRAIN 12                     /* Points. Each output adds a fixed cost to a slice. */

/* `numbers`, unless NULL, has each point's place in its batch. */
static lgp_status check_finite(const lgp_inquiry *inquiry, const lgp_prediction *prediction, const size_t *numbers,
                               lgp_error *error) {
    const struct {
        const char *name;
        const double *values;
        size_t width;
    } arrays[] = {
        {"mean", prediction->mean, 1},
        {"variance", inquiry->call.means_alone ? NULL : prediction->variance, 1},
        {"lower", prediction->lower, 1},
        {"upper", prediction->upper, 1},
        {"lengthscale", prediction->lengthscale, 1},
        {"nugget", prediction->nugget, 1},
        {"gradient", prediction->gradient, inquiry->design->inputs},
        {"covariance", prediction->covariance, prediction->count},
    };
    for (size_t i = 0; i < LGP_COUNT(arrays); i++) {
        if (!arrays[i].values) continue;
        for (size_t at = 0; at < prediction->count * arrays[i].width; at++) {
            if (isfinite(arrays[i].values[at])) continue;
            return lgp_fail(error, LGP_INVALID,
                            "the %s at points[%zu] overflows: the options are too extreme for this design",
                            arrays[i].name, numbers ? numbers[at / arrays[i].width] : at / arrays[i].width);
        }
    }
    return LGP_OK;
}

/* Outputs that go through their slices together. */
typedef struct {
    const lgp_inquiry *inquiries;
    const lgp_prediction *predictions;
    const size_t *members;
    size_t count;
    size_t first;          /* The points from this one on, */
    const uint32_t *order; /* in this order, or if it is NULL in their own. */
    bool fits;
} output_group;

/* An array of lgp_prediction that has an entry for each point. */
typedef struct {
    size_t member, bytes;
} answer_array;

enum { ANSWER_ARRAYS = 10 };

static void list_arrays(const lgp_inquiry *inquiry, answer_array *arrays) {
#define AT(member) offsetof(lgp_prediction, member)
    const size_t cell = sizeof(double);
    const answer_array all[ANSWER_ARRAYS] = {{AT(mean), cell},
                                             {AT(variance), cell},
                                             {AT(df), cell},
                                             {AT(noise), cell},
                                             {AT(lower), cell},
                                             {AT(upper), cell},
                                             {AT(lengthscale), cell},
                                             {AT(nugget), cell},
                                             {AT(gradient), cell * inquiry->design->inputs},
                                             {AT(rows), sizeof(uint32_t) * inquiry->rows_each}};
    memcpy(arrays, all, sizeof all);
}

static char *array_in(const lgp_prediction *prediction, const answer_array *array) {
    char *values;
    memcpy(&values, (const char *)prediction + array->member, sizeof values);
    return values;
}

/* The points of one slice. */
typedef struct {
    size_t count;
    size_t *numbers;
    double *points, *lengthscales;
    lgp_memo memo;
} point_slice;

static lgp_status answer_output(const lgp_inquiry *inquiry, const lgp_prediction *whole, point_slice *slice,
                                lgp_runner *own, lgp_scratch *scratch, lgp_error *error) {
    answer_array arrays[ANSWER_ARRAYS];
    list_arrays(inquiry, arrays);
    lgp_prediction part = {.count = slice->count,
                           .points = slice->points,
                           .on_model_scale = whole->on_model_scale,
                           .memo = &slice->memo};
    for (const answer_array *array = arrays; array < arrays + ANSWER_ARRAYS; array++) {
        char *room = array_in(whole, array) ? lgp_scratch_take(scratch, slice->count, array->bytes) : NULL;
        memcpy((char *)&part + array->member, &room, sizeof room);
    }
    LGP_TRY(lgp_scratch_status(scratch, error));
    LGP_TRY(lgp_predict_through(own, inquiry, &part, slice->lengthscales, error));
    LGP_TRY(check_finite(inquiry, &part, slice->numbers, error));

    for (const answer_array *array = arrays; array < arrays + ANSWER_ARRAYS; array++) {
        char *to = array_in(whole, array);
        const char *from = array_in(&part, array);
        for (size_t i = 0; to && i < slice->count; i++)
            memcpy(to + slice->numbers[i] * array->bytes, from + i * array->bytes, array->bytes);
    }
    return LGP_OK;
}

static lgp_status gather_points(const output_group *group, size_t first, point_slice *slice, lgp_error *error) {
    const lgp_inquiry *inquiry = &group->inquiries[*group->members];
    const double *points = group->predictions[*group->members].points;
    const size_t inputs = inquiry->design->inputs;
    lgp_scratch *scratch = &slice->memo.scratch;
    slice->numbers = lgp_scratch_take(scratch, slice->count, sizeof *slice->numbers);
    slice->points = lgp_scratch_doubles(scratch, slice->count * inputs);
    if (inquiry->lengthscales) slice->lengthscales = lgp_scratch_doubles(scratch, slice->count);
    LGP_TRY(lgp_scratch_status(scratch, error));
    for (size_t i = 0; i < slice->count; i++) {
        const size_t number = group->first + (group->order ? group->order[first + i] : first + i);
        slice->numbers[i] = number;
        memcpy(slice->points + i * inputs, points + number * inputs, inputs * sizeof *points);
        if (inquiry->lengthscales) slice->lengthscales[i] = inquiry->lengthscales[number];
    }
    return LGP_OK;
}

static lgp_status answer_slice(void *context, size_t first, size_t count, lgp_runner *own, lgp_error *error) {
    const output_group *group = context;
    point_slice slice = {.count = count};
    own->fits = group->fits;
    lgp_status status = gather_points(group, first, &slice, error);
    for (size_t i = 0; i < group->count && status == LGP_OK; i++) {
        const size_t member = group->members[i];
        lgp_scratch scratch = {0};
        status =
            answer_output(&group->inquiries[member], &group->predictions[member], &slice, own, &scratch, error);
        lgp_scratch_free(&scratch);
    }
    lgp_scratch_free(&slice.memo.scratch);
    return status;
}

static lgp_status run_slices(lgp_runner *runner, output_group *group, size_t count, lgp_error *error) {
    const lgp_sliced_work batch = {.count = count,
                                   .grain = group->count > 1 ? SHARING_GRAIN : 1,
                                   .answers_each = runner->fits ? 0 : group->count,
                                   .other_seconds = ANSWER_SECONDS * (double)group->count,
                                   .task = answer_slice,
                                   .context = group};
    LGP_TRY(runner->run_slices(runner, &batch, error));
    runner->points_done += count * batch.answers_each;
    return LGP_OK;
}

static bool gains_by_order(const lgp_inquiry *inquiry, size_t count) {
    const lgp_design *searched = inquiry->traits.local_design;
    return searched && count >= ORDERED_POINTS &&
           lgp_kdtree_bytes(searched->site_count, searched->inputs) >= ORDERED_TREE_BYTES;
}

/* Each point lies near the last, so that its search finds much of the design's tree in the cache. The order is that
 * of a tree of the points themselves. */
static lgp_status run_in_tree_order(lgp_runner *runner, output_group group, const lgp_space *points,
                                    lgp_error *error) {
    lgp_kdtree tree = {0};
    LGP_TRY(lgp_build_tree(runner, points, &tree, error));
    group.order = tree.rows;
    const lgp_status status = run_slices(runner, &group, points->count, error);
    lgp_kdtree_free(&tree);
    return status;
}

/* Near is as the search measures it, unless a view encodes the inputs first. */
static lgp_status run_in_order(lgp_runner *runner, output_group group, size_t count, lgp_error *error) {
    const lgp_inquiry *inquiry = &group.inquiries[*group.members];
    const lgp_design *design = inquiry->design;
    const lgp_traits *traits = &inquiry->traits;
    const bool has_metric = !traits->encoding && traits->source.inputs == design->inputs;
    const lgp_form *coordinates = has_metric ? traits->coordinates : NULL;
    const size_t dim = coordinates ? lgp_form_features(coordinates) : design->inputs;
    double centre[LGP_MAX_INPUTS] = {0};
    double scales[LGP_MAX_INPUTS];
    lgp_fill(scales, dim, 1);
    for (size_t k = 0; inquiry->call.root != LGP_PAPER && k < dim; k++)
        scales[k] = has_metric ? traits->local->scales[k] : lgp_spread_or_one(&design->columns[k]);
    lgp_space points = {.values = group.predictions[*group.members].points + group.first * design->inputs,
                        .stride = dim,
                        .count = count,
                        .map = {dim, centre, scales}};
    if (!coordinates) return run_in_tree_order(runner, group, &points, error);

    double *features = malloc((count * dim + 1) * sizeof *features);
    if (!features) return lgp_no_memory(error);
    lgp_form_place_all(coordinates, points.values, count, features);
    points.values = features;
    const lgp_status status = run_in_tree_order(runner, group, &points, error);
    free(features);
    return status;
}

/* It takes a search on a CPU, whatever gives the rest of the answer. */
static lgp_status mark_outside(lgp_runner *runner, const lgp_inquiry *inquiry, const lgp_prediction *prediction,
                               lgp_error *error) {
    lgp_call call = inquiry->call;
    call.runner = runner;
    call.error = error;
    const lgp_belief belief = {
        .count = prediction->count, .points = prediction->points, .outside = prediction->outside};
    return lgp_stage_predict(lgp_inquiry_tree(inquiry), &call, &belief);
}

static lgp_status predict_in_slices(lgp_runner *runner, output_group group, lgp_error *error) {
    const lgp_inquiry *inquiry = &group.inquiries[*group.members];
    const lgp_prediction *prediction = &group.predictions[*group.members];
    if (prediction->outside) LGP_TRY(mark_outside(runner, inquiry, prediction, error));
    for (size_t i = 1; prediction->outside && i < group.count; i++)
        memcpy(group.predictions[group.members[i]].outside, prediction->outside, prediction->count);

    if (!gains_by_order(inquiry, prediction->count)) return run_slices(runner, &group, prediction->count, error);
    const size_t most = LGP_PIECE_VALUES / inquiry->design->inputs;
    for (; group.first < prediction->count; group.first += most)
        LGP_TRY(run_in_order(runner, group, lgp_least(most, prediction->count - group.first), error));
    return LGP_OK;
}

static lgp_status predict_whole(lgp_runner *runner, const output_group *group, lgp_error *error) {
    lgp_memo memo = {0};
    lgp_status status = LGP_OK;
    for (size_t i = 0; i < group->count && status == LGP_OK; i++) {
        const lgp_inquiry *inquiry = &group->inquiries[group->members[i]];
        lgp_prediction prediction = group->predictions[group->members[i]];
        if (!prediction.memo) prediction.memo = &memo;
        const size_t done_before = runner->points_done;
        status = lgp_predict_through(runner, inquiry, &prediction, inquiry->lengthscales, error);
        if (status == LGP_OK) status = check_finite(inquiry, &prediction, NULL, error);
        if (!runner->fits) runner->points_done = done_before + prediction.count;
    }
    lgp_scratch_free(&memo.scratch);
    return status;
}

static lgp_status predict_group(lgp_runner *runner, output_group group, lgp_error *error) {
    const lgp_inquiry *inquiry = &group.inquiries[*group.members];
    const lgp_prediction *prediction = &group.predictions[*group.members];
    const bool fills_a_memo = prediction->memo && inquiry->traits.components;
    const bool is_whole = inquiry->call.joint != LGP_APART || prediction->held_out || fills_a_memo;
    group.fits = runner->fits;
    return is_whole ? predict_whole(runner, &group, error) : predict_in_slices(runner, group, error);
}

lgp_status lgp_predict_outputs(lgp_runner *runner, const lgp_inquiry *inquiries, const lgp_prediction *predictions,
                               size_t outputs, lgp_error *error) {
    if (predictions->covariance && inquiries->call.joint == LGP_APART)
        return lgp_fail(error, LGP_INVALID, "a covariance needs the option joint");
    if (inquiries->call.means_alone && (predictions->lower || predictions->upper))
        return lgp_fail(error, LGP_INVALID, "an interval needs a variance, but variance is false");
    LGP_TRY(lgp_check_points(inquiries->design, predictions->points, predictions->count, error));

    lgp_scratch scratch = {0};
    size_t *sharing = lgp_scratch_take(&scratch, outputs, sizeof *sharing);
    output_group shared = {inquiries, predictions, sharing, 0, 0, NULL, false};
    lgp_status status = lgp_scratch_status(&scratch, error);
    for (size_t i = 0; i < outputs && status == LGP_OK; i++) {
        if (inquiries[i].traits.components) {
            sharing[shared.count++] = i;
        } else {
            status = predict_group(runner, (output_group){inquiries, predictions, &i, 1, 0, NULL, false}, error);
        }
    }
    if (status == LGP_OK && shared.count > 0) status = predict_group(runner, shared, error);
    lgp_scratch_free(&scratch);
    return status;
}

lgp_status lgp_predict_batch(lgp_runner *runner, const lgp_inquiry *inquiry, const lgp_prediction *prediction,
                             lgp_error *error) {
    return lgp_predict_outputs(runner, inquiry, prediction, 1, error);
}
