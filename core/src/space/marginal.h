/* The values that one input may take, and how likely each is. Its *place* is the chance of a lower value. */
#pragma once
#include "core/src/base/laws.h"
#include "core/src/data/design.h"

typedef struct {
    enum {
        LGP_RANGED,   /* By its law, from `low` to `high`. */
        LGP_FIXED,    /* At `low`. */
        LGP_WEIGHTED, /* A category's labels. */
        LGP_LISTED,   /* One of some scenarios, which all such inputs take together. */
    } kind;
    bool whole; /* A ranged value is rounded. */
    lgp_law law;
    double low, high;
    double below, mass; /* The law's chance below `low`, and from there to `high`. */

    size_t count;         /* Of the labels or the scenarios. */
    const double *values; /* By label its weight, or NULL if they are equal; by scenario its value. */
} lgp_marginal;

static inline lgp_marginal lgp_fixed_at(double value) {
    return (lgp_marginal){.kind = LGP_FIXED, .low = value, .high = value};
}

/* A law, cut off outside two bounds, which may be infinite. If it is `whole`, it must hold a whole number, and a
 * uniform law gives the ends their full share. The mass is 0 if nothing is left. */
lgp_marginal lgp_ranged(lgp_law law, double low, double high, bool whole);

/* Uniform over the column's range, or over its labels. */
lgp_marginal lgp_whole_range(const lgp_column *column);

static inline bool lgp_is_continuous(const lgp_marginal *marginal) {
    return marginal->kind == LGP_RANGED && !marginal->whole;
}

static inline bool lgp_is_even(const lgp_marginal *marginal) { return marginal->law.kind <= LGP_LOGUNIFORM; }

double lgp_label_weight(const lgp_marginal *marginal, size_t label);
double lgp_marginal_quantile(const lgp_marginal *marginal, double place);

/* The same, but not rounded. */
double lgp_relaxed_quantile(const lgp_marginal *marginal, double place);

/* The place of a value, or of the nearest that it may take. That of any listed one is a half. */
double lgp_marginal_place(const lgp_marginal *marginal, double value);
bool lgp_marginal_allows(const lgp_marginal *marginal, double value);

/* The slope of a ranged value along its place. 0 for any other. */
double lgp_marginal_slope(const lgp_marginal *marginal, double value);
