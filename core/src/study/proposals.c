/* The merit has no gradient here, and a GPU wants batches. So climbers go up it together: in each round every one
 * tries a few random steps, takes the best, and lengthens or shortens its stride by whether that gained. */
#include "core/src/study/proposals.h"

#include <math.h>
#include <string.h>

#include "core/src/base/order.h"
#include "core/src/study/ask.h"
#include "core/src/study/optimize.h"
#include "core/src/study/starts.h"

#define SPREAD 2048
#define NEAR_ROWS 512 /* Points around the best rows, */
#define BEST_ROWS 8   /* of which there are this many, */
#define NEAREST 1e-3  /* at from this far */
#define FARTHEST 0.3  /* to this. */
#define FIRST_PLACES ((size_t)SPREAD + NEAR_ROWS + 1)

#define CLIMBERS ((size_t)32)
#define TRIES 8
#define SNAPSHOTS 10 /* Of the climbers, on their way. */
#define ROUNDS_A_SNAPSHOT 3
#define FIRST_STRIDE 0.1
#define LONGER 1.3
#define SHORTER 0.5
#define MOVED_INPUTS 6    /* That a step changes, on average. */
#define LABEL_CHANGES 0.2 /* Of the steps that change a category. */
#define OPTIMUM_STARTS 3

typedef struct {
    lgp_study *study;
    const lgp_judge *judge;
    lgp_random random;
    double *places; /* By climber. */
    double merits[CLIMBERS], strides[CLIMBERS];
    double *tried;
    lgp_beliefs beliefs; /* Of the places that are tried. */
} climb;

static void step(climb *run, const double *from, double stride, double *to) {
    const size_t inputs = run->study->design->inputs;
    for (size_t k = 0; k < inputs; k++) {
        to[k] = from[k];
        if (lgp_random_unit(&run->random) * (double)inputs > MOVED_INPUTS) continue;
        if (lgp_is_continuous(&run->study->region[k])) {
            to[k] = lgp_clamp(from[k] + stride * lgp_random_normal(&run->random), 0, 1);
        } else if (lgp_random_unit(&run->random) < LABEL_CHANGES) {
            to[k] = lgp_random_unit(&run->random);
        }
    }
}

/* Best first. */
static lgp_status rank_points(lgp_study *study, const lgp_judge *judge, const lgp_beliefs *beliefs,
                              lgp_entry **ranked) {
    *ranked = lgp_scratch_take(&study->scratch, beliefs->count, sizeof **ranked);
    LGP_TRY(lgp_study_status(study));
    LGP_TRY(lgp_believe(study, beliefs));
    for (size_t i = 0; i < beliefs->count; i++)
        (*ranked)[i] = (lgp_entry){-lgp_merit(judge, beliefs, i), (uint32_t)i, 0};
    lgp_sort_least(*ranked, beliefs->count, beliefs->count);
    return LGP_OK;
}

/* Late in a search, the peaks are narrow, and lie near the best rows or the best of the mean. */
static lgp_status add_promising(climb *run, double *places) {
    lgp_study *study = run->study;
    const size_t inputs = study->design->inputs;
    double *rows = lgp_study_doubles(study, LGP_START_ROWS * inputs);
    size_t count;
    LGP_TRY(lgp_row_places(study, rows, &count));
    for (size_t i = 0; i < NEAR_ROWS; i++) {
        const double stride = NEAREST * pow(FARTHEST / NEAREST, lgp_random_unit(&run->random));
        step(run, rows + i % lgp_least(count, BEST_ROWS) * inputs, stride, places + i * inputs);
    }
    lgp_optimum optimum;
    LGP_TRY(lgp_optimize(study, OPTIMUM_STARTS, &optimum));
    memcpy(places + NEAR_ROWS * inputs, optimum.place, inputs * sizeof *places);
    return LGP_OK;
}

/* Most climbers start from the well-spread places, or all would crowd on one peak. */
static void place_climbers(climb *run, const double *places, const lgp_entry *ranked) {
    const size_t inputs = run->study->design->inputs;
    size_t promising = 0;
    size_t c = 0;
    for (const lgp_entry *entry = ranked; c < CLIMBERS; entry++) {
        if (entry->row >= SPREAD && ++promising > CLIMBERS / 4) continue;
        memcpy(run->places + c * inputs, places + entry->row * inputs, inputs * sizeof *places);
        run->merits[c] = -entry->key;
        run->strides[c++] = FIRST_STRIDE;
    }
}

static lgp_status climb_a_round(climb *run) {
    const size_t inputs = run->study->design->inputs;
    for (size_t i = 0; i < CLIMBERS * TRIES; i++)
        step(run, run->places + i / TRIES * inputs, run->strides[i / TRIES], run->tried + i * inputs);
    lgp_place_points(run->study->region, inputs, run->tried, CLIMBERS * TRIES, run->beliefs.points);
    LGP_TRY(lgp_believe(run->study, &run->beliefs));
    for (size_t c = 0; c < CLIMBERS; c++) {
        const double before = run->merits[c];
        for (size_t i = c * TRIES; i < (c + 1) * TRIES; i++) {
            const double merit = lgp_merit(run->judge, &run->beliefs, i);
            if (merit <= run->merits[c]) continue;
            run->merits[c] = merit;
            memcpy(run->places + c * inputs, run->tried + i * inputs, inputs * sizeof(double));
        }
        run->strides[c] = fmin(FARTHEST, run->strides[c] * (run->merits[c] > before ? LONGER : SHORTER));
    }
    return LGP_OK;
}

lgp_status lgp_propose_peaks(lgp_study *study, const lgp_judge *judge, size_t count, double *points) {
    const size_t inputs = study->design->inputs;
    climb run = {.study = study,
                 .judge = judge,
                 .random = lgp_study_random(study, LGP_FOR_STEPS),
                 .places = lgp_study_doubles(study, CLIMBERS * inputs),
                 .tried = lgp_study_doubles(study, CLIMBERS * TRIES * inputs)};
    double *places;
    lgp_beliefs first;
    lgp_entry *ranked;
    LGP_TRY(lgp_beliefs_open(study, CLIMBERS * TRIES, &run.beliefs));
    LGP_TRY(lgp_beliefs_open(study, FIRST_PLACES, &first));
    LGP_TRY(lgp_spread_places(study, FIRST_PLACES, inputs, &run.random, &places));
    if (study->goal != LGP_CONTOUR) LGP_TRY(add_promising(&run, places + SPREAD * inputs));
    lgp_place_points(study->region, inputs, places, FIRST_PLACES, first.points);
    LGP_TRY(rank_points(study, judge, &first, &ranked));

    place_climbers(&run, places, ranked);
    size_t written = 0;
    for (; written < SNAPSHOTS * CLIMBERS; written += CLIMBERS) {
        for (int round = 0; round < ROUNDS_A_SNAPSHOT; round++) LGP_TRY(climb_a_round(&run));
        lgp_place_points(study->region, inputs, run.places, CLIMBERS, points + written * inputs);
    }
    for (const lgp_entry *entry = ranked; written < count; entry++) {
        if (entry->row < SPREAD)
            memcpy(points + written++ * inputs, first.points + entry->row * inputs, inputs * sizeof *points);
    }
    return LGP_OK;
}

lgp_study_needs lgp_peaks_needs(const lgp_study *study) {
    const size_t points = FIRST_PLACES + CLIMBERS * TRIES * SNAPSHOTS * ROUNDS_A_SNAPSHOT;
    lgp_study_needs needs = lgp_optimize_needs(study, OPTIMUM_STARTS);
    needs.bytes += 3 * FIRST_PLACES * (study->design->inputs + lgp_study_models(study)) * sizeof(double);
    for (size_t m = 0; m < lgp_study_models(study); m++)
        needs.seconds += (double)points * lgp_ask_cost(study, lgp_model_output(study, m), LGP_ASK_VARIANCE);
    return needs;
}

lgp_status lgp_propose_among(lgp_study *study, const lgp_judge *judge, lgp_point_list among, size_t *count,
                             double *points) {
    const size_t inputs = study->design->inputs;
    lgp_beliefs beliefs;
    LGP_TRY(lgp_beliefs_open(study, among.count, &beliefs));
    beliefs.count = 0;
    for (const double *point = among.values; point < among.values + among.count * inputs; point += inputs) {
        size_t k = 0;
        while (k < inputs && lgp_marginal_allows(&study->region[k], point[k])) k++;
        if (k == inputs) memcpy(beliefs.points + beliefs.count++ * inputs, point, inputs * sizeof *point);
    }
    *count = lgp_least(*count, beliefs.count);
    if (*count == 0) return LGP_OK;
    lgp_entry *ranked;
    LGP_TRY(rank_points(study, judge, &beliefs, &ranked));

    /* The very best may all lie together. So only half are those, and the rest are spaced down the ranking. */
    const size_t best = *count / 2;
    for (size_t i = 0; i < *count; i++) {
        const size_t rank = i < best ? i : best + (i - best) * (beliefs.count - best) / (*count - best);
        memcpy(points + i * inputs, beliefs.points + ranked[rank].row * inputs, inputs * sizeof *points);
    }
    return LGP_OK;
}
