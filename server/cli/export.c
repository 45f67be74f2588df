/* The command `export`. */
#include "api/export/export.h"

#include <fcntl.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "api/design/model_json.h"
#include "server/cli/predict_job.h"

static bool run_compiler(const char *source, const char *library) {
    const char *named = getenv("CC");
    const char *words[] = {
        named ? named : "cc", "-std=c99", "-O2", "-shared", "-fPIC", "-o", library, source, "-lm", NULL};
    pid_t compiler;
    int ending;
    return posix_spawnp(&compiler, words[0], NULL, NULL, (char **)words, environ) == 0 &&
           waitpid(compiler, &ending, 0) == compiler && ending == 0;
}

static void compile(const lgp_text *source, lgp_text *binary) {
    char folder[PATH_BYTES / 2], source_path[PATH_BYTES], library_path[PATH_BYTES];
    snprintf(folder, sizeof folder, "%s/localgp-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
    const bool has_folder = mkdtemp(folder);
    snprintf(source_path, sizeof source_path, "%s/unit.c", folder);
    snprintf(library_path, sizeof library_path, "%s/unit.so", folder);
    FILE *file = has_folder ? fopen(source_path, "we") : NULL;
    bool is_written = file && fwrite(source->data, 1, source->size, file) == source->size;
    if (file && fclose(file) != 0) is_written = false;
    file = is_written && run_compiler(source_path, library_path) ? fopen(library_path, "re") : NULL;
    char bytes[16384];
    for (size_t size = sizeof bytes; file && size == sizeof bytes;) {
        size = fread(bytes, 1, sizeof bytes, file);
        lgp_put_bytes(binary, bytes, size);
    }
    if (file) fclose(file);
    if (!file) print_line("localgp: warning: ", "no C compiler built the unit, so it holds only its source");
    if (!has_folder) return;
    unlink(source_path);
    unlink(library_path);
    rmdir(folder);
}

/* FMI 2.0 names no other platform that we run on. */
#ifdef __x86_64__
#define HAS_PLATFORM true
#else
#define HAS_PLATFORM false
#endif

static lgp_status write_model(predict_job *job, lgp_text *file, lgp_error *error) {
    lgp_export_format format;
    if (!job->flags->out)
        return lgp_fail(error, LGP_UNSUPPORTED, "give the file with -o, or -o - for standard output");
    if (lgp_choose_format(job->flags->format, job->flags->out, &format, error) != LGP_OK) return LGP_UNSUPPORTED;
    LGP_TRY(predict_job_load_design(job, error));
    if (!*job->emulator->model_digest.hex) LGP_TRY(lgp_take_model_digest(job->emulator, error));
    pool_runner workers = pool_as_runner(job->pool, NULL, NULL);
    LGP_TRY(lgp_export(file, job->emulator, format, job->emulator->name, HAS_PLATFORM ? compile : NULL,
                       &workers.runner, error));
    LGP_TRY(output_open(job->flags->out, &job->out, error));
    return output_write(&job->out, file, error);
}

lgp_status run_export(const program_flags *flags, lgp_index_cache *indexes, lgp_error *error) {
    predict_job job;
    lgp_text file = {0};
    lgp_status status = predict_job_open(flags, indexes, &job, error);
    if (status == LGP_OK) status = write_model(&job, &file, error);
    lgp_text_free(&file);
    return predict_job_close(&job, status, error);
}
