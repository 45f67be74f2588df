/* The steps of a query on the CPU, for single points (cpu.c) and for paths (joint.c). */
#pragma once
#include "core/src/plan/work.h"
#include "core/src/predict/local.h"

typedef struct {
    const lgp_plan *plan;
    const lgp_work *work;
    double *q; /* The point, or all the points of a path, in coordinates. */
    lgp_entry *candidates;
    uint32_t *chosen, *rows;
    double *scratch;
    lgp_local local;
    double lengthscale, nugget;
} lgp_query;

/* Chooses positions among the candidates, and returns how many. */
typedef size_t lgp_chooser(lgp_query *query, const lgp_alc *search);

/* Runs the recipe's stages over `count` candidates. Leaves the local design loaded and the fitted values set. */
void lgp_query_stages(lgp_query *query, size_t count, lgp_chooser *choose);

/* Writes point i's answers, but for its rows. q is the point in coordinates. */
void lgp_query_answer(lgp_query *query, size_t i, const double *q, const lgp_sums *sums);

/* Copies the local design's rows out, padded to the recipe's size. */
void lgp_query_rows(const lgp_query *query, uint32_t *out);
