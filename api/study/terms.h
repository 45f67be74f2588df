/* What a request for a study holds, once it has been read. */
#pragma once
#include "api/predict/points.h"
#include "api/predict/request.h"
#include "core/src/calibration/calibrate.h"
#include "core/src/study/propagate.h"
#include "core/src/study/suggest.h"

typedef enum {
    LGP_SUGGEST,
    LGP_OPTIMIZE,
    LGP_SENSITIVITY,
    LGP_PROPAGATE,
    LGP_CALIBRATE,
    LGP_PLAN,
    LGP_STUDY_KINDS
} lgp_study_kind;

/* Starts zeroed. */
typedef struct {
    lgp_study_kind kind;
    const lgp_emulator *emulator;
    lgp_emulator *blank; /* A plan's own. */
    lgp_study study;
    const char *curve_name; /* Of its summary, borrowed from the fields. */
    lgp_wanted_runs wanted;
    double costs[LGP_MOST_LEVELS]; /* By level. 0 if they were not given. */
    lgp_questions questions;
    bool with_shapley;
    lgp_evidence evidence;
    lgp_region priors;
    lgp_points among, pending; /* A caller that has these as tables sets them before it reads the fields. */
} lgp_study_request;
