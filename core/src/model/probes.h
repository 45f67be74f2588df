/* From a design's columns of derivatives to the probes of a view: see data/slopes.h. */
#pragma once
#include "core/src/data/encoding.h"
#include "core/src/data/slopes.h"
#include "core/src/model/stage.h"

/* Gives a view's own design its probes, if its output has derivatives and its sites leave room. `rows` and
 * `encoding` are the view's. */
lgp_status lgp_make_probes(const lgp_stage *view, const uint32_t *rows, const lgp_encoding *encoding,
                           lgp_error *error);
