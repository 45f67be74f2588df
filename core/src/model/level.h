/* One fidelity. Its first child models that level's own rows, and its second, if it has one, is the level below.
 *
 * With m the mean of that, the first child is given y - scale m, and if the level `feeds`, m as one more input. If
 * the output is named in `log`, all of that is of logarithms. */
#pragma once
#include "core/src/model/stage.h"

typedef struct {
    lgp_stage stage;
    double value; /* That marks its rows. */
    double scale;
    bool feeds;
    double passing;   /* What a unit of m typically moves this level by. */
    double inflation; /* Of the first child's variance, for the doubt about the scale. */

    uint32_t *rows; /* The whole design's row for each of its own. */
} lgp_level_stage;

extern const lgp_stage_kind lgp_level_kind;

static inline bool lgp_builds_on_lower(const lgp_level_stage *level) {
    return lgp_lower_level(&level->stage) && (level->scale != 0 || level->feeds);
}

/* Whether it builds on the logarithm of the level below. */
bool lgp_builds_on_logarithms(const lgp_level_stage *level);

/* Makes its own design, for the first child. Its source must be set, and any lower level prepared. `earlier` may be
 * NULL. */
lgp_status lgp_open_level(lgp_level_stage *level, const lgp_stage *earlier, lgp_runner *runner, lgp_error *error);

/* Predicts the surface of the level below, on the scale that this one builds on. */
lgp_status lgp_ask_lower(const lgp_level_stage *level, const lgp_call *call, const lgp_belief *belief);
