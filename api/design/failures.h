/* Runs that gave no result. What is learned from them is fitted when it is first needed, and kept with the
 * emulator. */
#pragma once
#include "api/design/emulator.h"

#define LGP_MOST_FAILED 10000

/* Adds those of `more` that it lacks, or all of them if they are `new` runs, as far as there is room. */
lgp_status lgp_add_failures(lgp_emulator *emulator, const json_t *more, bool are_new, lgp_error *error);

/* Takes and fills their points. One with a label that no row has is left out, since nothing can ask there. */
lgp_status lgp_failed_points(const lgp_emulator *emulator, lgp_scratch *scratch, lgp_point_list *points,
                             lgp_error *error);

/* It is borrowed from the emulator. */
lgp_status lgp_success_of(const lgp_emulator *emulator, lgp_runner *runner, lgp_success *success, lgp_error *error);

/* The same emulator, with each row that holds a likely failure code as a failed run. It is borrowed, and NULL if
 * the other rows make no design. */
lgp_status lgp_without_codes(const lgp_emulator *emulator, lgp_runner *runner, const lgp_emulator **cleaned,
                             lgp_error *error);

/* The seconds of one core that those still take. */
double lgp_success_seconds(const lgp_emulator *emulator);
double lgp_without_codes_seconds(const lgp_emulator *emulator);
