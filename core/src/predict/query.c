#include "core/src/predict/query.h"

void lgp_query_stages(lgp_query *query, size_t count, lgp_chooser *choose) {
    const lgp_plan *plan = query->plan;
    const lgp_recipe *recipe = &plan->recipe;
    lgp_alc search = {.kernel = recipe->kernel,
                      .dim = plan->index->tree.dim,
                      .start = lgp_least((size_t)recipe->start, count),
                      .size = lgp_least((size_t)recipe->size, count),
                      .count = count,
                      .q = query->q,
                      .candidates = query->candidates,
                      .points = plan->index->tree.points,
                      .nugget_factor = plan->response.nugget_factor,
                      .scratch = query->scratch,
                      .cancel = query->work->cancel};
    lgp_sort_least(query->candidates, count, search.start);
    const bool all_nearest = search.start == search.size;
    for (int stage = 0; stage < recipe->stages; stage++) {
        search.lengthscale = query->lengthscale;
        search.nugget = query->nugget;
        const size_t n = all_nearest ? search.size : choose(query, &search);
        for (size_t i = 0; i < n; i++) query->rows[i] = query->candidates[all_nearest ? i : query->chosen[i]].row;
        lgp_local_load(&query->local, plan, query->rows, n, query->q);
        lgp_local_fit(&query->local, recipe, &query->lengthscale, &query->nugget, search.cancel);
    }
}

void lgp_query_answer(lgp_query *query, size_t i, const double *q, const lgp_sums *sums) {
    const lgp_recipe *recipe = &query->plan->recipe;
    const lgp_work *work = query->work;
    const size_t dim = query->local.dim;
    work->mean[i] = lgp_mean(recipe, sums->zw);
    work->variance[i] =
        lgp_amplitude(recipe, lgp_local_signal(sums)) * lgp_unexplained(recipe, sums->ww, query->nugget);
    work->df[i] = lgp_degrees_of_freedom(sums);
    if (work->lengthscale) work->lengthscale[i] = query->lengthscale;
    if (work->nugget) work->nugget[i] = query->nugget;
    if (work->signal) work->signal[i] = lgp_local_signal(sums);
    if (work->gradient)
        lgp_local_gradient(&query->local, query->plan, q, query->lengthscale, work->gradient + i * dim);
    if (work->outside)
        work->outside[i] = lgp_index_outside(query->plan->index, query->local.simd, work->points + i * dim);
}

void lgp_query_rows(const lgp_query *query, uint32_t *out) {
    for (size_t i = 0; i < (size_t)query->plan->recipe.size; i++)
        out[i] = i < query->local.n ? query->rows[i] : LGP_NO_ROW;
}
