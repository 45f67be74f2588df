/* Which of a table's columns hold derivatives. */
#pragma once
#include "api/design/emulator.h"

/* An object from each such column's name to [output, input]: by the setting, or if that is NULL by the names. The
 * caller releases it, even on failure. */
lgp_status lgp_find_derivatives(const json_t *names, const json_t *given, json_t **found, lgp_error *error);
