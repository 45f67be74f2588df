/* Two catalogs on one real database file, as two processes would have. */
#include <stdio.h>
#include <unistd.h>

#include "api/design/adopt.h"
#include "core/src/predict/team.h"
#include "server/store/catalog.h"
#include "tests/support.h"

enum { ROWS = 40, WIDTH = 3 };

static char folder[64];
static char path[96];
static design_catalog *writer;
static design_catalog *reader;
static lgp_runner *team;

static int open_catalogs(__attribute__((unused)) void **state) {
    snprintf(folder, sizeof folder, "/tmp/localgp-catalog-XXXXXX");
    assert_non_null(mkdtemp(folder));
    snprintf(path, sizeof path, "%s/designs.db", folder);
    lgp_index_cache *indexes = lgp_index_cache_new(SIZE_MAX, "no budget");
    assert_ok(catalog_open(path, false, indexes, &writer, &test_error));
    assert_ok(catalog_open(path, true, indexes, &reader, &test_error));
    lgp_index_cache_release(indexes);
    return lgp_team_new(NULL, &team, &test_error);
}

static int close_catalogs(__attribute__((unused)) void **state) {
    catalog_close(reader);
    catalog_close(writer);
    lgp_team_free(team);
    char lock_path[sizeof path + sizeof "-writers"];
    snprintf(lock_path, sizeof lock_path, "%s-writers", path);
    return unlink(path) || unlink(lock_path) || rmdir(folder);
}

static lgp_emulator *named_columns(void) {
    lgp_emulator *emulator = lgp_emulator_new("wing");
    json_array_append_new(emulator->inputs, json_string("a"));
    json_array_append_new(emulator->inputs, json_string("b"));
    json_array_append_new(emulator->outputs, json_string("y"));
    return emulator;
}

static write_terms in_turn(write_terms terms) {
    if (!terms.runner) terms.runner = team;
    assert_ok(turn_join(catalog_writers(writer), "wing", NULL, &terms.turn, &test_error));
    return terms;
}

static lgp_status delete_wing(write_terms terms) {
    terms = in_turn(terms);
    const lgp_status status = catalog_delete(writer, "wing", &terms, &test_error);
    turn_leave(terms.turn);
    return status;
}

static lgp_status put(uint64_t seed, put_rule rule, write_terms terms, put_outcome *outcome) {
    lgp_emulator *emulator = named_columns();
    assert_ok(lgp_emulator_adopt(emulator, random_values((size_t)ROWS * WIDTH, seed), ROWS, &test_error));
    terms = in_turn(terms);
    const lgp_status status = catalog_put(writer, &emulator, rule, &terms, outcome, &test_error);
    turn_leave(terms.turn);
    lgp_emulator_release(emulator);
    return status;
}

static put_outcome outcome_of(uint64_t seed, put_rule rule) {
    put_outcome outcome;
    assert_ok(put(seed, rule, (write_terms){0}, &outcome));
    return outcome;
}

/* Returns the rows at the last fit. */
static size_t append(size_t count) {
    lgp_emulator *upload = named_columns();
    lgp_emulator *grown = NULL;
    lgp_rows rows = {.values = random_values(count * WIDTH, count), .count = count};
    const write_terms terms = in_turn((write_terms){0});
    assert_ok(catalog_append(writer, upload, &rows, &terms, &grown, &test_error));
    turn_leave(terms.turn);
    const size_t fitted_rows = grown->fitted_rows;
    lgp_rows_free(&rows);
    lgp_emulator_release(upload);
    lgp_emulator_release(grown);
    return fitted_rows;
}

static lgp_emulator *get(design_catalog *catalog) {
    lgp_emulator *emulator;
    assert_ok(catalog_get(catalog, "wing", &emulator, &test_error));
    return emulator;
}

TEST(the_same_rows_are_stored_once_unless_forced) {
    assert_int_equal(outcome_of(1, PUT_UPLOAD), PUT_CREATED);
    assert_int_equal(outcome_of(1, PUT_UPLOAD), PUT_UNCHANGED);
    assert_int_equal(outcome_of(1, PUT_TABLE), PUT_UNCHANGED);
    assert_int_equal(outcome_of(1, PUT_FORCED), PUT_REPLACED);
    assert_int_equal(outcome_of(2, PUT_UPLOAD), PUT_REPLACED);
}

TEST(a_table_never_drops_appended_rows_and_growth_brings_a_refit) {
    put_outcome outcome;
    outcome_of(1, PUT_TABLE);
    assert_int_equal(append(9), ROWS);
    assert_int_equal(append(1), ROWS + 10);
    assert_int_equal(outcome_of(1, PUT_TABLE), PUT_UNCHANGED);
    assert_int_not_equal(put(2, PUT_TABLE, (write_terms){0}, &outcome), LGP_OK);
    lgp_emulator *kept = get(writer);
    assert_int_equal(kept->design->rows, ROWS + 10);
    lgp_emulator_release(kept);
}

TEST(a_holder_keeps_its_version_and_another_process_sees_changes_on_refresh) {
    lgp_emulator *missing;
    outcome_of(1, PUT_UPLOAD);
    assert_refused(catalog_get(reader, "wing", &missing, &test_error), LGP_NOT_FOUND, "wing");
    assert_ok(catalog_refresh(reader, team, &test_error));
    lgp_emulator *held = get(reader);
    append(5);
    assert_ok(catalog_refresh(reader, team, &test_error));
    lgp_emulator *newer = get(reader);
    assert_ok(delete_wing((write_terms){0}));
    assert_ok(catalog_refresh(reader, team, &test_error));
    assert_refused(catalog_get(reader, "wing", &missing, &test_error), LGP_NOT_FOUND, "wing");
    assert_int_equal(held->design->rows, ROWS);
    assert_int_equal(newer->design->rows, ROWS + 5);
    assert_memory_equal(held->design->values, newer->design->values, sizeof(double) * ROWS * WIDTH);
    lgp_emulator_release(held);
    lgp_emulator_release(newer);
}

static lgp_status give_up(lgp_watch *watch, size_t points_done, lgp_error *error) {
    (void)watch;
    (void)points_done;
    return lgp_fail(error, LGP_CANCELLED, "the caller left");
}

TEST(a_write_that_fails_leaves_the_stored_design) {
    put_outcome outcome;
    lgp_watch watch = {.check = give_up};
    lgp_runner *impatient;
    outcome_of(1, PUT_UPLOAD);
    lgp_emulator *before = get(writer);
    assert_ok(lgp_team_new(&watch, &impatient, &test_error));
    assert_refused(put(2, PUT_UPLOAD, (write_terms){.runner = impatient}, &outcome), LGP_CANCELLED,
                   "the caller left");
    assert_refused(put(2, PUT_UPLOAD, (write_terms){.condition = NO_DESIGN_YET}, &outcome), LGP_CHANGED, "wing");
    assert_refused(delete_wing((write_terms){.condition.match = "another digest"}), LGP_CHANGED, "wing");
    lgp_emulator *after = get(writer);
    assert_ptr_equal(before, after);
    assert_ok(put(2, PUT_UPLOAD, (write_terms){.condition.match = before->digest.hex}, &outcome));
    lgp_emulator_release(before);
    lgp_emulator_release(after);
    lgp_team_free(impatient);
}

static void run_sql(const char *sql) {
    sqlite3 *db;
    assert_int_equal(sqlite3_open(path, &db), SQLITE_OK);
    assert_int_equal(sqlite3_exec(db, sql, NULL, NULL, NULL), SQLITE_OK);
    sqlite3_close(db);
}

TEST(a_listing_that_fails_or_has_lost_a_design_drops_nothing) {
    outcome_of(1, PUT_UPLOAD);
    assert_ok(catalog_refresh(reader, team, &test_error));
    run_sql("ALTER TABLE designs RENAME TO elsewhere");
    for (int attempt = 0; attempt < 2; attempt++)
        assert_refused(catalog_refresh(reader, team, &test_error), LGP_IO, "designs");
    run_sql("ALTER TABLE elsewhere RENAME TO designs; DELETE FROM designs");
    assert_refused(catalog_refresh(reader, team, &test_error), LGP_IO, "is damaged");
    lgp_emulator_release(get(reader));
}

#define WITH_CATALOGS(test) cmocka_unit_test_setup_teardown(test, open_catalogs, close_catalogs)

int main(void) {
    const struct CMUnitTest tests[] = {
        WITH_CATALOGS(the_same_rows_are_stored_once_unless_forced),
        WITH_CATALOGS(a_table_never_drops_appended_rows_and_growth_brings_a_refit),
        WITH_CATALOGS(a_holder_keeps_its_version_and_another_process_sees_changes_on_refresh),
        WITH_CATALOGS(a_write_that_fails_leaves_the_stored_design),
        WITH_CATALOGS(a_listing_that_fails_or_has_lost_a_design_drops_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
