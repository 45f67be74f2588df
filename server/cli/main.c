
#include "server/cli/command.h"

#include "core/src/base/blas.h"

#define STUDY_DETAILS                                                                                              \
    "DESIGN is a table, or with --db a stored name. A terminal gets a table, and a pipe or a file CSV.\n\n"

static const cli_command commands[] = {
    {"serve", SERVE, 0, SIZE_MAX, "localgp serve [TABLE...] [flags]", "Serve the stored designs over HTTP.",
     "Each TABLE is first stored under its file's stem. An unchanged table changes nothing.\n"
     "Each flag is also a variable, such as LOCALGP_PORT; the flag wins.\n\n"
     "  localgp serve wing.csv\n"
     "  curl localhost:8080/predict -d '{\"points\": [[0.8, 4]], \"level\": 0.95}'",
     run_serve},
    {"add", ADD, 1, 1, "localgp add TABLE [flags]", "Fit a table and store it as a design.",
     "A server that is running on the same database picks it up.\n\n"
     "  localgp add runs.csv --name wing --outputs lift,drag",
     run_add},
    {"append", APPEND, 2, 2, "localgp append DESIGN TABLE [flags]", "Add a table's rows to a stored design.",
     "The columns are matched by name. A server that is running on the same database picks it up.\n\n"
     "  localgp append wing more.csv --missing drop",
     run_append},
    {"predict", PREDICT, 2, 2, "localgp predict DESIGN QUERIES [flags]",
     "Predict at a table of points, and write CSV.",
     "DESIGN is a table, or with --db a stored name. The columns of QUERIES are matched to the inputs by name,\n"
     "and all of them pass through to the output. - is standard input.\n\n"
     "  localgp predict wing.csv new.csv --level 0.95 -o answers.csv",
     run_predict},
    {"validate", VALIDATE, 1, 1, "localgp validate DESIGN [flags]", "Score predictions of rows that are held out.",
     "Writes CSV: for each output the RMSE, the CRPS, and the share of rows inside their intervals.\n\n"
     "  localgp validate wing.csv --preset paper",
     run_validate},
    {"plan", PLAN, 0, 0, "localgp plan --bounds JSON [flags]", "Plan the first runs, with no table yet.",
     "  localgp plan --bounds '{\"mach\": [0.5, 0.9], \"plies\": [2, 12]}' --integers plies --count 20 -o plan.csv",
     run_plan},
    {"run", RUN, 2, SIZE_MAX, "localgp run TABLE --bounds JSON --outputs Y,Z --runs N [flags] -- PROGRAM [WORD...]",
     "Plan, run a program, fit and choose again, until the table is full.",
     "The program gets a JSON object of inputs on its standard input, and its last line must be one of outputs.\n"
     "Any other end is a failed run. Each run is in TABLE as it ends, and the same command resumes.\n\n"
     "  localgp run runs.csv --bounds '{\"mach\": [0.5, 0.9]}' --outputs drag --goal minimize --runs 30 -- "
     "./simulate",
     run_campaign},
    {"suggest", SUGGEST, 1, 1, "localgp suggest DESIGN [flags]", "Choose the next runs.",
     STUDY_DETAILS "  localgp suggest wing.csv --count 10 --goal maximize --bounds '{\"mach\": [0.5, 0.9]}'",
     run_suggest},
    {"optimize", OPTIMIZE, 1, 1, "localgp optimize DESIGN [flags]", "Find the best point of the surface.",
     STUDY_DETAILS "  localgp optimize wing --db localgp.db --output drag --constraints '{\"lift\": [0.5, null]}'",
     run_optimize},
    {"sensitivity", SENSITIVITY, 1, 1, "localgp sensitivity DESIGN [flags]", "Measure how much each input matters.",
     STUDY_DETAILS "  localgp sensitivity wing.csv", run_sensitivity},
    {"propagate", PROPAGATE, 1, 1, "localgp propagate DESIGN [flags]",
     "Find the output's distribution, and its chance of passing a limit.",
     STUDY_DETAILS
     "  localgp propagate wing.csv --distributions '{\"mach\": {\"normal\": [0.8, 0.02]}}' --thresholds 0.6",
     run_propagate},
    {"calibrate", CALIBRATE, 1, 1, "localgp calibrate DESIGN [flags]", "Infer some inputs from measurements.",
     STUDY_DETAILS
     "  localgp calibrate brake.csv --unknowns '{\"friction\": {\"uniform\": [0, 1]}}' --observations tests.csv",
     run_calibrate},
    {"export", EXPORT, 1, 1, "localgp export DESIGN -o FILE [flags]",
     "Write a design as a model file, as C source, or as an FMU.",
     "DESIGN is a table, which is fitted, or with --db a stored name. A model file serves wherever a table "
     "does.\n\n"
     "  localgp export wing --db localgp.db -o wing.lgp\n  localgp export wing.csv -o wing.c",
     run_export},
    {"sample", SAMPLE, 1, 1, "localgp sample borehole|grid2d|booster [flags]", "Write a table of a test function.",
     "  borehole  water flow; 8 inputs on a Latin hypercube; 8000 rows unless --rows says otherwise\n"
     "  grid2d    a wavy surface on a regular grid; 2 inputs; 40401 rows\n"
     "  booster   a synthetic rocket booster with a ridge near Mach 1; 3 inputs, 6 outputs; 37908 rows\n"
     "            (read it with --inputs mach,alpha,beta --outputs lift,drag,pitch,side,yaw,roll)",
     run_sample},
    {"backup", BACKUP, 1, 1, "localgp backup FILE [--db DB]",
     "Copy the whole database to a file, and check the copy.",
     "It is safe while servers run. FILE appears only once it is whole.", run_backup},
    {"restore", BACKUP, 1, 1, "localgp restore FILE [--db DB]", "Replace every design by those of a backup.",
     "The backup is checked first, and is left as it is. Servers that are running follow.", run_restore},
    {"devices", DEVICES, 0, 0, "localgp devices", "List the CPU and the GPUs, and check each GPU against the CPU.",
     "Run this first on a new GPU host. It fails if a GPU cannot predict, or disagrees with the CPU.", run_devices},
};

static void print_help(FILE *out) {
    fputs("usage: localgp COMMAND [flags]\n\nGaussian-process predictions with error bars, from a table of any "
          "size.\n\nCommands:\n",
          out);
    for (const cli_command *command = commands; command < commands + LGP_COUNT(commands); command++)
        fprintf(out, "  %-13s%s\n", command->name, command->summary);
    fputs("\n`localgp COMMAND --help` describes a command, and `localgp --version` gives the version.\n"
          "The exit status is 0, 1 for a failure, or 2 for wrong usage.\n",
          out);
}

int main(int count, char **arguments) {
    lgp_blas_correct_fallback();
    const char *word = count > 1 ? arguments[1] : "";
    for (const cli_command *command = commands; command < commands + LGP_COUNT(commands); command++) {
        if (strcmp(command->name, word) == 0) return command_main(command, count - 2, arguments + 2);
    }
    if (strcmp(word, "--version") == 0) return printf("localgp %s\n", lgp_version()) < 0;
    const bool asked = strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0 || strcmp(word, "help") == 0;
    if (!asked && *word) fprintf(stderr, "localgp: there is no command '%s'\n\n", word);
    print_help(asked ? stdout : stderr);
    return asked ? 0 : EXIT_USAGE;
}
