#include "core/src/plan/work.h"

lgp_work lgp_work_slice(const lgp_work *work, const lgp_plan *plan, size_t first, size_t count) {
    const size_t inputs = lgp_plan_inputs(plan);
    return (lgp_work){
        .count = count,
        .points = work->points + first * inputs,
        .lengthscales = LGP_SKIP(work->lengthscales, first),
        .exclusion_distances = LGP_SKIP(work->exclusion_distances, first),
        .excluded_groups = LGP_SKIP(work->excluded_groups, first),
        .known = LGP_SKIP(work->known, first),
        .cancel = work->cancel,
        .mean = LGP_SKIP(work->mean, first),
        .variance = LGP_SKIP(work->variance, first),
        .df = LGP_SKIP(work->df, first),
        .lengthscale = LGP_SKIP(work->lengthscale, first),
        .nugget = LGP_SKIP(work->nugget, first),
        .rows = LGP_SKIP(work->rows, first * (size_t)plan->recipe.size),
        .gradient = LGP_SKIP(work->gradient, first * inputs),
        .features = plan->surface ? LGP_SKIP(work->features, first * lgp_form_features(plan->surface->form)) : NULL,
        .noise = LGP_SKIP(work->noise, first),
        .covariance = work->covariance,
        .signal = LGP_SKIP(work->signal, first),
        .unexplained = LGP_SKIP(work->unexplained, first)};
}
