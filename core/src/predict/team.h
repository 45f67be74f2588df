/* The library's own runner: a team of OpenMP threads, each with a CPU back end. */
#pragma once
#include "core/src/predict/runner.h"

/* The watch may be NULL. */
lgp_status lgp_team_new(lgp_watch *watch, lgp_runner **runner, lgp_error *error);

/* A team of the caller's thread alone, for work that must not start threads. */
lgp_status lgp_solo_new(lgp_runner **runner, lgp_error *error);

/* Accepts NULL. */
void lgp_team_free(lgp_runner *runner);
