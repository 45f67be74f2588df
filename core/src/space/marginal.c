#include "core/src/space/marginal.h"

#include <math.h>

lgp_marginal lgp_ranged(lgp_law law, double low, double high, bool whole) {
    lgp_marginal range = {.kind = LGP_RANGED, .whole = whole, .law = law};
    range.low = fmax(low, lgp_law_quantile(&law, 0));
    range.high = fmin(high, lgp_law_quantile(&law, 1));
    if (whole) {
        range.low = ceil(range.low);
        range.high = floor(range.high);
    }
    if (range.low == range.high) return lgp_fixed_at(range.low);
    const double slack = whole ? 0.5 : 0;
    if (lgp_is_even(&range) && range.low < range.high)
        range.law = (lgp_law){law.kind, {range.low - slack, range.high + slack}};
    range.below = lgp_law_cdf(&range.law, range.low - slack);
    range.mass = range.low < range.high ? lgp_law_cdf(&range.law, range.high + slack) - range.below : 0;
    return range;
}

lgp_marginal lgp_whole_range(const lgp_column *column) {
    if (column->meaning == LGP_CATEGORY)
        return (lgp_marginal){.kind = LGP_WEIGHTED, .high = column->max, .count = lgp_label_count(column)};
    return lgp_ranged((lgp_law){LGP_UNIFORM, {column->min, column->max}}, -INFINITY, INFINITY, false);
}

double lgp_label_weight(const lgp_marginal *marginal, size_t label) {
    return marginal->values ? marginal->values[label] : 1 / (double)marginal->count;
}

static double label_at(const lgp_marginal *marginal, double place) {
    size_t found = 0;
    for (size_t label = 0; label < marginal->count && place >= 0; label++) {
        if (lgp_label_weight(marginal, label) > 0) found = label;
        place -= lgp_label_weight(marginal, label);
    }
    return (double)found;
}

double lgp_relaxed_quantile(const lgp_marginal *marginal, double place) {
    switch (marginal->kind) {
    case LGP_RANGED:
        return lgp_clamp(lgp_law_quantile(&marginal->law, marginal->below + place * marginal->mass), marginal->low,
                         marginal->high);
    case LGP_WEIGHTED: return label_at(marginal, place);
    case LGP_LISTED:
        return marginal->values[lgp_least((size_t)(place * (double)marginal->count), marginal->count - 1)];
    default: return marginal->low;
    }
}

double lgp_marginal_quantile(const lgp_marginal *marginal, double place) {
    const double value = lgp_relaxed_quantile(marginal, place);
    return marginal->whole ? round(value) + 0.0 : value; /* The sum turns -0 into 0. */
}

double lgp_marginal_place(const lgp_marginal *marginal, double value) {
    if (marginal->kind == LGP_RANGED) {
        const double chance = lgp_law_cdf(&marginal->law, lgp_clamp(value, marginal->low, marginal->high));
        return lgp_clamp((chance - marginal->below) / marginal->mass, 0, 1);
    }
    if (marginal->kind != LGP_WEIGHTED) return 0.5;
    double place = 0.5 * lgp_label_weight(marginal, (size_t)value);
    for (size_t label = 0; label < (size_t)value; label++) place += lgp_label_weight(marginal, label);
    return place;
}

bool lgp_marginal_allows(const lgp_marginal *marginal, double value) {
    if (marginal->kind == LGP_WEIGHTED) return lgp_label_weight(marginal, (size_t)value) > 0;
    if (marginal->kind == LGP_LISTED) return true;
    return marginal->low <= value && value <= marginal->high && (!marginal->whole || value == round(value));
}

double lgp_marginal_slope(const lgp_marginal *marginal, double value) {
    return marginal->kind == LGP_RANGED ? marginal->mass / (lgp_law_density(&marginal->law, value) + LGP_TINY) : 0;
}
