#include "server/compute/schedule.h"

#include <math.h>

/* A CPU slice is short, so that a small request soon gets its turn. A GPU needs more points to fill it. */
#define CPU_SLICE_SECONDS 0.002
#define GPU_SLICE_SECONDS 0.025
#define LATENCIES_A_SLICE 4 /* A GPU's slice is at least this many times its fixed cost. */

/* How far one measurement moves a speed. A CPU gives many, and a pause of the host must not count for much. */
#define CPU_LEARNING 0.05
#define GPU_LEARNING 0.3
#define MOST_SLOWDOWN 4
#define FEW_POINTS 8 /* A launch of no more shows a GPU's latency. */

size_t slice_size(worker_speed own, bool gpu, other_workers others, size_t left, double cost) {
    const double points = (double)left;
    /* If the other kind would finish all that is left before this worker finished one point, it stands aside. */
    if (isfinite(others.idle_latency) && fmax(others.idle_latency, points / others.idle_rate) < own.latency)
        return 0;
    const double seconds =
        gpu ? fmax(GPU_SLICE_SECONDS, LATENCIES_A_SLICE * own.latency * cost) : CPU_SLICE_SECONDS;
    /* No more than its share of the rest, so that all workers end together. */
    const double share = ceil(points / (own.bulk * others.rate));
    return (size_t)fmax(1, fmin(fmin(share, points), seconds / (own.bulk * cost)));
}

static void move_towards(double *speed, double measured, double rate) { *speed += rate * (measured - *speed); }

void learn_speed(worker_speed *own, bool gpu, size_t points, double cost, double seconds) {
    const double whole = seconds / cost;
    const double each = whole / (double)points;
    if (!gpu) {
        move_towards(&own->bulk, fmin(each, MOST_SLOWDOWN * own->bulk), CPU_LEARNING);
        own->latency = own->bulk;
        return;
    }
    if (points <= FEW_POINTS) {
        move_towards(&own->latency, whole, GPU_LEARNING);
    } else {
        own->latency = fmin(own->latency, whole);
    }
    const bool filled_the_device = whole > 2 * own->latency;
    if (filled_the_device || each < own->bulk) move_towards(&own->bulk, each, GPU_LEARNING);
}
