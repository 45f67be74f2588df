/* The tables of trials that Optuna and Ax write, whose columns are mostly bookkeeping. */
#pragma once
#include "api/table/table.h"

typedef enum { LGP_ORDINARY_COLUMN, LGP_TRIAL_RESULT, LGP_TRIAL_BOOKKEEPING } lgp_trial_role;

/* The program that wrote the table, or NULL if it is not one of those. `roles`, unless NULL, gets each column's. */
const char *lgp_find_trials(const lgp_table *table, uint8_t *roles);

/* The column that says how a trial ended, or SIZE_MAX. */
size_t lgp_trial_state_column(const lgp_table *table);

/* One that was pruned or stopped has a value too, but not its final one. */
static inline bool lgp_trial_is_complete(const lgp_cell *state) {
    return lgp_cell_is(state, "COMPLETE") || lgp_cell_is(state, "COMPLETED") ||
           lgp_cell_is(state, "TrialState.COMPLETE");
}
