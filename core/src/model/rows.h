/* The rows of a stage's source, as the stages above it pass them down. */
#pragma once
#include "core/src/model/stage.h"

/* Fills a block whose `first` and `count` are set. Free it even if this fails. */
lgp_status lgp_read_rows(const lgp_row_source *source, lgp_runner *runner, lgp_row_block *block, lgp_error *error);
void lgp_row_block_free(lgp_row_block *block);

/* What was computed before of a stage's first rows: see groundwork.h. Starts zeroed. */
typedef struct {
    size_t rows, slots;
    double *responses; /* By row. */
    uint32_t *order;   /* The row in each slot of its tree. */
} lgp_groundwork;

void lgp_groundwork_free(lgp_groundwork *groundwork);

/* Makes a design of all the rows, as the stage's own and its source. It is *derived*: it has a row for each of its
 * parent's, and the same sites. `known` may be NULL. */
lgp_status lgp_derive_rows(lgp_stage *stage, const lgp_stage *earlier, const lgp_groundwork *known,
                           lgp_runner *runner, lgp_error *error);
