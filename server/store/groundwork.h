/* The table `groundwork`, which spares a start the slowest part of preparing a large model. It only saves time:
 * what is missing, damaged or from another build is computed again. Each is called within a transaction. */
#pragma once
#include "server/store/store.h"

/* Of a prepared model, unless that model's is there already. */
lgp_status groundwork_save(design_store *store, const lgp_emulator *emulator, lgp_error *error);

/* Hands it to the stages of a model that is not yet prepared. */
lgp_status groundwork_load(design_store *store, const lgp_emulator *emulator, lgp_error *error);
