/* What a design's rows say of its columns. */
#pragma once
#include "core/src/data/design.h"

/* Checks the values, and sets the design's columns, with no settings. `earlier`, unless NULL, has the first of the
 * rows, and saves work. */
lgp_status lgp_survey_columns(lgp_design *design, const lgp_design *earlier, lgp_error *error);

/* Sets `gridded`, once the sites are known. */
lgp_status lgp_find_grid(lgp_design *design, lgp_error *error);
