/* A stage that turns columns which are not plain quantities into an ordinary design of one output, for its child.
 * The inputs are encoded as coordinates, the rows are those that have a value, and standard errors and groups
 * become properties of the rows. */
#pragma once
#include "core/src/model/stage.h"

typedef struct {
    lgp_stage stage;
    lgp_encoding encoding;
    /* Unless it is 0, the rows in each stretch of this length along that input are held out together, as a group.
     */
    double stretch;
    int stretch_input;

    uint32_t *rows; /* The whole design's row for each of its own. NULL if it has them all. */
} lgp_view_stage;

extern const lgp_stage_kind lgp_view_kind;

/* For the fit: makes the design of a view whose encoding is set, and which has no child yet. */
lgp_status lgp_view_open(lgp_view_stage *view, lgp_row_source source, lgp_runner *runner, lgp_error *error);
