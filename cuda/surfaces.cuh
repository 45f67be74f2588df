/* The global stages that a device holds: those that it used last, enough for all components with their noise. */
#pragma once
#include "cuda/launch.cuh"

enum { HELD_SURFACES = 96 };

struct held_surface {
    uint64_t fingerprint;
    double *arrays; /* Null in a free place. */
};

/* Starts zeroed. The most recently used is first. */
struct surface_shelf {
    held_surface held[HELD_SURFACES];
};

/* Describes the device's copy of the plan's surface, which it makes if there is none. Nothing may be running. */
lgp_status hold_surface(surface_shelf *shelf, const lgp_plan *plan, cudaStream_t stream, device_surface *surface,
                        lgp_error *error);
void clear_shelf(surface_shelf *shelf, int device);
