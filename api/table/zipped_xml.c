#include "api/table/zipped_xml.h"

#include <expat.h>
#include <string.h>

#include "api/text/status.h"

#define PART_AT_ONCE 65536
#define MOST_DEPTH 64
#define MOST_UNPARSED ((size_t)4 << 20) /* Bytes of one tag, or of the text between two. */

static lgp_status pay(const lgp_archive *archive, size_t bytes, lgp_error *error) {
    return archive->terms.charge ? archive->terms.charge(archive->terms.payer, bytes, error) : LGP_OK;
}

static lgp_status count_unpacked(lgp_archive *archive, size_t bytes, lgp_error *error) {
    archive->unpacked += bytes;
    if (archive->unpacked <= archive->terms.max_bytes) return LGP_OK;
    return lgp_fail(error, LGP_TOO_LARGE,
                    "the workbook unpacks to more than %zu bytes, the limit that follows from --max-body",
                    archive->terms.max_bytes);
}

lgp_status lgp_archive_charge(lgp_archive *archive, size_t bytes, lgp_error *error) {
    LGP_TRY(count_unpacked(archive, bytes, error));
    return pay(archive, bytes, error);
}

lgp_status lgp_archive_open(lgp_archive *archive, lgp_source *source, const lgp_source_terms *terms,
                            lgp_error *error) {
    archive->terms = *terms;
    for (size_t got = PART_AT_ONCE; got == PART_AT_ONCE; archive->bytes.size += got) {
        if (!lgp_text_reserve(&archive->bytes, PART_AT_ONCE)) return lgp_no_memory(error);
        LGP_TRY(lgp_source_read(source, archive->bytes.data + archive->bytes.size, PART_AT_ONCE, &got, error));
        LGP_TRY(pay(archive, got, error));
    }
    zip_error_t problem;
    zip_error_init(&problem);
    zip_source_t *bytes = zip_source_buffer_create(archive->bytes.data, archive->bytes.size, 0, &problem);
    if (bytes) archive->zip = zip_open_from_source(bytes, ZIP_RDONLY, &problem);
    if (!archive->zip) {
        zip_source_free(bytes);
        lgp_set_error(error, "this is a damaged workbook or zip archive (%s): save the table as CSV",
                      zip_error_strerror(&problem));
    }
    zip_error_fini(&problem);
    return archive->zip ? LGP_OK : LGP_INVALID;
}

void lgp_archive_close(lgp_archive *archive) {
    if (archive->zip) zip_discard(archive->zip);
    lgp_text_free(&archive->bytes);
}

static const char *local_name(const char *name) {
    const char *colon = strrchr(name, ':');
    return colon ? colon + 1 : name;
}

const char *lgp_attribute(const char **attributes, const char *name) {
    for (; *attributes; attributes += 2) {
        if (strcmp(local_name(*attributes), name) == 0) return attributes[1];
    }
    return "";
}

typedef struct {
    XML_Parser parser;
    const lgp_xml_reader *reader;
    const char *path;
    lgp_text text;
    size_t depth, unparsed;
    lgp_status status;
    lgp_error *error;
} part_reading;

static void note(part_reading *part, lgp_status status) {
    part->status = status;
    part->unparsed = 0;
    lgp_text_clear(&part->text);
    if (status != LGP_OK) XML_StopParser(part->parser, XML_FALSE);
}

static lgp_status damaged(const part_reading *part, const char *cause) {
    return lgp_fail(part->error, LGP_INVALID, "the workbook's part %.100s is damaged: %s", part->path, cause);
}

static void on_begin(void *context, const char *name, const char **attributes) {
    part_reading *part = context;
    if (part->status != LGP_OK) return;
    if (++part->depth > MOST_DEPTH) {
        note(part, damaged(part, "it nests too deeply"));
    } else {
        note(part, part->reader->begin(part->reader->context, local_name(name), attributes, part->error));
    }
}

static void on_end(void *context, const char *name) {
    part_reading *part = context;
    part->depth--;
    if (part->status != LGP_OK) return;
    lgp_put(&part->text, "");
    lgp_status status = lgp_text_status(&part->text, part->error);
    if (status == LGP_OK && part->reader->end)
        status = part->reader->end(part->reader->context, local_name(name), part->text.data, part->error);
    note(part, status);
}

static void on_text(void *context, const char *text, int size) {
    lgp_put_bytes(&((part_reading *)context)->text, text, (size_t)size);
}

/* Only a DTD can define entities, by which a small file could expand without end. */
static void on_doctype(void *context, const char *name, const char *system_id, const char *public_id,
                       int has_subset) {
    (void)name;
    (void)system_id;
    (void)public_id;
    (void)has_subset;
    note(context, damaged(context, "it has a DTD"));
}

static lgp_status parse(lgp_archive *archive, zip_file_t *file, part_reading *part) {
    XML_SetUserData(part->parser, part);
    XML_SetElementHandler(part->parser, on_begin, on_end);
    XML_SetCharacterDataHandler(part->parser, on_text);
    XML_SetStartDoctypeDeclHandler(part->parser, on_doctype);
    for (zip_int64_t got = 1; got > 0;) {
        char bytes[PART_AT_ONCE];
        got = zip_fread(file, bytes, sizeof bytes);
        if (got < 0) return damaged(part, zip_file_strerror(file));
        LGP_TRY(count_unpacked(archive, (size_t)got, part->error));
        LGP_TRY(pay(archive, 0, part->error));
        part->unparsed += (size_t)got;
        if (part->unparsed > MOST_UNPARSED) return damaged(part, "an element is too long");
        if (XML_Parse(part->parser, bytes, (int)got, got == 0) == XML_STATUS_OK) continue;
        return part->status != LGP_OK ? part->status
                                      : damaged(part, XML_ErrorString(XML_GetErrorCode(part->parser)));
    }
    return LGP_OK;
}

lgp_status lgp_read_part(lgp_archive *archive, const char *path, const lgp_xml_reader *reader, lgp_error *error) {
    const zip_int64_t index = zip_name_locate(archive->zip, path, ZIP_FL_NOCASE);
    if (index < 0) return LGP_NOT_FOUND;
    part_reading part = {.reader = reader, .path = path, .error = error};
    zip_file_t *file = zip_fopen_index(archive->zip, (zip_uint64_t)index, 0);
    if (!file) return damaged(&part, zip_strerror(archive->zip));
    part.parser = XML_ParserCreate(NULL);
    const lgp_status status = part.parser ? parse(archive, file, &part) : lgp_no_memory(error);
    XML_ParserFree(part.parser);
    lgp_text_free(&part.text);
    zip_fclose(file);
    return status;
}
