/* Chooses the vector routines. Built for the baseline instruction set, so it runs on any host. */
#include <stdlib.h>
#include <string.h>

#include "core/src/simd/simd.h"

extern const lgp_simd lgp_simd_baseline, lgp_simd_avx2, lgp_simd_avx512, lgp_simd_neon;

const lgp_simd *const *lgp_simd_supported(void) {
#if defined(__aarch64__)
    static const lgp_simd *const neon[] = {&lgp_simd_neon, NULL};
    return neon;
#else
    static const lgp_simd *const baseline[] = {&lgp_simd_baseline, NULL};
    static const lgp_simd *const up_to_avx2[] = {&lgp_simd_baseline, &lgp_simd_avx2, NULL};
    static const lgp_simd *const up_to_avx512[] = {&lgp_simd_baseline, &lgp_simd_avx2, &lgp_simd_avx512, NULL};
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return baseline;
    if (!__builtin_cpu_supports("avx512f") || !__builtin_cpu_supports("avx512dq")) return up_to_avx2;
    return up_to_avx512;
#endif
}

lgp_status lgp_simd_choose(const lgp_simd **simd, lgp_error *error) {
    const char *wanted = getenv("LOCALGP_ISA");
    const lgp_simd *const *supported = lgp_simd_supported();
    for (const lgp_simd *const *isa = supported; *isa; isa++) {
        *simd = *isa;
        if (wanted && strcmp((*isa)->name, wanted) == 0) return LGP_OK;
    }
    if (!wanted || !*wanted) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "LOCALGP_ISA is '%.40s', but this CPU runs the sets from %s up to %s",
                    wanted, supported[0]->name, (*simd)->name);
}
