/* Chooses the vector kernels. Built for the baseline instruction set, so it runs on any host. */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "core/src/simd/simd.h"

extern const lgp_simd lgp_simd_baseline, lgp_simd_avx2, lgp_simd_avx512, lgp_simd_neon;

static const lgp_simd *supported[4];

static void detect(void) {
#if defined(__aarch64__)
    supported[0] = &lgp_simd_neon;
#else
    supported[0] = &lgp_simd_baseline;
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return;
    supported[1] = &lgp_simd_avx2;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) supported[2] = &lgp_simd_avx512;
#endif
}

const lgp_simd *const *lgp_simd_supported(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, detect);
    return supported;
}

lgp_status lgp_simd_choose(const lgp_simd **simd, lgp_error *error) {
    const char *wanted = getenv("LOCALGP_ISA");
    const lgp_simd *const *isa = lgp_simd_supported();
    const bool forced = wanted && *wanted;
    while (isa[1] && !(forced && strcmp((*isa)->name, wanted) == 0)) isa++;
    *simd = *isa;
    if (!forced || strcmp((*isa)->name, wanted) == 0) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "LOCALGP_ISA is '%.40s', but this CPU runs the sets from %s up to %s",
                    wanted, supported[0]->name, (*isa)->name);
}
