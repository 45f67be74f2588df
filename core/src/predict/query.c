#include "core/src/predict/query.h"

void lgp_query_stages(lgp_query *query, size_t count, lgp_chooser *choose) {
    const lgp_plan *plan = query->plan;
    const lgp_recipe *r = &plan->recipe;
    lgp_alc search = {.kernel = r->kernel,
                      .dim = plan->index->tree.dim,
                      .start = lgp_least((size_t)r->start, count),
                      .size = lgp_least((size_t)r->size, count),
                      .count = count,
                      .q = query->q,
                      .candidates = query->candidates,
                      .points = plan->index->tree.points,
                      .share = plan->response.share,
                      .scratch = query->scratch,
                      .cancel = query->work->cancel};
    lgp_sort_least(query->candidates, count, search.start);
    const bool all_nearest = search.start == search.size;
    for (int stage = 0; stage < r->stages; stage++) {
        search.lengthscale = query->lengthscale, search.nugget = query->nugget;
        const size_t n = all_nearest ? search.size : choose(query, &search);
        for (size_t i = 0; i < n; i++) query->rows[i] = query->candidates[all_nearest ? i : query->chosen[i]].row;
        lgp_local_load(&query->local, plan, query->rows, n, query->q);
        lgp_local_fit(&query->local, r, &query->lengthscale, &query->nugget, search.cancel);
    }
}

void lgp_query_answer(lgp_query *query, size_t i, const double *q, const lgp_sums *sums) {
    const lgp_recipe *r = &query->plan->recipe;
    const lgp_work *w = query->work;
    const size_t dim = query->local.dim;
    w->mean[i] = lgp_mean(r, sums->zw);
    w->variance[i] = lgp_amplitude(r, lgp_local_signal(sums)) * lgp_unexplained(r, sums->ww, query->nugget);
    w->df[i] = lgp_degrees_of_freedom(sums);
    if (w->lengthscale) w->lengthscale[i] = query->lengthscale;
    if (w->nugget) w->nugget[i] = query->nugget;
    if (w->signal) w->signal[i] = lgp_local_signal(sums);
    if (w->gradient) lgp_local_gradient(&query->local, query->plan, q, query->lengthscale, w->gradient + i * dim);
    if (w->outside)
        w->outside[i] = lgp_index_outside(query->plan->index, query->local.kernels, w->points + i * dim);
}

void lgp_query_rows(const lgp_query *query, uint32_t *out) {
    for (size_t i = 0; i < (size_t)query->plan->recipe.size; i++)
        out[i] = i < query->local.n ? query->rows[i] : LGP_NO_ROW;
}
