#include "server/base/files.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static lgp_status failed(const char *action, const char *path, lgp_error *error) {
    return lgp_fail(error, LGP_IO, "cannot %s %s: %s", action, path, strerror(errno));
}

lgp_status open_input(const char *path, FILE **file, lgp_error *error) {
    *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    return *file ? LGP_OK : failed("open", path, error);
}

void close_input(FILE *file) {
    if (file && file != stdin) fclose(file);
}

bool is_same_file(const char *one, const char *other) {
    struct stat a, b;
    return stat(one, &a) == 0 && stat(other, &b) == 0 && a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

lgp_status read_small_file(const char *path, lgp_text *text, lgp_error *error) {
    const size_t most_bytes = (size_t)1 << 20;
    FILE *file;
    LGP_TRY(open_input(path, &file, error));
    lgp_put(text, "");
    while (text->size < most_bytes && !text->failed) {
        char part[4096];
        const size_t size = fread(part, 1, sizeof part, file);
        if (size == 0) break;
        lgp_put_bytes(text, part, size);
    }
    const lgp_status status = ferror(file) ? failed("read", path, error) : lgp_text_status(text, error);
    close_input(file);
    return status;
}

lgp_status output_open(const char *path, output_file *out, lgp_error *error) {
    struct stat existing;
    *out = (output_file){.file = stdout, .path = "standard output"};
    if (!path || strcmp(path, "-") == 0) return LGP_OK;
    out->path = path;
    if (lstat(path, &existing) != 0 || S_ISREG(existing.st_mode))
        snprintf(out->partial, sizeof out->partial, "%s.partial", path);
    out->file = fopen(*out->partial ? out->partial : path, "wbe");
    return out->file ? LGP_OK : failed("write", path, error);
}

lgp_status output_write(output_file *out, lgp_text *text, lgp_error *error) {
    LGP_TRY(lgp_text_status(text, error));
    if (text->size && fwrite(text->data, 1, text->size, out->file) != text->size)
        return failed("write", out->path, error);
    lgp_text_clear(text);
    return LGP_OK;
}

/* False if what was written may not have reached the file. */
static bool flush_and_close(const output_file *out) {
    bool written = fflush(out->file) == 0;
    if (written && *out->partial) written = fsync(fileno(out->file)) == 0;
    if (out->file != stdout && fclose(out->file) != 0) written = false;
    return written;
}

lgp_status output_close(output_file *out, lgp_status status, lgp_error *error) {
    if (!out->file) return status;
    const bool written = flush_and_close(out);
    if (status == LGP_OK) {
        const bool in_place = written && (!*out->partial || rename(out->partial, out->path) == 0);
        if (in_place) return LGP_OK;
        status = failed("write", out->path, error);
    }
    if (*out->partial) unlink(out->partial);
    return status;
}
