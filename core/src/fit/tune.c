/* The second step of the `auto` fit: held-out rows choose the local design's size and what is fitted at each point,
 * adjust the nugget and the scales, and calibrate the variance. */
#include <stdlib.h>

#include "core/src/analysis/holdout.h"
#include "core/src/base/student.h"
#include "core/src/data/sites.h"
#include "core/src/fit/fit.h"
#include "core/src/predict/workspace.h"

#define BUDGET 0.3e-3 /* Estimated seconds a point. */
#define HELD_OUT 1200
#define GAP_ROWS 200
#define FEWEST_SITES 40 /* Below this, held-out rows say too little. */

typedef struct {
    lgp_plan plan;
    lgp_holdout holdout;
    lgp_entry *misses;
    lgp_runner *runner;
    lgp_model best;
    double best_score;
    int rescales_left;
    lgp_status status;
    lgp_error *error;
} tuning;

/* The largest local design that fits the budget, with `breadth` candidates for each of its rows. */
static lgp_model sized(lgp_model model, const lgp_design *design, int most, double breadth) {
    for (model.size = most;; model.size -= 2) {
        model.candidates = (int)fmin(breadth * model.size, (double)design->site_count);
        const lgp_recipe recipe = lgp_model_recipe(&model);
        /* The search for neighbours is left out, so that a larger design never gets a smaller model. */
        if (model.size <= 30 || lgp_recipe_cost(&recipe, design->inputs, 0) <= BUDGET) break;
    }
    model.size = (int)lgp_least((size_t)model.size, design->site_count);
    return model;
}

static double deviation(const tuning *t, size_t i, const lgp_recipe *recipe) {
    const lgp_work *work = &t->holdout.work;
    return sqrt(work->variance[i] * lgp_amplitude(recipe, work->signal[i]));
}

/* The geometric mean of three losses, each in the response's units. The CRPS and the RMSE care for the large
 * errors. The log score cares as much for an interval that is too wide where errors are small, down to a tenth of
 * their usual size. */
static double score(const tuning *t, const lgp_recipe *recipe, double factor) {
    const lgp_work *work = &t->holdout.work;
    const double n = (double)work->count;
    double crps = 0;
    double squares = 0;
    double logarithmic = 0;
    for (size_t i = 0; i < work->count; i++) {
        const double miss = t->holdout.truth[i] - work->mean[i];
        crps += lgp_crps(miss, factor * deviation(t, i, recipe)) / n;
        squares += miss * miss / n;
    }
    for (size_t i = 0; i < work->count && crps > 0; i++) {
        const double spread = hypot(factor * deviation(t, i, recipe), 0.1 * crps);
        const double z = (t->holdout.truth[i] - work->mean[i]) / spread;
        logarithmic += (log(spread) + 4.5 * log1p(z * z / 8)) / n; /* Student-t with 8 degrees of freedom. */
    }
    return cbrt(crps) * cbrt(sqrt(squares)) * exp(logarithmic / 3);
}

/* Sets the inflation at which 95% intervals cover 95% of the held-out rows, and returns their score. */
static double calibrate(const tuning *t, lgp_model *model) {
    const lgp_work *work = &t->holdout.work;
    model->inflation = 1;
    const lgp_recipe recipe = lgp_model_recipe(model);
    for (size_t i = 0; i < work->count; i++) {
        const double miss = fabs(t->holdout.truth[i] - work->mean[i]);
        t->misses[i] = (lgp_entry){fmin(miss / (deviation(t, i, &recipe) + 1e-300), 1e6), (uint32_t)i, 0};
    }
    /* Few rows place a quantile poorly, so the factor is drawn towards 1, and more so if it would narrow. */
    const double n = (double)work->count;
    const double quantile = lgp_quantile(t->misses, work->count, 0.95);
    const double wanted = lgp_clamp(quantile / lgp_student_deviations(0.95, model->size), 0.1, 100);
    const double factor = pow(wanted, n / (n + (wanted < 1 ? 50 : 5)));
    model->inflation = factor * factor;
    return score(t, &recipe, factor);
}

/* The median of the noise's deviation under the best model, which has just been run. */
static double typical_noise(const tuning *t) {
    const lgp_work *work = &t->holdout.work;
    const lgp_recipe recipe = lgp_model_recipe(&t->best);
    for (uint32_t i = 0; i < work->count; i++)
        t->misses[i] = (lgp_entry){work->nugget[i] * lgp_amplitude(&recipe, work->signal[i]), i, 0};
    return sqrt(lgp_quantile(t->misses, work->count, 0.5));
}

/* Predicts the held-out rows so that the variance is just the unexplained share. One run then serves every
 * calibration. */
static bool run(tuning *t, const lgp_model *model) {
    if (t->status != LGP_OK) return false;
    t->plan.recipe = lgp_model_recipe(model);
    t->plan.recipe.locality = 0;
    t->plan.recipe.signal = 1 / model->y_scale;

    t->plan.recipe.inflation = 1 / model->y_scale;
    t->status = lgp_run_work(t->runner, &t->plan, &t->holdout.work, t->error);
    return t->status == LGP_OK;
}

/* A quantile of the share of the surface's variance that the last run left unexplained. */
static double unexplained(const tuning *t, double probability) {
    const lgp_work *work = &t->holdout.work;
    for (uint32_t i = 0; i < work->count; i++)
        t->misses[i] = (lgp_entry){work->variance[i] - work->nugget[i], i, 0};
    return fmax(lgp_quantile(t->misses, work->count, probability), 1e-15);
}

/* Keeps the model if its score is below `margin` times the best so far. */
static bool attempt(tuning *t, lgp_model model, double margin) {
    lgp_holdout_cut(&t->holdout, &t->plan);
    if (!run(t, &model)) return false;
    double least = INFINITY;
    lgp_model calibrated = model;
    for (int quarters = 4; quarters >= 0; quarters--) {
        model.locality = quarters / 4.0;
        if (model.fit != LGP_FIT_NONE && quarters < 4) break; /* The global variance goes with the global fit. */
        const double own = calibrate(t, &model);
        if (own < least) {
            least = own;
            calibrated = model;
        }
    }
    if (!(least < margin * t->best_score)) return false;
    t->best = calibrated;
    t->best_score = least;
    t->best.noise = typical_noise(t);
    t->best.gaps.from = t->best.gaps.to = unexplained(t, 0.9);
    return true;
}

/* Moves the nugget by factors of 10. Near repeats that disagree need more than the global fit saw,
 * and a smooth simulator can use less than that fit can resolve. */
static void search_nugget(tuning *t) {
    const double start = t->best.nugget;
    for (int direction = 1; direction >= -1 && t->best.nugget == start; direction -= 2) {
        for (int step = 0; step < 3; step++) {
            lgp_model model = t->best;
            model.nugget = fmax(model.nugget * pow(10, direction), LGP_NUGGET_FLOOR);
            if (model.nugget == t->best.nugget || !attempt(t, model, 0.99)) break;
        }
    }
}

static void set_scale(tuning *t, size_t k, double scale) {
    lgp_index *index = t->plan.index;
    t->best.scales[k] = scale;
    lgp_kdtree_free(&index->tree);
    t->status = lgp_kdtree_build(&index->space, &index->tree, t->error);
}

/* Tries a model with input k's scale multiplied by a factor. The tree is left as it was built for the trial. */
static bool rescale(tuning *t, lgp_model model, size_t k, double factor) {
    const double before = model.scales[k];
    if (t->status != LGP_OK || t->rescales_left-- <= 0) return false;
    set_scale(t, k, before * factor);
    if (attempt(t, model, 0.98)) return true;
    model.scales[k] = before;
    return false;
}

/* Tries up to four idle inputs at much shorter scales: each alone, or else each on top of those before it, in case
 * they act together. `inputs` is keyed by minus their spreads over their scales. */
static bool wake(tuning *t, const lgp_entry *inputs, size_t dim, bool together) {
    double *scales = t->best.scales;
    double kept[LGP_MAX_COLUMNS];
    bool woken = false;
    memcpy(kept, scales, dim * sizeof *kept);
    for (size_t i = 1, tried = 0; i < dim && tried < 4 && inputs[i].key < 0; i++) {
        const double extent = inputs[i].key / inputs[0].key;
        const double factor = extent / 0.12;
        if (extent >= 0.03) continue;
        const bool tried_alone_before = together && tried == 0;
        tried++;
        if (!tried_alone_before && rescale(t, t->best, inputs[i].row, factor)) {
            woken = true;
            memcpy(kept, scales, dim * sizeof *kept);
        } else if (together) {
            scales[inputs[i].row] *= factor;
        }
    }
    memcpy(scales, kept, dim * sizeof *kept);
    return woken;
}

/* The likelihood can miss an input whose effect is small but sharp: once the input looks idle, neighbours are far
 * apart in it, its effect passes for noise, and nothing is gained by a slightly shorter scale. So inputs that look
 * idle are tried at a much shorter one. If that helps, the other scales are searched too, under less nugget.
 * On a grid they always are: a short scale across its lines crowds all the candidates into the nearest one. */
static void search_scales(tuning *t, const lgp_design *design) {
    const size_t dim = design->inputs;
    lgp_entry inputs[LGP_MAX_COLUMNS] = {{0}}; /* The most important first. */
    for (uint32_t k = 0; k < dim; k++)
        inputs[k] = (lgp_entry){-design->columns[k].spread / t->best.scales[k], k, 0};
    lgp_sort_least(inputs, dim, dim);
    const bool woken = wake(t, inputs, dim, false) || wake(t, inputs, dim, true);
    if (!woken && !design->gridded) return;
    if (woken) {
        lgp_model quieter = t->best;
        quieter.nugget = fmax(quieter.nugget / 100, LGP_NUGGET_FLOOR);
        t->best_score = INFINITY;
        rescale(t, quieter, inputs[0].row, 1);
    }
    for (int pass = 0; pass < 2; pass++) {
        const double step = pass ? 2 : 4;
        for (size_t i = woken; i < dim; i++) {
            const size_t k = inputs[i].row;
            if (design->columns[k].spread / t->best.scales[k] < -0.002 * inputs[0].key) continue;
            if (!rescale(t, t->best, k, step)) rescale(t, t->best, k, 1 / step);
        }
    }
    if (t->status == LGP_OK) set_scale(t, 0, t->best.scales[0]);
    search_nugget(t);
}

/* Each trial of the scales needs its own tree, so these searches use a sample of the sites and a small size. */
static void search_on_sample(tuning *t, const lgp_design *design, size_t output, const lgp_entry *sample,
                             size_t count) {
    double centre[LGP_MAX_COLUMNS];
    for (size_t k = 0; k < design->inputs; k++) centre[k] = design->columns[k].centre;
    uint32_t *rows = malloc(count * sizeof *rows);
    for (size_t i = 0; rows && i < count; i++) rows[i] = sample[i].row;
    lgp_index index = {
        .design = design,
        .space = {design->values, lgp_design_width(design), design->inputs, count, rows, centre, t->best.scales}};
    t->plan = (lgp_plan){.index = &index, .output = output, .response = lgp_design_response(design, output, true)};
    t->status = rows ? lgp_kdtree_build(&index.space, &index.tree, t->error) : lgp_no_memory(t->error);
    attempt(t, sized(t->best, design, 44, 3), 1);
    search_nugget(t);
    search_scales(t, design);
    t->plan.index = NULL;
    lgp_kdtree_free(&index.tree);
    free(rows);
}

/* On the whole design: a small model, then the largest that the budget allows for each kind of local fit. */
static void search_sizes(tuning *t, const lgp_design *design) {
    lgp_model model = t->best;
    t->best_score = INFINITY;
    attempt(t, sized(model, design, 50, 6), 1);
    for (model.fit = LGP_FIT_NONE; model.fit <= LGP_FIT_BOTH; model.fit++)
        attempt(t, sized(model, design, 200, design->gridded ? 12 : 3.5), 0.995);
}

static lgp_status widen_hole(void *context, size_t i, lgp_backend *cpu, lgp_error *error) {
    (void)error;
    const tuning *t = context;
    const lgp_index *index = t->plan.index;
    const size_t rows = lgp_least(GAP_ROWS, index->tree.count / 20);
    lgp_entry found[LGP_SEARCH_ROOM(GAP_ROWS)];
    double q[LGP_MAX_COLUMNS];
    for (size_t k = 0; k < index->tree.dim; k++) q[k] = lgp_coordinate(&index->space, t->holdout.rows[i], k);
    lgp_kdtree_nearest(&index->tree, ((lgp_workspace *)cpu)->simd, q, rows, LGP_EVERY_ROW, found);
    for (size_t n = 0; n < rows; n++)
        t->holdout.exclusion_distances[i] = fmax(t->holdout.exclusion_distances[i], found[n].key);
    return LGP_OK;
}

/* Cuts a gap around some of the held-out rows, and widens the variance there until 95% of them are covered.
 * A narrowing that was learnt beside the rows is not trusted away from them, so the factor at least undoes it. */
static void calibrate_gaps(tuning *t) {
    lgp_work *work = &t->holdout.work;
    work->count = lgp_least(work->count, HELD_OUT / 2);
    if (t->status == LGP_OK) t->status = t->runner->run(t->runner, work->count, widen_hole, t, t->error);
    if (!run(t, &t->best)) return;
    t->best.gaps.to = fmax(unexplained(t, 0.5), 1.5 * t->best.gaps.from);
    const double deviations = lgp_student_deviations(0.95, t->best.size);
    for (int step = 0; step <= 16; step++) {
        t->best.gaps.factor = fmax(exp2(step / 8.0), fmin(1 / t->best.inflation, 4));
        const lgp_recipe recipe = lgp_model_recipe(&t->best);
        double covered = 0;
        for (size_t i = 0; i < work->count; i++) {
            const double share =
                lgp_unexplained(&recipe, 1 - (work->variance[i] - work->nugget[i]), work->nugget[i]);
            covered += fabs(t->holdout.truth[i] - work->mean[i]) <=
                       deviations * sqrt(share * lgp_amplitude(&recipe, work->signal[i]));
        }
        if (covered >= 0.95 * (double)work->count) break;
    }
}

lgp_status lgp_tune(lgp_design *design, size_t output, const lgp_entry *sample, size_t count, lgp_runner *runner,
                    lgp_error *error) {
    lgp_model *model = &design->models[output];
    model->fit = LGP_FIT_NONE;
    model->locality = model->inflation = 1;
    model->noise = sqrt(model->nugget * model->signal) * model->y_scale;
    *model = sized(*model, design, 50, 6);
    if (design->site_count < FEWEST_SITES || design->columns[design->inputs + output].spread == 0) return LGP_OK;

    tuning t = {.runner = runner, .best = *model, .best_score = INFINITY, .rescales_left = 18, .error = error};
    const size_t held = lgp_least(HELD_OUT, design->site_count / 2); /* The other half is left for validation. */
    t.misses = malloc(held * sizeof *t.misses);
    t.status = t.misses ? lgp_holdout_from_sample(design, output, sample, count, held, &t.holdout, error)
                        : lgp_no_memory(error);
    t.best.tuned_below = t.holdout.next;
    if (t.status == LGP_OK) search_on_sample(&t, design, output, sample, lgp_least(count, 24000));
    if (t.status == LGP_OK) t.status = lgp_plan_make(design, output, NULL, held, &t.plan, error);
    if (t.status == LGP_OK) search_sizes(&t, design);
    if (t.status == LGP_OK) calibrate_gaps(&t);
    if (t.status == LGP_OK) *model = t.best;
    lgp_holdout_free(&t.holdout);
    lgp_plan_free(&t.plan);
    free(t.misses);
    return t.status;
}
