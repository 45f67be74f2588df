/* The settings as the library takes them, with columns by number. localgp.h describes them. */
#pragma once
#include "core/src/data/design.h"

lgp_status lgp_set_by_number(lgp_design *design, const char *name, const char *value, lgp_error *error);
