#include "server/base/host.h"

#include <math.h>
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

/* Number `which` (0 or 1) in a file, or 0 if there is no such positive number. */
static double number_in(const char *folder, const char *name, int which) {
    char path[4400];
    char line[128] = "";
    char *rest;
    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *file = fopen(path, "re");
    if (!file) return 0;
    if (!fgets(line, sizeof line, file)) line[0] = '\0';
    fclose(file);
    const double first = strtod(line, &rest);
    return fmax(which ? strtod(rest, NULL) : first, 0);
}

static double cpu_limit(const char *folder) {
    const double quota = number_in(folder, "cpu.max", 0);
    const double old_quota = number_in(folder, "cpu/cpu.cfs_quota_us", 0);
    if (quota > 0) return quota / number_in(folder, "cpu.max", 1);
    return old_quota > 0 ? old_quota / number_in(folder, "cpu/cpu.cfs_period_us", 0) : INFINITY;
}

static double memory_limit(const char *folder) {
    const double limit = number_in(folder, "memory.max", 0) + number_in(folder, "memory/memory.limit_in_bytes", 0);
    return limit > 0 ? limit : INFINITY;
}

/* The tightest limit of this process's cgroup and those above it. */
static double cgroup_limit(double (*limit_of)(const char *folder)) {
    static const char root[] = "/sys/fs/cgroup";
    char folder[4200], line[4096];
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

size_t resident_bytes(void) { return (size_t)number_in("/proc/self", "statm", 1) * (size_t)sysconf(_SC_PAGESIZE); }
