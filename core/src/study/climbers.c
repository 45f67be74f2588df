#include "core/src/study/climbers.h"

#include "core/src/space/stepping.h"

#define LONGER 1.3
#define SHORTER 0.5
#define LONGEST 0.3

lgp_status lgp_climbers_open(lgp_study *study, size_t count, double stride, lgp_climbers *climbers) {
    const size_t inputs = study->region.inputs;
    *climbers = (lgp_climbers){.study = study,
                               .count = count,
                               .random = lgp_study_random(study, LGP_FOR_STEPS),
                               .places = lgp_study_doubles(study, count * inputs),
                               .merits = lgp_study_doubles(study, count),
                               .strides = lgp_study_doubles(study, count),
                               .tried = lgp_study_doubles(study, count * LGP_TRIES * inputs),
                               .tried_merits = lgp_study_doubles(study, count * LGP_TRIES)};
    LGP_TRY(lgp_study_status(study));
    for (size_t c = 0; c < count; c++) climbers->strides[c] = stride;
    return LGP_OK;
}

void lgp_try_steps(lgp_climbers *climbers, double *points) {
    const lgp_region *region = &climbers->study->region;
    for (size_t i = 0; i < climbers->count * LGP_TRIES; i++)
        lgp_step(region, climbers->places + i / LGP_TRIES * region->inputs, climbers->strides[i / LGP_TRIES],
                 &climbers->random, climbers->tried + i * region->inputs);
    lgp_place_points(region, climbers->tried, climbers->count * LGP_TRIES, points);
}

void lgp_take_steps(const lgp_climbers *climbers) {
    const size_t inputs = climbers->study->region.inputs;
    for (size_t c = 0; c < climbers->count; c++) {
        const double before = climbers->merits[c];
        for (size_t i = c * LGP_TRIES; i < (c + 1) * LGP_TRIES; i++) {
            if (!(climbers->tried_merits[i] > climbers->merits[c])) continue;
            climbers->merits[c] = climbers->tried_merits[i];
            memcpy(climbers->places + c * inputs, climbers->tried + i * inputs, inputs * sizeof(double));
        }
        climbers->strides[c] =
            fmin(LONGEST, climbers->strides[c] * (climbers->merits[c] > before ? LONGER : SHORTER));
    }
}
