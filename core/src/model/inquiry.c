#include "core/src/model/inquiry.h"

static const lgp_options no_options;

static bool is_on(const lgp_options *options, lgp_option_id id, bool otherwise) {
    return lgp_option_or(options, id, otherwise) != 0;
}

static lgp_traits traits_under(const lgp_inquiry *inquiry, lgp_root_choice root) {
    lgp_traits traits = {0};
    lgp_stage_describe(lgp_inquiry_tree(inquiry), &(lgp_call){.output = inquiry->call.output, .root = root},
                       &traits);
    return traits;
}

lgp_plan_terms lgp_plain_terms(const lgp_inquiry *inquiry) {
    const lgp_traits plain = traits_under(inquiry, LGP_PLAIN);
    return (lgp_plan_terms){.design = plain.source.design,
                            .output = plain.source.output,
                            .model = inquiry->call.root == LGP_PAPER ? NULL : plain.local,
                            .options = inquiry->call.options,
                            .joint = inquiry->call.joint != LGP_APART,
                            .without_noise = !inquiry->call.with_noise};
}

static lgp_status find_tree(lgp_inquiry *inquiry, bool paper, lgp_error *error) {
    const lgp_design *design = inquiry->design;
    const size_t output = inquiry->call.output;
    if (output >= design->outputs)
        return lgp_fail(error, LGP_INVALID, "output is %zu, but the design has %zu", output, design->outputs);
    if (paper && lgp_has_plain_columns(design)) {
        inquiry->bare = lgp_bare_stage(design, output);
        return LGP_OK;
    }
    inquiry->tree = lgp_tree_of(design, output);
    if (inquiry->tree && (paper || lgp_is_fitted(design))) return LGP_OK;
    if (!paper && design->effort == LGP_NO_EFFORT)
        return lgp_fail(
            error, LGP_INVALID,
            "the design's effort is none, so only the paper preset can predict: fit it with another effort");
    return lgp_fail(error, LGP_INVALID, "%s lgp_design_fit to be called first",
                    lgp_has_plain_columns(design) ? "the auto preset needs" : "the design's settings need");
}

static lgp_status choose_smooth(lgp_inquiry *inquiry, const char *departure, lgp_error *error) {
    if (departure)
        return lgp_fail(error, LGP_INVALID, "%s is an option of a local design, but smooth uses none", departure);
    inquiry->call.root = LGP_SMOOTH;
    const bool is_constant = lgp_output_column(inquiry->design, inquiry->call.output)->spread == 0;
    if (is_constant || traits_under(inquiry, LGP_SMOOTH).has_smooth) return LGP_OK;
    return lgp_fail(error, LGP_INVALID,
                    "smooth needs a global stage, but the design was fitted before there were any: fit it again");
}

/* Options that only name the plain model's own values ask for nothing new, so they leave the choice as it is. */
static lgp_status choose_root(lgp_inquiry *inquiry, lgp_plan_terms plain, const lgp_options *options,
                              lgp_error *error) {
    plain.options = options;
    const lgp_option *departure = lgp_first_departure(&plain);
    const bool asks_for_plain = is_on(options, LGP_OPTION_PLAIN, false);
    if (asks_for_plain && !departure) departure = &lgp_option_table[LGP_OPTION_PLAIN];
    if (is_on(options, LGP_OPTION_SMOOTH, false))
        return choose_smooth(inquiry, departure ? departure->name : NULL, error);
    if (!departure) return LGP_OK;

    inquiry->call.root = LGP_PLAIN;
    inquiry->call.options = options;
    const lgp_traits usual = traits_under(inquiry, LGP_USUAL);
    if (!asks_for_plain && (usual.local != plain.model || usual.components)) inquiry->moved_by = departure->name;
    return LGP_OK;
}

static lgp_status check_spread(const lgp_inquiry *inquiry, const lgp_options *options, lgp_error *error) {
    if (!inquiry->call.means_alone) return LGP_OK;
    if (inquiry->call.joint != LGP_APART)
        return lgp_fail(error, LGP_INVALID, "joint gives a covariance, but variance is false");
    if (lgp_option_given(options, LGP_OPTION_LEVEL))
        return lgp_fail(error, LGP_INVALID, "level needs a variance, but variance is false");
    return LGP_OK;
}

static bool is_mspe(const lgp_options *options) {
    return options && lgp_option_or(options, LGP_OPTION_METHOD, LGP_ALC) == LGP_MSPE;
}

static lgp_status check_counts(const lgp_options *options, size_t points, lgp_error *error) {
    const size_t starts = options->entries[LGP_OPTION_LENGTHSCALE].count;
    const bool joint = is_on(options, LGP_OPTION_JOINT, false);
    if (starts > 1 && joint)
        return lgp_fail(error, LGP_INVALID, "lengthscale has %zu values, but a joint prediction takes one", starts);
    if (starts > 1 && starts != points)
        return lgp_fail(error, LGP_INVALID, "lengthscale has %zu values, but there are %zu points", starts, points);
    if (joint && is_mspe(options))
        return lgp_fail(error, LGP_INVALID, "method mspe cannot be joint: use alc or nn");
    return LGP_OK;
}

lgp_status lgp_inquire(const lgp_design *design, size_t output, const lgp_options *options, size_t points,
                       lgp_inquiry *inquiry, lgp_error *error) {
    return lgp_inquire_below(design, output, 0, options, points, inquiry, error);
}

lgp_status lgp_inquire_below(const lgp_design *design, size_t output, size_t below, const lgp_options *options,
                             size_t points, lgp_inquiry *inquiry, lgp_error *error) {
    if (!options) options = &no_options;
    const bool paper = lgp_option_or(options, LGP_OPTION_PRESET, LGP_PRESET_AUTO) == LGP_PRESET_PAPER;
    *inquiry = (lgp_inquiry){.design = design,
                             .call = {.output = output,
                                      .means_alone = !is_on(options, LGP_OPTION_VARIANCE, true),
                                      .with_noise = is_on(options, LGP_OPTION_NOISE, true)},
                             .level = lgp_option_or(options, LGP_OPTION_LEVEL, LGP_DEFAULT_LEVEL)};
    if (is_on(options, LGP_OPTION_JOINT, false)) inquiry->call.joint = paper ? LGP_PATH : LGP_JOINED;
    LGP_TRY(find_tree(inquiry, paper, error));
    for (; below > 0; below--) inquiry->tree = lgp_lower_level(inquiry->tree);
    LGP_TRY(check_counts(options, points, error));
    LGP_TRY(check_spread(inquiry, options, error));

    if (paper && is_on(options, LGP_OPTION_SMOOTH, false))
        return lgp_fail(error, LGP_INVALID, "smooth needs the auto preset");
    if (paper) {
        inquiry->call.root = LGP_PAPER;
        inquiry->call.options = options;
    }
    lgp_plan_terms plain = lgp_plain_terms(inquiry);
    if (!paper) LGP_TRY(choose_root(inquiry, plain, options, error));
    inquiry->traits = traits_under(inquiry, inquiry->call.root);
    const lgp_option_entry *starts = &options->entries[LGP_OPTION_LENGTHSCALE];
    if (inquiry->call.options && starts->count > 1) inquiry->lengthscales = starts->values;

    plain.options = inquiry->call.options;
    lgp_plan outline;
    LGP_TRY(lgp_plan_outline(&plain, &outline, error));
    inquiry->rows_each = (size_t)outline.recipe.size;
    return LGP_OK;
}

lgp_inquiry lgp_inquiry_of(const lgp_stage *tree) {
    lgp_inquiry inquiry = {.design = tree->source.design,
                           .tree = tree,
                           .call = {.output = tree->source.output, .with_noise = true},
                           .level = LGP_DEFAULT_LEVEL};
    inquiry.traits = traits_under(&inquiry, LGP_USUAL);
    return inquiry;
}

lgp_status lgp_inquire_jointly(const lgp_inquiry *inquiry, lgp_inquiry *joint, lgp_error *error) {
    if (inquiry->call.means_alone)
        return lgp_fail(error, LGP_INVALID, "samples need a variance, but variance is false");
    if (is_mspe(inquiry->call.options) || inquiry->lengthscales)
        return lgp_fail(error, LGP_INVALID,
                        "samples are joint, so they take neither the method mspe nor a lengthscale for each point");
    *joint = *inquiry;
    if (joint->call.joint == LGP_APART) joint->call.joint = LGP_JOINED;
    return LGP_OK;
}

lgp_status lgp_inquiry_needs(const lgp_inquiry *inquiry, const lgp_demand *demand, lgp_needs *needs,
                             lgp_error *error) {
    lgp_call call = inquiry->call;
    call.error = error;
    *needs = (lgp_needs){0};
    return lgp_stage_needs(lgp_inquiry_tree(inquiry), &call, demand, needs);
}
