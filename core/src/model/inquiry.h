/* A request's options, resolved against one output of a design: which root answers, and how. */
#pragma once
#include "core/src/model/local.h"
#include "core/src/model/model.h"

/* It borrows the design and the options, and need not be freed. */
typedef struct {
    const lgp_design *design;
    const lgp_stage *tree; /* NULL if `bare` answers. */
    lgp_local_stage bare;

    lgp_call call; /* With no runner, error or memo. */
    lgp_traits traits;
    double level;               /* Of the intervals. */
    const double *lengthscales; /* A starting value for each point. NULL if one serves. */
    size_t rows_each;           /* In a list of a local design's rows. */
    const char *moved_by; /* The option that took the request from a richer model to the plain one, or NULL. */
} lgp_inquiry;

/* For a batch of `points`. The options may be NULL. */
lgp_status lgp_inquire(const lgp_design *design, size_t output, const lgp_options *options, size_t points,
                       lgp_inquiry *inquiry, lgp_error *error);

/* The same of the fidelity that many below the truest. */
lgp_status lgp_inquire_below(const lgp_design *design, size_t output, size_t below, const lgp_options *options,
                             size_t points, lgp_inquiry *inquiry, lgp_error *error);

/* Under the defaults, of a prepared tree that is not yet the design's own. */
lgp_inquiry lgp_inquiry_of(const lgp_stage *tree);

static inline const lgp_stage *lgp_inquiry_tree(const lgp_inquiry *inquiry) {
    return inquiry->tree ? inquiry->tree : &inquiry->bare.stage;
}

/* The same inquiry, as draws need it. Fails if its options allow none. */
lgp_status lgp_inquire_jointly(const lgp_inquiry *inquiry, lgp_inquiry *joint, lgp_error *error);

lgp_status lgp_inquiry_needs(const lgp_inquiry *inquiry, const lgp_demand *demand, lgp_needs *needs,
                             lgp_error *error);

/* The plan of its plain model's local stage, for a back end. */
lgp_plan_terms lgp_plain_terms(const lgp_inquiry *inquiry);
