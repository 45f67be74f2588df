/* The points repel each other. A change is kept if it lowers their energy: a swap of one input between two points,
 * or for the tied inputs a fresh draw. */
#include "core/src/study/first_design.h"

#include "core/src/space/sampling.h"
#include "core/src/space/stepping.h"

#define WORK 4e8 /* Values that are compared, in all, */
#define TASK_WORK 2e6
#define CHANGES_A_VALUE 100 /* unless the design needs fewer changes than that allows. */
/* Of a point in its cell. At the very centre a real input could get only whole values, and pass for an integer. */
#define OFF_CENTRE 0.4853981633974483
#define VALUE_SECONDS 2e-9

typedef struct {
    const lgp_region *region;
    size_t count;
    double *places;
    lgp_random random;
    size_t changes; /* For each task. */
} layout;

static size_t pick(layout *plan, size_t count) { return (size_t)(lgp_random_unit(&plan->random) * (double)count); }

static double *place_of(const layout *plan, size_t i) { return plan->places + i * plan->region->inputs; }

static double energy_of(const layout *plan, size_t i) {
    double sum = 0;
    for (size_t j = 0; j < plan->count; j++) {
        const double gap = lgp_place_gap(plan->region, place_of(plan, i), place_of(plan, j)) + 1e-12;
        if (j != i) sum += 1 / lgp_square(gap * gap);
    }
    return sum;
}

static void swap(double *one, double *other) {
    const double held = *one;
    *one = *other;
    *other = held;
}

static void try_swap(layout *plan, size_t i, size_t k) {
    const size_t j = pick(plan, plan->count);
    const double before = energy_of(plan, i) + energy_of(plan, j);
    swap(&place_of(plan, i)[k], &place_of(plan, j)[k]);
    if (energy_of(plan, i) + energy_of(plan, j) > before) swap(&place_of(plan, i)[k], &place_of(plan, j)[k]);
}

static void try_fresh(layout *plan, size_t i) {
    const lgp_region *region = plan->region;
    double other[LGP_MAX_INPUTS];
    lgp_perturb(region, place_of(plan, i), 1, &plan->random, other);
    const double before = energy_of(plan, i);
    for (int turn = 0; turn < 2; turn++) {
        for (size_t k = 0; k < region->inputs; k++) {
            if (region->tied[k]) swap(&place_of(plan, i)[k], &other[k]);
        }
        if (energy_of(plan, i) <= before) return;
    }
}

static lgp_status change_some(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    (void)task;
    layout *plan = context;
    for (size_t change = 0; change < plan->changes; change++) {
        const size_t i = pick(plan, plan->count);
        const size_t k = pick(plan, plan->region->inputs);
        if (!lgp_is_tied(plan->region, k)) {
            try_swap(plan, i, k);
        } else if (lgp_random_unit(&plan->random) < 0.05) { /* More would drive every point to a face. */
            try_fresh(plan, i);
        }
    }
    return lgp_check_cancel(workspace->cancel, error);
}

static void make_latin(layout *plan) {
    for (size_t k = 0; k < plan->region->inputs; k++) {
        for (size_t i = 0; i < plan->count; i++) {
            place_of(plan, i)[k] = ((double)i + OFF_CENTRE) / (double)plan->count;
            swap(&place_of(plan, i)[k], &place_of(plan, pick(plan, i + 1))[k]);
        }
    }
}

static double work_for(const lgp_study *study, size_t count) {
    const double values = (double)count * (double)study->region.inputs;
    return fmin(WORK, CHANGES_A_VALUE * values * 4 * values);
}

lgp_status lgp_first_design(lgp_study *study, size_t count, double **points) {
    const double values = (double)count * (double)study->region.inputs;
    layout plan = {&study->region, count, lgp_study_doubles(study, count * study->region.inputs),
                   lgp_study_random(study, LGP_FOR_POINTS), (size_t)ceil(TASK_WORK / (4 * values))};
    LGP_TRY(lgp_study_status(study));
    make_latin(&plan);
    lgp_distribute(plan.region, plan.places, count, &plan.random);
    lgp_settle_places(plan.region, plan.places, count);
    const size_t tasks = (size_t)ceil(work_for(study, count) / (4 * values * (double)plan.changes));
    for (size_t task = 0; task < tasks; task++)
        LGP_TRY(study->runner->run_tasks(study->runner, 1, TASK_WORK * VALUE_SECONDS, change_some, &plan,
                                         study->error));
    lgp_place_points(plan.region, plan.places, count, plan.places);
    *points = plan.places;
    return LGP_OK;
}

lgp_study_needs lgp_first_design_needs(const lgp_study *study, size_t count) {
    return (lgp_study_needs){VALUE_SECONDS * work_for(study, count), count * study->region.inputs * sizeof(double)};
}
