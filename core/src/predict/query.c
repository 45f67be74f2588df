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
        for (size_t i = 0; i < n; i++) {
            const size_t candidate = all_nearest ? i : query->chosen[i];
            query->rows[i] = query->candidates[candidate].row;
        }
        lgp_local_load(&query->local, plan, query->rows, n, query->q);
        lgp_local_fit(&query->local, recipe, &query->lengthscale, &query->nugget, search.cancel);
    }
}

void lgp_query_answer(lgp_query *query, size_t i, const double *q, const lgp_sums *sums) {
    const lgp_plan *plan = query->plan;
    const lgp_recipe *recipe = &plan->recipe;
    const lgp_work *work = query->work;
    const size_t dim = query->local.dim;
    work->mean[i] = lgp_user_mean(&recipe->response_map, sums->zw);
    work->variance[i] = lgp_variance(recipe, sums, query->nugget);
    work->df[i] = lgp_degrees_of_freedom(sums);
    if (work->noise) work->noise[i] = lgp_noise_variance(recipe, sums, query->nugget);
    if (work->lengthscale) work->lengthscale[i] = query->lengthscale;
    if (work->nugget) work->nugget[i] = query->nugget;
    if (work->signal) work->signal[i] = lgp_local_signal(sums);
    if (work->unexplained) work->unexplained[i] = lgp_unexplained(recipe, sums->ww, query->nugget);
    if (work->gradient) lgp_local_gradient(&query->local, plan, q, query->lengthscale, work->gradient + i * dim);
}

void lgp_query_rows(const lgp_query *query, uint32_t *out) {
    for (size_t i = 0; i < (size_t)query->plan->recipe.size; i++)
        out[i] = i < query->local.n ? query->rows[i] : LGP_NO_ROW;
}
