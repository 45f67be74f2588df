#include "core/src/predict/global.h"

#include "core/src/base/blas.h"

/* Points that share one pass over the strips, which may be larger than the processor's cache. */
#define BLOCK_POINTS ((size_t)4 * LGP_EXPLAIN_GROUP)

typedef struct {
    const lgp_surface *surface;
    const lgp_simd *simd;
    size_t block;     /* Points. */
    double *k;        /* A column of correlations for each, */
    double *features; /* and its features. */
    double *scratch, *slopes;
    double *solved, *path; /* For a covariance: one strip of L^-1 k, and the points by feature. */
} global_query;

static void lay_out(global_query *query, lgp_arena *arena, const lgp_form *form, size_t centres, bool joint,
                    size_t points) {
    const size_t stride = lgp_round_up(centres, LGP_STRIP);
    query->block = joint ? points : BLOCK_POINTS;
    const size_t padded = lgp_round_up(query->block, LGP_PAD);
    query->k = lgp_take_doubles(arena, query->block * stride);
    query->scratch = lgp_take_doubles(arena, lgp_most(stride, padded));
    query->features = lgp_take_doubles(arena, query->block * lgp_form_features(form));
    query->slopes = lgp_take_doubles(arena, lgp_form_features(form));
    if (!joint) return;
    query->solved = lgp_take_doubles(arena, LGP_STRIP * points);
    query->path = lgp_take_doubles(arena, lgp_form_features(form) * padded);
}

size_t lgp_global_workspace_bytes(const lgp_form *form, size_t centres, bool joint, size_t points) {
    lgp_arena arena = {0};
    lay_out(&(global_query){0}, &arena, form, centres, joint, points);
    return arena.used;
}

static void predict_block(const global_query *query, const lgp_plan *plan, const lgp_work *work) {
    const lgp_surface *surface = query->surface;
    const lgp_centres centres = lgp_surface_centres(surface, 0);
    const lgp_form *form = surface->form;
    const size_t features = lgp_form_features(form);
    lgp_form_place_all(form, work->points, work->count, query->features);
    const bool keeps_correlations = !plan->means_alone || plan->joint || work->gradient;
    query->simd->expand(&centres, surface->weights, query->features, work->count, query->k,
                        keeps_correlations ? surface->stride : 0, work->mean);
    for (size_t i = 0; i < work->count; i++) {
        work->mean[i] += form->values[LGP_LEVEL];
        if (!work->gradient) continue;
        query->simd->pull(&centres, query->features + i * features, surface->weights,
                          &(lgp_pull){.correlations = query->k + i * surface->stride,
                                      .at_query = query->slopes,
                                      .scratch = query->scratch});
        lgp_form_gradient(form, work->points + i * form->inputs, query->slopes, work->gradient + i * form->inputs);
    }
    if (plan->means_alone) return;
    query->simd->explain(surface->strips, surface->stride, query->k, work->count, work->variance);
    for (size_t i = 0; i < work->count; i++) work->variance[i] = fmax(1 - work->variance[i], 0);
}

static void correlate_path(const global_query *query, const lgp_work *work) {
    const size_t points = work->count;
    const size_t features = lgp_feature_count(&query->surface->covariance);
    const size_t stride = lgp_round_up(points, LGP_PAD);
    for (size_t k = 0; k < features; k++) {
        for (size_t i = 0; i < stride; i++)
            query->path[k * stride + i] = i < points ? query->features[i * features + k] : 0;
    }
    const lgp_centres path = {&query->surface->covariance, query->path, stride, stride};
    for (size_t i = 0; i < points; i++) {
        query->simd->covary(&path, query->features + i * features, query->scratch);
        memcpy(work->covariance + i * points, query->scratch, points * sizeof(double));
    }
}

static void fill_covariance(const global_query *query, const lgp_work *work) {
    const lgp_surface *surface = query->surface;
    const blasint points = (blasint)work->count;
    correlate_path(query, work);
    for (size_t row = 0; row < surface->stride && !lgp_cancelled(work->cancel); row += LGP_STRIP) {
        lgp_blas_enter();
        cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, LGP_STRIP, points, (blasint)(row + LGP_STRIP), 1,
                    surface->strips + lgp_strip_start(row), LGP_STRIP, query->k, (blasint)surface->stride, 0,
                    query->solved, LGP_STRIP);
        cblas_dsyrk(CblasColMajor, CblasLower, CblasTrans, points, LGP_STRIP, -1, query->solved, LGP_STRIP, 1,
                    work->covariance, points);
        lgp_blas_leave();
    }
}

lgp_status lgp_global_predict(const lgp_plan *plan, const lgp_work *work, lgp_workspace *workspace,
                              lgp_error *error) {
    if (work->features) {
        lgp_form_place_all(plan->surface->form, work->points, work->count, work->features);
        return LGP_OK;
    }
    global_query query = {.surface = plan->surface, .simd = workspace->simd};
    lgp_arena arena;
    LGP_TRY(lgp_workspace_reserve(
        workspace, lgp_global_workspace_bytes(plan->surface->form, plan->surface->count, plan->joint, work->count),
        &arena, error));
    const bool joint = plan->joint;
    lay_out(&query, &arena, plan->surface->form, plan->surface->count, joint, work->count);

    for (size_t first = 0; first < work->count && !lgp_cancelled(work->cancel); first += query.block) {
        const lgp_work block = lgp_work_slice(work, plan, first, lgp_least(query.block, work->count - first));
        predict_block(&query, plan, &block);
    }
    if (joint && work->covariance && !lgp_cancelled(work->cancel)) fill_covariance(&query, work);
    return lgp_check_cancel(work->cancel, error);
}
