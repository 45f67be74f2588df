#include "server/base/flags.h"

#include <ctype.h>
#include <stdlib.h>
#include <strings.h>

#include "api/text/json.h"
#include "server/base/host.h"

typedef enum {
    TEXT,
    WORD, /* One of those in its placeholder. */
    SWITCH,
    COUNT,
    SECONDS,
    TABLE, /* A parameter of an upload. */
    FIELD, /* Of a study. */
} flag_type;

typedef struct {
    const char *name, *placeholder;
    flag_type type;
    unsigned commands;
    size_t offset;
    const char *initial, *help;
} flag_spec;

#define AT(field) offsetof(program_flags, field)
enum {
    TAKES_OPTIONS = PREDICT | VALIDATE,
    CHOOSES = SUGGEST | RUN,
    SEARCHES = CHOOSES | OPTIMIZE,
    MATCHES = SUGGEST | CALIBRATE,
    INTEGRATES = SENSITIVITY | PROPAGATE,
    STUDIES = SUGGEST | OPTIMIZE | INTEGRATES | CALIBRATE,
    ANSWERS = STUDIES | PLAN,
    TAKES_DESIGN = TAKES_OPTIONS | STUDIES | EXPORT,
    COMPUTES = SERVE | TAKES_DESIGN,
    READS = COMPUTES | ADD | APPEND | RUN,
};

#define VARIABLE_PREFIX "LOCALGP_"
#define MAX_AMOUNT 1e15 /* Exact in a double. */
#define MAX_THREADS 4096
#define MAX_PORT 65535
#define MAX_PATIENCE 1000000 /* Of --read-timeout and --max-connections. */
#define USAGE_WIDTH 28

static const flag_spec flag_table[] = {
    {"db", "FILE", TEXT, SERVE | ADD | APPEND | BACKUP, AT(db), "localgp.db", "The database of designs."},
    {"db", "FILE", TEXT, TAKES_DESIGN, AT(db), NULL, "Take DESIGN from this database."},
    {"out", "FILE", TEXT, PREDICT | SAMPLE | ANSWERS | EXPORT, AT(out), NULL,
     "Also -o. Write here; the file appears only once it is whole."},
    {"name", "NAME", TEXT, ADD, AT(name), NULL, "The design's name. By default the file's stem."},
    {"force", "", SWITCH, ADD, AT(force), NULL, "Replace the design even if appended rows would be lost."},
    {"rows", "N", COUNT, SAMPLE, AT(rows), NULL, "Rows to write."},
    {"seed", "S", COUNT, SAMPLE, AT(seed), "1", "Seed of the random points."},
    {"queries", "", SWITCH, SAMPLE, AT(queries), NULL, "Uniform random points, to test on, instead of the design."},
    {"runs", "N", COUNT, RUN, AT(runs), NULL, "The rows that the table is to have, failed runs included."},
    {"jobs", "N", COUNT, RUN, AT(jobs), "1", "Runs at once."},
    {"until-rmse", "X", SECONDS, RUN, AT(until_rmse), NULL, "Stop once the validation's RMSE is this or less."},
    {"run-timeout", "SECONDS", SECONDS, RUN, AT(run_timeout), NULL,
     "A run that takes longer is ended, and has failed."},
    {"output", "NAME", FIELD, SEARCHES | INTEGRATES, 0, NULL, "The output to study. Optional if there is one."},
    {"count", "N", FIELD, SUGGEST, 0, NULL, "Runs to suggest. By default 1."},
    {"count", "N", FIELD, OPTIMIZE, 0, NULL, "Points on a front. By default 50."},
    {"count", "N", FIELD, PLAN, 0, NULL, "Runs to plan. By default 10 for each input."},
    {"goal", "GOAL", FIELD, CHOOSES, 0, NULL, "explore, the default; minimize; maximize; contour; or match."},
    {"goal", "GOAL", FIELD, OPTIMIZE, 0, NULL, "minimize, the default, or maximize."},
    {"costs", "JSON", FIELD, CHOOSES, 0, NULL, "Of a run at each fidelity: {\"coarse\": 1, \"fine\": 20}."},
    {"at-fidelity", "LEVEL", TEXT, TAKES_OPTIONS | STUDIES, AT(at_fidelity), NULL,
     "The level to answer for. By default the truest."},
    {"format", "lgp|c|fmu", WORD, EXPORT, AT(format), NULL, "By default it goes by the ending of the file."},
    {"target", "X", FIELD, CHOOSES, 0, NULL, "The value of the contour."},
    {"objectives", "JSON", FIELD, SEARCHES, 0, NULL,
     "Two to four: {\"strength\": \"maximize\", \"cost\": \"minimize\"}."},
    {"reference", "JSON", FIELD, SEARCHES, 0, NULL, "By objective: its worst value of interest."},
    {"constraints", "JSON", FIELD, SEARCHES, 0, NULL, "Bounds on other outputs: {\"stress\": [null, 250]}."},
    {"bounds", "JSON", FIELD, ANSWERS | RUN, 0, NULL, "By input: [low, high], a value, or a list of labels."},
    {"integers", "A,B", FIELD, ANSWERS | RUN, 0, NULL, "Inputs that take whole numbers."},
    {"reals", "A,B", FIELD, STUDIES, 0, NULL, "Inputs that take any number, though their rows are whole."},
    {"require", "JSON", FIELD, ANSWERS | RUN, 0, NULL,
     "Relations: [{\"sum\": {\"a\": 1, \"b\": 1}, \"between\": [null, 0.8]}]."},
    {"log", "A,B", FIELD, PLAN, 0, NULL, "Inputs to spread evenly on a log scale."},
    {"among", "FILE", TEXT, SUGGEST | OPTIMIZE, AT(among), NULL, "A table of the only points to choose from."},
    {"pending", "FILE", TEXT, SUGGEST, AT(pending), NULL, "A table of the points that are being run."},
    {"distributions", "JSON", FIELD, INTEGRATES, 0, NULL,
     "By input, such as {\"mach\": {\"normal\": [0.8, 0.02]}}."},
    {"correlations", "JSON", FIELD, INTEGRATES, 0, NULL, "Of the inputs' normal scores: [[\"a\", \"b\", 0.6]]."},
    {"scenarios", "FILE", FIELD, PROPAGATE, 0, NULL, "A table of equally likely values of some inputs."},
    {"noise", "", FIELD, PROPAGATE, 0, NULL,
     "By default the answer is about a run. With false it is about the surface."},
    {"shapley", "", FIELD, SENSITIVITY, 0, NULL, "Add the Shapley effects."},
    {"thresholds", "X,...", FIELD, PROPAGATE, 0, NULL, "Values whose chance of being passed is wanted."},
    {"probabilities", "P,...", FIELD, PROPAGATE, 0, NULL, "Of the quantiles. By default 0.05,0.5,0.95."},
    {"unknowns", "JSON", FIELD, MATCHES | RUN, 0, NULL,
     "The inputs to infer, with priors: {\"friction\": {\"uniform\": [0, 1]}}."},
    {"observations", "FILE", FIELD, MATCHES | RUN, 0, NULL,
     "A table of the other inputs and the measured outputs."},
    {"noise_sd", "X", FIELD, CALIBRATE, 0, NULL,
     "The measurements' deviation, or JSON by output. By default it is inferred."},
    {"discrepancy", "", FIELD, MATCHES | RUN, 0, NULL,
     "By default the simulator may have a smooth bias. With false it has none."},
    {"points", "FILE", FIELD, CALIBRATE, 0, NULL,
     "A table of the other inputs, at which to predict reality. It needs --json."},
    {"samples", "N", FIELD, CALIBRATE, 0, NULL, "Draws of the posterior. By default 2000."},
    {"level", "P", FIELD, INTEGRATES | CALIBRATE, 0, NULL, "Of the intervals. By default 0.95."},
    {"seed", "S", FIELD, ANSWERS | RUN, 0, NULL, "The same seed gives the same answer. By default 1."},
    {"timeout", "SECONDS", FIELD, ANSWERS, 0, NULL, "Give up after this long."},
    {"json", "", SWITCH, ANSWERS, AT(json), NULL, "Write the whole answer, as JSON."},
    {"host", "ADDRESS", TEXT, SERVE, AT(host), "127.0.0.1", "The address to listen on."},
    {"port", "N", COUNT, SERVE, AT(port), "8080", "The port. 0 takes a free one, and logs it."},
    {"threads", "N", COUNT, READS, AT(threads), NULL, "CPU workers. By default, as many as the process may use."},
    {"device", "auto|cpu|cuda", WORD, COMPUTES, AT(device), "auto",
     "Where to predict. cpu and cuda give repeatable bits."},
    {"gpu-screen", "", SWITCH, COMPUTES, AT(gpu_screen), NULL,
     "Give GPUs the single-precision screen, without first timing whether it pays."},
    {"inputs", "A,B", TABLE, READS, 0, NULL,
     "Input columns: names, numbers, v_* or 3-7. By default all but the outputs."},
    {"outputs", "Y,Z", TABLE, READS, 0, NULL, "Output columns. By default the last."},
    {"sheet", "NAME", TABLE, READS, 0, NULL, "A workbook's sheet. By default the first that holds a table."},
    {"delimiter", "NAME", TABLE, READS, 0, NULL,
     "comma, semicolon, tab, bar or blanks. By default it is detected."},
    {"decimal", "point|comma", TABLE, READS, 0, NULL, "The decimal mark. By default it is detected."},
    {"header", "true|false", TABLE, READS, 0, NULL, "Whether the table has a header. By default it is detected."},
    {"default-design", "NAME", TEXT, SERVE, AT(default_design), NULL, "The design for requests that name none."},
    {"read-only", "", SWITCH, SERVE, AT(read_only), NULL, "Refuse writes, and never write to the database."},
    {"private", "", SWITCH, SERVE, AT(is_private), NULL,
     "Serve only the parent process, from memory, and end with it."},
    {"token-file", "FILE", TEXT, SERVE, AT(token_file), NULL, "Require the bearer token that this file holds."},
    {"tls-cert", "FILE", TEXT, SERVE, AT(tls_cert), NULL, "Serve HTTPS with this PEM certificate chain."},
    {"tls-key", "FILE", TEXT, SERVE, AT(tls_key), NULL, "Its PEM private key."},
    {"allow-open-writes", "", SWITCH, SERVE, AT(allow_open_writes), NULL,
     "Listen beyond loopback with no token and writes open."},
    {"cors", "ORIGIN", TEXT, SERVE, AT(cors), NULL, "Web origins, between commas, that may call the server; or *."},
    {"allow-host", "NAME", TEXT, SERVE, AT(allow_host), NULL,
     "Names, between commas, under which a proxy serves it; or *."},
    {"cache-file", "FILE", TEXT, COMPUTES, AT(cache_file), NULL,
     "The cache of local fits. For serve, by default DB.cache."},
    {"cache-size", "BYTES", COUNT, COMPUTES, AT(cache_size), "256M", "Its greatest size. 0 turns it off."},
    {"index-memory", "BYTES", COUNT, READS, AT(index_memory), NULL,
     "Memory for indexes. By default a third of the host's."},
    {"max-memory", "BYTES", COUNT, SERVE, AT(max_memory), NULL,
     "Memory for requests. By default a third of the host's."},
    {"design-memory", "BYTES", COUNT, SERVE, AT(design_memory), NULL,
     "Memory for designs, past which writes are refused. By default a third of the host's."},
    {"max-jobs", "N", COUNT, SERVE, AT(max_jobs), "64", "Uploads, appends and fits in progress. Past it, 429."},
    {"max-queue", "SECONDS", SECONDS, SERVE, AT(max_queue), "60", "Estimated work that may wait. Past it, 429."},
    {"max-body", "BYTES", COUNT, SERVE, AT(max_body), "512M",
     "The largest body. A table may unpack to four times this."},
    {"max-json-values", "N", COUNT, SERVE, AT(max_json_values), "2500000", "Values in a JSON body."},
    {"max-points", "N", COUNT, SERVE, AT(max_points), "2000000", "Points in a request."},
    {"max-rows", "N", COUNT, SERVE, AT(max_rows), "20000000", "Rows in a design that is sent over HTTP."},
    {"max-size", "N", COUNT, SERVE, AT(max_size), "512", "The largest local design."},
    {"max-candidates", "N", COUNT, SERVE, AT(max_candidates), "100000", "The most candidates."},
    {"max-joint", "N", COUNT, SERVE, AT(max_joint), "1000", "Points in a joint prediction."},
    {"max-connections", "N", COUNT, SERVE, AT(max_connections), "1000", "Open connections."},
    {"read-timeout", "SECONDS", SECONDS, SERVE, AT(read_timeout), "75",
     "Patience with idle connections and slow senders."},
    {"drain-seconds", "SECONDS", SECONDS, SERVE, AT(drain_seconds), "0",
     "After SIGTERM, keep serving for this long."},
    {"log-format", "text|json", WORD, SERVE, AT(log_format), "text", "The form of the log."},
    {"help", "", SWITCH, ~0U, AT(help), NULL, "Show this help."},
};

#define FLAG_COUNT (LGP_COUNT(flag_table) + LGP_SETTINGS)

/* Those of the table above, and then a design's settings, where a command has no flag of the same name. */
static flag_spec flag_at(size_t i) {
    if (i < LGP_COUNT(flag_table)) return flag_table[i];
    const lgp_setting *setting = &lgp_setting_table[i - LGP_COUNT(flag_table)];
    unsigned commands = READS;
    for (const flag_spec *own = flag_table; own < flag_table + LGP_COUNT(flag_table); own++) {
        if (strcmp(own->name, setting->name) == 0) commands &= ~own->commands;
    }
    return (flag_spec){setting->name, setting->example, TABLE, commands, 0, NULL, setting->help};
}

/* Whether the value is one of some words between bars. */
static bool is_word(const char *words, const char *value) {
    for (;;) {
        const size_t size = strcspn(words, "|");
        if (strlen(value) == size && strncmp(words, value, size) == 0) return true;
        if (!words[size]) return false;
        words += size + 1;
    }
}

static void replace_all(char *text, char from, char to) {
    for (; *text; text++) {
        if (*text == from) *text = to;
    }
}

/* A number from 0 up, which may end in K, M or G for a power of 1024. */
static bool parse_amount(const char *text, double *amount) {
    char *end;
    *amount = strtod(text, &end);
    const char *units = "KMG";
    const char *unit = end > text && *end ? strchr(units, toupper((unsigned char)*end)) : NULL;
    if (unit) {
        *amount *= pow(1024, (double)(unit - units + 1));
        end++;
    }
    return end > text && !*end && *amount >= 0 && *amount <= MAX_AMOUNT;
}

static lgp_status set_flag(program_flags *flags, const flag_spec *flag, const char *origin, const char *value,
                           lgp_error *error) {
    void *field = (char *)flags + flag->offset;
    double amount;
    if (flag->type == FIELD) {
        size_t i = 0;
        while (i < flags->study_count && flags->study[i].key != flag->name) i++;
        flags->study[i] = (study_flag){flag->name, value};
        flags->study_count = lgp_most(flags->study_count, i + 1);
        return LGP_OK;
    }
    if (flag->type == TABLE) return lgp_upload_set(&flags->upload, flag->name, value, error);
    if (flag->type == TEXT || (flag->type == WORD && is_word(flag->placeholder, value))) {
        *(const char **)field = value;
    } else if (flag->type == SWITCH && is_word("true|1|yes|false|0|no", value)) {
        *(bool *)field = is_word("true|1|yes", value);
    } else if (flag->type == COUNT && parse_amount(value, &amount) && amount == floor(amount)) {
        *(size_t *)field = (size_t)amount;
    } else if (flag->type == SECONDS && parse_amount(value, &amount)) {
        *(double *)field = amount;
    } else {
        const char *const wanted[] = {[WORD] = flag->placeholder,
                                      [SWITCH] = "true or false",
                                      [COUNT] = "a whole number",
                                      [SECONDS] = "a number from 0 up"};
        return lgp_fail(error, LGP_INVALID, "%s is '%.60s', but must be %s", origin, value, wanted[flag->type]);
    }
    return LGP_OK;
}

static lgp_status read_variable(program_flags *flags, const flag_spec *flag, lgp_error *error) {
    char variable[64];
    snprintf(variable, sizeof variable, VARIABLE_PREFIX "%s", flag->name);
    replace_all(variable, '-', '_');
    for (char *letter = variable; *letter; letter++) *letter = (char)toupper(*letter);
    const char *value = getenv(variable);
    /* Kubernetes sets LOCALGP_PORT=tcp://... for a Service named localgp. Hosts of UM-Bridge models set PORT. */
    if (flag->offset == AT(port) && (!value || strstr(value, "://"))) {
        snprintf(variable, sizeof variable, "PORT");
        value = getenv(variable);
    }
    return value && *value ? set_flag(flags, flag, variable, value, error) : LGP_OK;
}

/* A setting is known by its `key`, which has underscores for dashes. */
static bool find_flag(unsigned command, const char *name, const char *key, flag_spec *flag) {
    for (size_t i = 0; i < FLAG_COUNT; i++) {
        *flag = flag_at(i);
        if ((flag->commands & command) && strcmp(flag->name, flag->type >= TABLE ? key : name) == 0) return true;
    }
    return false;
}

static lgp_status unknown_flag(unsigned command, const char *name, lgp_error *error) {
    const char *known[FLAG_COUNT + LGP_OPTION_COUNT];
    size_t count = 0;
    for (size_t i = 0; i < FLAG_COUNT; i++) {
        if (flag_at(i).commands & command) known[count++] = flag_at(i).name;
    }
    for (size_t i = 0; (command & TAKES_OPTIONS) && i < LGP_OPTION_COUNT; i++)
        known[count++] = lgp_option_table[i].name;
    lgp_unknown("flag", name, known, count, error);
    replace_all(error->message, '_', '-');
    return LGP_INVALID;
}

/* The long name of a flag as it was typed, without its dashes and its value. */
static void name_of(const char *word, char *name, size_t room) {
    const char *spelled = word + strspn(word, "-");
    if (strcmp(word, "-o") == 0) spelled = "out";
    if (strcmp(word, "-h") == 0) spelled = "help";
    snprintf(name, room, "%.*s", (int)lgp_least(strcspn(spelled, "="), room), spelled);
}

/* The value after an equals sign, or else in the next argument, which *at is moved onto. NULL if there is none.
 * A switch takes the next argument only if that is true or false. */
static const char *take_value(int count, char **arguments, int *at, bool is_switch) {
    const char *equals = strchr(arguments[*at], '=');
    if (equals) return equals + 1;
    const char *next = *at + 1 < count ? arguments[*at + 1] : NULL;
    if (next && (!is_switch || is_word("true|false", next))) {
        ++*at;
        return next;
    }
    return is_switch ? "true" : NULL;
}

static lgp_status read_flag(unsigned command, int count, char **arguments, int *at, program_flags *flags,
                            lgp_error *error) {
    const char *word = arguments[*at];
    char name[64];
    char key[sizeof name]; /* As a request spells it. */
    name_of(word, name, sizeof name);
    memcpy(key, name, sizeof key);
    replace_all(key, '-', '_');

    flag_spec found;
    const flag_spec *flag = find_flag(command, name, key, &found) ? &found : NULL;
    const lgp_option *option = lgp_option_find(key);
    const bool of_request =
        (command & TAKES_OPTIONS) && (option || is_word("output|include|cache|timeout|samples|seed", key));
    if (!flag && !of_request) return unknown_flag(command, name, error);

    const bool is_switch = flag ? !*flag->placeholder : option && option->type == LGP_SWITCH;
    const char *value = take_value(count, arguments, at, is_switch);
    if (!value) return lgp_fail(error, LGP_INVALID, "%s needs a value", word);
    if (flag) return set_flag(flags, flag, word, value, error);
    return lgp_request_set(&flags->request, key, value, error);
}

static lgp_status read_defaults(unsigned command, program_flags *flags, lgp_error *error) {
    for (size_t i = 0; i < FLAG_COUNT; i++) {
        const flag_spec flag = flag_at(i);
        if (!(flag.commands & command)) continue;
        if (flag.initial) LGP_TRY(set_flag(flags, &flag, flag.name, flag.initial, error));
        const bool has_variable = (flag.commands & SERVE) && flag.offset != AT(help);
        if (has_variable) LGP_TRY(read_variable(flags, &flag, error));
    }
    return LGP_OK;
}

static lgp_status check_ranges(unsigned command, const program_flags *flags, lgp_error *error) {
    if (flags->threads < 1 || flags->threads > MAX_THREADS)
        return lgp_fail(error, LGP_INVALID, "--threads must be from 1 to %d", MAX_THREADS);
    if (command == SERVE && flags->upload.given.texts[LGP_SET_LOG] && flags->operand_count == 0)
        return lgp_fail(
            error, LGP_INVALID,
            "--log names the columns '%.40s', but there is no table: for the form of the log, give --log-format",
            flags->upload.given.texts[LGP_SET_LOG]);
    if (flags->port > MAX_PORT) return lgp_fail(error, LGP_INVALID, "--port must be from 0 to %d", MAX_PORT);
    const bool timeout_is_sound = flags->read_timeout > 0 && flags->read_timeout <= MAX_PATIENCE;
    const bool connections_are_sound = flags->max_connections >= 1 && flags->max_connections <= MAX_PATIENCE;
    if (command == SERVE && !(timeout_is_sound && connections_are_sound))
        return lgp_fail(error, LGP_INVALID, "--read-timeout and --max-connections must be positive, and at most %d",
                        MAX_PATIENCE);
    if (!flags->tls_cert != !flags->tls_key)
        return lgp_fail(error, LGP_INVALID, "--tls-cert and --tls-key go together");
    return LGP_OK;
}

lgp_status flags_parse(unsigned command, int count, char **arguments, program_flags *flags, lgp_error *error) {
    *flags = (program_flags){.threads = host_cpus(),
                             .device = "cpu",
                             .rows = SIZE_MAX,
                             .index_memory = host_memory() / 3,
                             .max_memory = host_memory() / 3,
                             .design_memory = host_memory() / 3,
                             .upload.format = LGP_ANY_TABLE,
                             .operands = arguments};
    LGP_TRY(read_defaults(command, flags, error));
    bool more_flags = true;
    for (int at = 0; at < count; at++) {
        if (more_flags && strcmp(arguments[at], "--") == 0) {
            more_flags = false;
        } else if (more_flags && arguments[at][0] == '-' && arguments[at][1]) {
            LGP_TRY(read_flag(command, count, arguments, &at, flags, error));
        } else {
            flags->operands[flags->operand_count++] = arguments[at];
        }
    }
    if (flags->is_private) {

        flags->host = "127.0.0.1";
        flags->port = 0;
        flags->cache_size = 0;
    }
    if (flags->db && (command & TAKES_OPTIONS)) flags->request.outputs = flags->upload.outputs;
    if (flags->db && !flags->at_fidelity && (command & TAKES_DESIGN))
        flags->at_fidelity = flags->upload.given.texts[LGP_SET_FIDELITY];
    if (flags->at_fidelity) LGP_TRY(lgp_request_set(&flags->request, "fidelity", flags->at_fidelity, error));
    return check_ranges(command, flags, error);
}

static void print_flag(FILE *out, const char *name, const char *placeholder, const char *help,
                       const char *initial) {
    char usage[96];
    snprintf(usage, sizeof usage, "--%s %s", name, placeholder);
    replace_all(usage, '_', '-');
    if (strlen(usage) < USAGE_WIDTH) {
        fprintf(out, "  %-*s%s", USAGE_WIDTH, usage, help);
    } else {
        fprintf(out, "  %s\n  %*s%s", usage, USAGE_WIDTH, "", help);
    }
    if (initial) fprintf(out, " [%s]", initial);
    fputc('\n', out);
}

static void print_option(FILE *out, const lgp_option *option) {
    static const char *const placeholders[] = {
        [LGP_CHOICE] = "",  [LGP_SWITCH] = "",       [LGP_INTEGER] = "N",
        [LGP_NUMBER] = "X", [LGP_NUMBERS] = "X,...", [LGP_PRIOR] = "SHAPE,RATE"};
    char words[64];
    size_t used = (size_t)snprintf(words, sizeof words, "%s", placeholders[option->type]);
    for (size_t i = 0; option->choices && option->choices[i]; i++)
        used += (size_t)snprintf(words + used, sizeof words - used, "%s%s", i ? "|" : "", option->choices[i]);
    print_flag(out, option->name, words, option->help, NULL);
}

void flags_print_help(unsigned command, FILE *out) {
    fputs("\nFlags:\n", out);
    for (size_t i = 0; i < FLAG_COUNT; i++) {
        const flag_spec flag = flag_at(i);
        if (flag.commands & command) print_flag(out, flag.name, flag.placeholder, flag.help, flag.initial);
    }
    if (!(command & TAKES_OPTIONS)) return;
    fputs("\nOptions of the prediction:\n", out);
    print_flag(out, "output", "NAME", "Only this output. By default all of them.", NULL);
    if (command == PREDICT) {
        print_flag(out, "include", "A,B", lgp_request_fields[LGP_FIELD_INCLUDE].help, NULL);
        print_flag(out, "samples", "N", lgp_request_fields[LGP_FIELD_SAMPLES].help, NULL);
        print_flag(out, "seed", "S", lgp_request_fields[LGP_FIELD_SEED].help, NULL);
    }
    for (size_t i = 0; i < LGP_OPTION_COUNT; i++) print_option(out, &lgp_option_table[i]);
}
