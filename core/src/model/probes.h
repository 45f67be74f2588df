/* From a design's columns of derivatives to the probes of a view: see data/slopes.h. */
#pragma once
#include "core/src/data/slopes.h"
#include "core/src/model/view.h"

/* Gives the view's own design its probes, if its output has derivatives and its sites leave room. */
lgp_status lgp_make_probes(lgp_view_stage *view, lgp_error *error);
