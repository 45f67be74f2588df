#include "core/src/study/region.h"

#include <math.h>

#include "core/src/base/chance.h"

lgp_marginal lgp_whole_range(const lgp_column *column) {
    if (column->meaning == LGP_CATEGORY)
        return (lgp_marginal){.kind = LGP_WEIGHTED, .labels = lgp_label_count(column)};
    return (lgp_marginal){
        .kind = column->min < column->max ? LGP_UNIFORM : LGP_FIXED, .a = column->min, .b = column->max};
}

double lgp_label_weight(const lgp_marginal *marginal, size_t label) {
    return marginal->weights ? marginal->weights[label] : 1 / (double)marginal->labels;
}

static double label_at(const lgp_marginal *marginal, double probability) {
    size_t found = 0;
    for (size_t label = 0; label < marginal->labels && probability >= 0; label++) {
        if (lgp_label_weight(marginal, label) > 0) found = label;
        probability -= lgp_label_weight(marginal, label);
    }
    return (double)found;
}

double lgp_marginal_quantile(const lgp_marginal *marginal, double probability) {
    const double a = marginal->a;
    const double b = marginal->b;
    switch (marginal->kind) {
    case LGP_UNIFORM: return lgp_clamp((1 - probability) * a + probability * b, a, b);
    case LGP_LOGUNIFORM: return lgp_clamp(pow(a, 1 - probability) * pow(b, probability), a, b);
    case LGP_GAUSS: return a + b * lgp_normal_quantile(probability);
    case LGP_LOGNORMAL: return exp(a + b * lgp_normal_quantile(probability));
    case LGP_WEIGHTED: return label_at(marginal, probability);
    default: return a;
    }
}

double lgp_marginal_place(const lgp_marginal *marginal, double value) {
    const double a = marginal->a;
    const double b = marginal->b;
    if (marginal->kind == LGP_UNIFORM) return (lgp_clamp(value, a, b) - a) / (b - a);
    if (marginal->kind == LGP_LOGUNIFORM) return (log(lgp_clamp(value, a, b)) - log(a)) / (log(b) - log(a));
    if (marginal->kind != LGP_WEIGHTED) return 0.5;
    double place = 0.5 * lgp_label_weight(marginal, (size_t)value);
    for (size_t label = 0; label < (size_t)value; label++) place += lgp_label_weight(marginal, label);
    return place;
}

bool lgp_marginal_allows(const lgp_marginal *marginal, double value) {
    if (marginal->kind == LGP_WEIGHTED) return lgp_label_weight(marginal, (size_t)value) > 0;
    return marginal->kind == LGP_FIXED ? value == marginal->a : marginal->a <= value && value <= marginal->b;
}

double lgp_marginal_slope(const lgp_marginal *marginal, double value) {
    if (marginal->kind == LGP_LOGUNIFORM) return value * (log(marginal->b) - log(marginal->a));
    return marginal->kind == LGP_UNIFORM ? marginal->b - marginal->a : 0;
}

void lgp_place_points(const lgp_marginal *region, size_t inputs, const double *places, size_t count,
                      double *points) {
    for (size_t at = 0; at < count * inputs; at++)
        points[at] = lgp_marginal_quantile(&region[at % inputs], places[at]);
}
