/* What tests can ask of the stand-in for the CUDA runtime. */
#pragma once
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* "cudaMalloc:3" makes the third such call from now fail, and "any:3" the third of any kind. "" fails none. */
void standin_fail(const char *which);

/* Calls left before the planned failure. Above 0 if it has not happened. */
long standin_calls_left(void);

/* Device and pinned bytes that are allocated now. */
size_t standin_allocated(void);

#ifdef __cplusplus
}
#endif
