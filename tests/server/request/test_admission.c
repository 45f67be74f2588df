#include "server/request/admission.h"
#include "tests/support.h"

#define MAX_SECONDS 100
#define MEGABYTE ((size_t)1 << 20)

static admission_control admission;

static int reset(__attribute__((unused)) void **state) {
    admission_init(&admission, MAX_SECONDS, 10 * MEGABYTE, 2);
    return 0;
}

static void assert_held(double seconds, size_t bytes) {
    double held_seconds;
    size_t held_bytes;
    admission_read(&admission, &held_seconds, &held_bytes);
    assert_close(held_seconds, seconds, 1e-9);
    assert_int_equal(held_bytes, bytes);
}

TEST(work_is_refused_until_progress_makes_room) {
    admission_ticket first = {0};
    admission_ticket second = {0};
    assert_ok(admit_work(&admission, &first, 80, 0, &test_error));
    assert_refused(admit_work(&admission, &second, 23.5, 0, &test_error), LGP_BUSY, "--max-queue");
    assert_int_equal(second.retry_after, 4);
    assert_held(80, 0);
    ticket_progress(&admission, &first, 70);
    assert_ok(admit_work(&admission, &second, 23.5, 0, &test_error));
    assert_held(93.5, 0);
}

TEST(a_huge_batch_runs_alone_and_does_not_lock_out_small_ones) {
    admission_ticket huge = {0};
    admission_ticket large = {0};
    admission_ticket small = {0};
    assert_ok(admit_work(&admission, &huge, 50 * MAX_SECONDS, 0, &test_error));
    assert_refused(admit_work(&admission, &large, 2, 0, &test_error), LGP_BUSY, "--max-queue");
    assert_ok(admit_work(&admission, &small, 0.1, 0, &test_error));
}

TEST(writes_refuse_only_other_writes_and_only_by_their_number) {
    admission_ticket tickets[4] = {{0}};
    assert_ok(admit_write(&admission, &tickets[0], 50 * MAX_SECONDS, &test_error));
    assert_ok(admit_work(&admission, &tickets[1], 20, 0, &test_error));
    assert_ok(admit_write(&admission, &tickets[2], 50 * MAX_SECONDS, &test_error));
    assert_refused(admit_write(&admission, &tickets[3], 0, &test_error), LGP_BUSY, "--max-jobs");
    ticket_shrink(&admission, &tickets[0], 0);
    assert_ok(admit_write(&admission, &tickets[3], 0, &test_error));
}

TEST(memory_that_could_never_fit_differs_from_memory_that_is_taken) {
    admission_ticket first = {0};
    admission_ticket second = {0};
    assert_refused(admit_memory(&admission, &first, 11 * MEGABYTE, &test_error), LGP_TOO_LARGE, "--max-memory");
    assert_ok(admit_memory(&admission, &first, 10 * MEGABYTE, &test_error));
    assert_refused(admit_memory(&admission, &first, SIZE_MAX, &test_error), LGP_TOO_LARGE, "--max-memory");
    assert_refused(admit_memory(&admission, &second, MEGABYTE, &test_error), LGP_BUSY, "--max-memory");
    assert_ok(admit_memory(&admission, &second, 100, &test_error));
    ticket_shrink(&admission, &first, MEGABYTE);
    assert_held(0, MEGABYTE + 100);
}

TEST(a_body_is_judged_by_its_size_only_after_a_refusal) {
    admission_ticket running = {0};
    admission_ticket next = {0};
    assert_ok(admit_work(&admission, &running, 90, MEGABYTE, &test_error));
    assert_ok(admit_unparsed(&admission, &next, MEGABYTE, &test_error));
    assert_held(90, 0);
    assert_refused(admit_work(&admission, &next, 90, MEGABYTE, &test_error), LGP_BUSY, "--max-queue");
    admission.refused_at = INFINITY; /* The overload lasts, however slowly this test runs. */
    assert_refused(admit_unparsed(&admission, &next, MEGABYTE, &test_error), LGP_BUSY, "90 s more");
}

TEST(whatever_the_order_all_that_was_taken_comes_back) {
    admission_ticket tickets[8] = {0};
    uint64_t random = 1;
    for (int step = 0; step < 10000; step++) {
        admission_ticket *ticket = &tickets[(size_t)(8 * lgp_uniform(&random))];
        const double action = lgp_uniform(&random);
        const double amount = pow(lgp_uniform(&random), 4);
        if (action < 0.3) {
            admit_work(&admission, ticket, MAX_SECONDS * amount, 0, NULL);
        } else if (action < 0.6) {
            admit_memory(&admission, ticket, (size_t)(8 * MEGABYTE * amount), NULL);
        } else if (action < 0.8) {
            ticket_progress(&admission, ticket, ticket->seconds * amount);
        } else {
            ticket_shrink(&admission, ticket, 0);
        }
        assert_true(admission.large.seconds <= MAX_SECONDS);
    }
    for (size_t i = 0; i < LGP_COUNT(tickets); i++) ticket_shrink(&admission, &tickets[i], 0);
    assert_held(0, 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(work_is_refused_until_progress_makes_room, reset),
        cmocka_unit_test_setup(a_huge_batch_runs_alone_and_does_not_lock_out_small_ones, reset),
        cmocka_unit_test_setup(writes_refuse_only_other_writes_and_only_by_their_number, reset),
        cmocka_unit_test_setup(memory_that_could_never_fit_differs_from_memory_that_is_taken, reset),
        cmocka_unit_test_setup(a_body_is_judged_by_its_size_only_after_a_refusal, reset),
        cmocka_unit_test_setup(whatever_the_order_all_that_was_taken_comes_back, reset),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
