/* How workers draw slices from the queue. pool.c starts them and submits to them. */
#pragma once
#include "server/compute/queue.h"

/* A worker's whole life. */
void dispatch_work(worker_pool *pool, pool_worker *worker);

/* The rest are called with the lock held. */

/* A bit for each GPU that may run the plan. */
uint32_t dispatch_willing_gpus(const worker_pool *pool, const lgp_plan *plan);

/* Queues a submission and wakes workers for it. It may let go of the lock, and even run the submission. */
void dispatch_begin(worker_pool *pool, pool_submission *submission);

/* Ends a submission with a failure, unless it has one already. Its running slices still have to end. */
void dispatch_abandon(worker_pool *pool, pool_submission *submission, lgp_status status, const lgp_error *error);

bool dispatch_has_ended(const pool_submission *submission);
void dispatch_wake_all(worker_pool *pool);
