/* Conditions a global process on its rows. */
#pragma once
#include "core/src/data/observations.h"
#include "core/src/model/stage.h"

typedef struct {
    const lgp_row_source *source; /* Its inputs are its design's. */
    const lgp_expansion *centres;
    double centre_noise;
    const lgp_stage *noise; /* May be NULL. */
    bool for_means;
    const lgp_numbers *rise_nuggets;
} lgp_process;

/* Its observations that are probes. */
size_t lgp_process_probes(const lgp_process *process);

/* How many centres its surface has, on a design with these sites, and this many rows appended since the fit. */
size_t lgp_conditioned_count(const lgp_expansion *centres, size_t sites, size_t appended);

/* Every site of an exact process, with its response and its noise, and then its probes. The caller frees *made,
 * even after a failure. */
lgp_status lgp_observe_process(const lgp_process *process, lgp_runner *runner, lgp_observation **made,
                               lgp_error *error);

/* Replaces the surface. The bits do not depend on the runner. */
lgp_status lgp_condition_process(const lgp_process *process, lgp_runner *runner, lgp_surface *surface,
                                 lgp_error *error);
