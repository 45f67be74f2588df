/* Chooses the vector kernels. Built for the baseline instruction set, so it runs on any host. */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "core/src/simd/simd.h"

extern const lgp_kernels lgp_kernels_baseline, lgp_kernels_avx2, lgp_kernels_avx512, lgp_kernels_neon;

static const lgp_kernels *supported[4];

static void detect(void) {
#if defined(__aarch64__)
    supported[0] = &lgp_kernels_neon;
#else
    supported[0] = &lgp_kernels_baseline;
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return;
    supported[1] = &lgp_kernels_avx2;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) supported[2] = &lgp_kernels_avx512;
#endif
}

const lgp_kernels *const *lgp_kernels_supported(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, detect);
    return supported;
}

lgp_status lgp_kernels_choose(const lgp_kernels **kernels, lgp_error *error) {
    const char *wanted = getenv("LOCALGP_ISA");
    const lgp_kernels *const *isa = lgp_kernels_supported();
    const bool forced = wanted && *wanted;
    while (isa[1] && !(forced && strcmp((*isa)->name, wanted) == 0)) isa++;
    *kernels = *isa;
    if (!forced || strcmp((*isa)->name, wanted) == 0) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "LOCALGP_ISA is '%.40s', but this CPU runs the sets from %s up to %s",
                    wanted, supported[0]->name, (*isa)->name);
}
