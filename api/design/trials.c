#include "api/design/trials.h"

#include <string.h>

#include "api/text/json.h"

static bool begins(const char *name, const char *start) { return strncmp(name, start, strlen(start)) == 0; }

static lgp_trial_role role_in_optuna(const char *name) {
    if (strcmp(name, "value") == 0 || begins(name, "values_") || begins(name, "value_")) return LGP_TRIAL_RESULT;
    return begins(name, "params_") ? LGP_ORDINARY_COLUMN : LGP_TRIAL_BOOKKEEPING;
}

static bool is_of_optuna(const json_t *names) {
    bool has[LGP_TRIAL_BOOKKEEPING + 1] = {false};
    for (size_t k = 0; k < json_array_size(names); k++) has[role_in_optuna(lgp_string_at(names, k))] = true;
    return has[LGP_ORDINARY_COLUMN] && has[LGP_TRIAL_RESULT] &&
           (lgp_json_lists(names, "number") || lgp_json_lists(names, "state"));
}

static bool is_bookkeeping_of_ax(const char *name) {
    static const char *const own[] = {"",
                                      "trial_index",
                                      "arm_name",
                                      "trial_status",
                                      "generation_method",
                                      "generation_node",
                                      "is_feasible",
                                      "reason",
                                      "fail_reason",
                                      "status_reason",
                                      "start_time",
                                      "end_time"};
    for (size_t i = 0; i < LGP_COUNT(own); i++) {
        if (strcmp(name, own[i]) == 0) return true;
    }
    return false;
}

/* Its metrics come before its parameters. Only a column of bookkeeping between them tells that there are several.
 */
static void mark_ax(const lgp_table *table, uint8_t *roles) {
    size_t first = SIZE_MAX;
    size_t last = 0;
    for (size_t k = 0; k < table->width; k++) {
        if (is_bookkeeping_of_ax(lgp_string_at(table->names, k)) || table->roles[k] != LGP_COLUMN_DATA) {
            roles[k] = LGP_TRIAL_BOOKKEEPING;
        } else {
            first = lgp_least(first, k);
            last = k;
        }
    }
    if (first == SIZE_MAX) return;
    size_t end = first;
    while (end < last && roles[end] != LGP_TRIAL_BOOKKEEPING) end++;
    memset(roles + first, LGP_TRIAL_RESULT, end < last ? end - first : 1);
}

const char *lgp_find_trials(const lgp_table *table, uint8_t *roles) {
    if (is_of_optuna(table->names)) {
        for (size_t k = 0; roles && k < table->width; k++)
            roles[k] = role_in_optuna(lgp_string_at(table->names, k));
        return "Optuna";
    }
    if (!lgp_json_lists(table->names, "trial_index") || !lgp_json_lists(table->names, "arm_name")) return NULL;
    if (roles) mark_ax(table, roles);
    return "Ax";
}

size_t lgp_trial_state_column(const lgp_table *table) {
    if (!lgp_find_trials(table, NULL)) return SIZE_MAX;
    return lgp_find_name(table->names, is_of_optuna(table->names) ? "state" : "trial_status");
}
