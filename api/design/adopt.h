/* Gives an emulator whose columns are named its design. */
#pragma once
#include "api/design/emulator.h"
#include "api/table/rows.h"

/* The design owns the malloc'd rows from then on, even if this fails. It gets the emulator's settings, and the
 * emulator its digest and its findings. */
lgp_status lgp_emulator_adopt(lgp_emulator *emulator, double *values, size_t rows, lgp_error *error);

/* The counts of a design of its columns, for lgp_reserve_rows. */
lgp_design lgp_emulator_shape(const lgp_emulator *emulator, size_t rows);

/* lgp_emulator_adopt, for those with their values. `earlier`, unless NULL, has the first of them. */
lgp_status lgp_emulator_adopt_rows(lgp_emulator *emulator, lgp_design rows, const lgp_emulator *earlier,
                                   lgp_error *error);

/* The same with the rows of an earlier version, which has the same columns, and then more. Those were read for
 * `upload`, which may have other labels. It may be NULL if there are none. */
lgp_status lgp_emulator_extend(lgp_emulator *emulator, const lgp_emulator *earlier, const lgp_emulator *upload,
                               const lgp_rows *more, lgp_error *error);

/* Whether the rows of one could be those of the other, but for their labels. */
bool lgp_same_columns(const lgp_emulator *a, const lgp_emulator *b);
