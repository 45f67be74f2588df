#include "server/base/host.h"

#include <math.h>
#include <omp.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
}

void condition_init(pthread_cond_t *condition) {
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(condition, &attributes);
    pthread_condattr_destroy(&attributes);
}

void condition_wait_for(pthread_cond_t *condition, pthread_mutex_t *lock, double seconds) {
    const double until = now() + seconds;
    pthread_cond_timedwait(condition, lock,
                           &(struct timespec){(time_t)until, (long)(1e9 * (until - floor(until)))});
}

typedef enum { FIRST_NUMBER, SECOND_NUMBER } number_place;

/* A number in a file's first line, or 0 if there is no such positive number. */
static double number_in(const char *folder, const char *name, number_place place) {
    char path[2 * PATH_BYTES];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *file = fopen(path, "re");
    if (!file) return 0;
    char line[128];
    if (!fgets(line, sizeof line, file)) line[0] = '\0';
    fclose(file);

    char *rest;
    double number = strtod(line, &rest);
    if (place == SECOND_NUMBER) number = strtod(rest, NULL);
    return fmax(number, 0);
}

static double cpu_limit(const char *folder) {
    const double quota = number_in(folder, "cpu.max", FIRST_NUMBER);
    const double old_quota = number_in(folder, "cpu/cpu.cfs_quota_us", FIRST_NUMBER);
    if (quota > 0) return quota / number_in(folder, "cpu.max", SECOND_NUMBER);
    return old_quota > 0 ? old_quota / number_in(folder, "cpu/cpu.cfs_period_us", FIRST_NUMBER) : INFINITY;
}

static double memory_limit(const char *folder) {
    const double limit = number_in(folder, "memory.max", FIRST_NUMBER) +
                         number_in(folder, "memory/memory.limit_in_bytes", FIRST_NUMBER);
    return limit > 0 ? limit : INFINITY;
}

/* The tightest limit of this process's cgroup and those above it. */
static double cgroup_limit(double (*limit_of)(const char *folder)) {
    static const char root[] = "/sys/fs/cgroup";
    char folder[PATH_BYTES];
    char line[4096];
    snprintf(folder, sizeof folder, "%s", root);
    FILE *file = fopen("/proc/self/cgroup", "re");
    while (file && fgets(line, sizeof line, file)) {
        if (strncmp(line, "0::", 3) == 0)
            snprintf(folder, sizeof folder, "%s%.*s", root, (int)strcspn(line + 3, "\n"), line + 3);
    }
    if (file) fclose(file);
    double limit = limit_of(folder);
    while (strlen(folder) >= sizeof root) {
        *strrchr(folder, '/') = '\0';
        limit = fmin(limit, limit_of(folder));
    }
    return limit;
}

void host_unpin(void) {
    cpu_set_t set;
    CPU_ZERO(&set);
    for (int place = 0; place < omp_get_num_places(); place++) {
        int cpus[CPU_SETSIZE];
        const int count = omp_get_place_num_procs(place);
        if (count > CPU_SETSIZE) return;
        omp_get_place_proc_ids(place, cpus);
        for (int i = 0; i < count; i++) CPU_SET(cpus[i], &set);
    }
    if (CPU_COUNT(&set) > 0) sched_setaffinity(0, sizeof set, &set);
}

size_t host_cpus(void) {
    cpu_set_t set;
    const double allowed =
        sched_getaffinity(0, sizeof set, &set) == 0 ? CPU_COUNT(&set) : (double)sysconf(_SC_NPROCESSORS_ONLN);
    return (size_t)fmax(1, fmin(allowed, ceil(cgroup_limit(cpu_limit))));
}

size_t host_memory(void) {
    return (size_t)fmin((double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE),
                        cgroup_limit(memory_limit));
}

size_t resident_bytes(void) {
    return (size_t)number_in("/proc/self", "statm", SECOND_NUMBER) * (size_t)sysconf(_SC_PAGESIZE);
}
