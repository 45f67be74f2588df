/* The CPU back end. */
#pragma once
#include "core/src/plan/backend.h"
#include "core/src/predict/runner.h"
#include "core/src/predict/workspace.h"

/* NULL routines stand for lgp_simd_choose's. */
lgp_status lgp_cpu_backend_new(const lgp_simd *simd, lgp_backend **backend, lgp_error *error);

/* The memory of a CPU back end, which tasks borrow between its predictions. */
lgp_workspace *lgp_cpu_workspace(lgp_backend *backend);

/* The bytes of it that a local plan, or its outline, needs. */
size_t lgp_cpu_workspace_bytes(const lgp_plan *plan, size_t points);

/* A runner for use within a task. It works on the task's own thread, and overwrites its workspace. */
typedef struct {
    lgp_runner runner;
    lgp_workspace *workspace;
} lgp_task_runner;

lgp_task_runner lgp_task_runner_on(lgp_workspace *workspace);
