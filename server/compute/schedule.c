#include "server/compute/schedule.h"

#include <math.h>

/* A CPU slice is short, so that a small request soon gets its turn. A GPU needs more points to fill it. */
#define CPU_SLICE_SECONDS 0.002
#define GPU_SLICE_SECONDS 0.025

size_t slice_size(worker_speed own, bool gpu, other_workers others, size_t left, double cost) {
    const double points = (double)left;
    /* If the other kind would finish all that is left before this worker finished one point, it stands aside. */
    if (isfinite(others.idle_latency) && fmax(others.idle_latency, points / others.idle_rate) < own.latency)
        return 0;
    const double seconds = gpu ? fmax(GPU_SLICE_SECONDS, 4 * own.latency * cost) : CPU_SLICE_SECONDS;
    /* No more than its share of the rest, so that all workers end together. */
    const double share = ceil(points / (own.bulk * others.rate));
    return (size_t)fmax(1, fmin(fmin(share, points), seconds / (own.bulk * cost)));
}

void learn_speed(worker_speed *own, bool gpu, size_t points, double cost, double seconds) {
    const double whole = seconds / cost;
    const double each = whole / (double)points;
    if (!gpu) {
        own->latency = own->bulk += 0.05 * (fmin(each, 4 * own->bulk) - own->bulk);
        return;
    }
    /* A launch of a few points shows the latency. One that takes well over that has filled the device. */
    own->latency = points <= 8 ? own->latency + 0.3 * (whole - own->latency) : fmin(own->latency, whole);
    if (each < own->bulk || whole > 2 * own->latency) own->bulk += 0.3 * (each - own->bulk);
}
