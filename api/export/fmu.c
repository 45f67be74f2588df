#include "api/export/fmu.h"

#include <zip.h>

#include "api/design/values.h"
#include "api/export/code.h"
#include "api/export/source.h"
#include "api/text/embed.h"
#include "api/text/json.h"

LGP_EMBED(lgp_text_of_unit, "export/parts/unit.c.in");

#define FILE_TIME 946728000 /* The same model gives the same bytes. */

static void put_attribute(lgp_text *xml, const char *key, const char *value, const char *ending) {
    lgp_putf(xml, " %s=\"", key);
    for (const unsigned char *at = (const unsigned char *)value; *at; at++)
        lgp_putf(xml, strchr("<>&\"'", *at) ? "&#%d;" : "%c", *at < ' ' ? ' ' : *at);
    lgp_putf(xml, "%s\"", ending);
}

static double start_of(const lgp_column *column) { return column->meaning == LGP_CATEGORY ? 0 : column->centre; }

static void put_types(lgp_text *xml, const lgp_emulator *emulator) {
    bool has_any = false;
    for (size_t k = 0; k < emulator->design->inputs; k++) {
        const json_t *labels = lgp_coding_of(emulator, k).labels;
        if (!labels) continue;
        lgp_putf(xml, "%s    <SimpleType name=\"labels_%zu\"><Enumeration>\n",
                 has_any ? "" : "  <TypeDefinitions>\n", k + 1);
        for (size_t label = 0; label < json_array_size(labels); label++) {
            lgp_put(xml, "      <Item");
            put_attribute(xml, "name", lgp_string_at(labels, label), "");
            lgp_putf(xml, " value=\"%zu\"/>\n", label + 1);
        }
        lgp_put(xml, "    </Enumeration></SimpleType>\n");
        has_any = true;
    }
    if (has_any) lgp_put(xml, "  </TypeDefinitions>\n");
}

static void put_variables(lgp_text *xml, const lgp_emulator *emulator) {
    const lgp_design *design = emulator->design;
    for (size_t k = 0; k < design->inputs + 2 * design->outputs; k++) {
        const bool is_variance = k >= design->inputs + design->outputs;
        const lgp_column *column = &design->columns[is_variance ? k - design->outputs : k];
        lgp_put(xml, "    <ScalarVariable");
        put_attribute(xml, "name", lgp_column_name(emulator, is_variance ? k - design->outputs : k),
                      is_variance ? "_variance" : "");
        lgp_putf(xml, " valueReference=\"%zu\" causality=\"%s\"", k, k < design->inputs ? "input" : "output");
        if (k >= design->inputs) {
            lgp_put(xml, "><Real/>");
        } else if (column->meaning == LGP_CATEGORY) {
            lgp_putf(xml, " variability=\"discrete\"><Enumeration declaredType=\"labels_%zu\" start=\"1\"/>",
                     k + 1);
        } else {
            lgp_putf(xml, " description=\"The rows go from %.10g to %.10g.\"><Real start=\"%s\"/>", column->min,
                     column->max, lgp_literal_of(start_of(column)).text);
        }
        lgp_put(xml, "</ScalarVariable>\n");
    }
}

static void put_description(lgp_text *xml, const lgp_emulator *emulator, const char *prefix) {
    static const char *const interfaces[] = {"ModelExchange", "CoSimulation"};
    static const char *const lists[] = {"Outputs", "InitialUnknowns"};
    const lgp_design *design = emulator->design;
    lgp_putf(xml,
             "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<fmiModelDescription fmiVersion=\"2.0\" modelName=\"%s\" "
             "guid=\"%s\" generationTool=\"localgp %s\" numberOfEventIndicators=\"0\">\n",
             prefix, emulator->model_digest.hex, lgp_version());
    for (size_t i = 0; i < LGP_COUNT(interfaces); i++)
        lgp_putf(xml,
                 "  <%s modelIdentifier=\"%s\" canNotUseMemoryManagementFunctions=\"true\"%s>\n    "
                 "<SourceFiles><File name=\"%s.c\"/></SourceFiles>\n  </%s>\n",
                 interfaces[i], prefix, i ? " canHandleVariableCommunicationStepSize=\"true\"" : "", prefix,
                 interfaces[i]);
    put_types(xml, emulator);
    lgp_put(xml, "  <ModelVariables>\n");
    put_variables(xml, emulator);
    lgp_put(xml, "  </ModelVariables>\n  <ModelStructure>\n");
    for (size_t i = 0; i < LGP_COUNT(lists); i++) {
        lgp_putf(xml, "    <%s>\n", lists[i]);
        for (size_t j = 0; j < 2 * design->outputs; j++)
            lgp_putf(xml, "      <Unknown index=\"%zu\"/>\n", design->inputs + j + 1);
        lgp_putf(xml, "    </%s>\n", lists[i]);
    }
    lgp_put(xml, "  </ModelStructure>\n</fmiModelDescription>\n");
}

static void put_interface(lgp_text *source, const lgp_emulator *emulator, const char *prefix) {
    const lgp_design *design = emulator->design;
    lgp_putf(source,
             "\n#define UNIT_INPUTS %zu\n#define UNIT_OUTPUTS %zu\n#define UNIT_GUID \"%s\"\n#define UNIT_PREDICT "
             "%s_predict\nstatic const double unit_starts[] = {",
             design->inputs, design->outputs, emulator->model_digest.hex, prefix);
    for (size_t k = 0; k < design->inputs; k++)
        lgp_putf(source, "%s, ", lgp_literal_of(start_of(&design->columns[k])).text);
    lgp_put(source, "};\n\n");
    lgp_put(source, lgp_text_of_unit);
}

static lgp_status check_names(const lgp_emulator *emulator, lgp_error *error) {
    for (size_t output = 0; output < emulator->design->outputs; output++) {
        char name[LGP_MAX_COLUMN_NAME + sizeof "_variance"];
        snprintf(name, sizeof name, "%s_variance", lgp_string_at(emulator->outputs, output));
        if (lgp_json_lists(emulator->inputs, name) || lgp_json_lists(emulator->outputs, name))
            return lgp_fail(error, LGP_INVALID,
                            "an FMU needs the name '%.70s' for a variance, but a column has it: rename that", name);
    }
    return LGP_OK;
}

static bool add_file(zip_t *zip, const char *folder, const char *name, const char *ending, const lgp_text *text) {
    char path[sizeof(lgp_identifier) + 32];
    if (text->size == 0) return !text->failed;
    snprintf(path, sizeof path, "%s%s%s", folder, name, ending);
    zip_source_t *bytes = text->failed ? NULL : zip_source_buffer(zip, text->data, text->size, 0);
    const zip_int64_t index = bytes ? zip_file_add(zip, path, bytes, 0) : -1;
    if (index < 0) zip_source_free(bytes);
    return index >= 0 && zip_file_set_mtime(zip, (zip_uint64_t)index, FILE_TIME, 0) == 0 &&
           zip_set_file_compression(zip, (zip_uint64_t)index, ZIP_CM_DEFLATE, 1) == 0;
}

static bool pack(lgp_text *archive, const char *prefix, const lgp_text *xml, const lgp_text *source,
                 const lgp_text *binary) {
    zip_source_t *memory = zip_source_buffer_create(NULL, 0, 0, NULL);
    zip_t *zip = memory ? zip_open_from_source(memory, ZIP_TRUNCATE, NULL) : NULL;
    if (zip) zip_source_keep(memory);
    bool packed = zip && add_file(zip, "", "modelDescription", ".xml", xml) &&
                  add_file(zip, "sources/", prefix, ".c", source) &&
                  add_file(zip, "binaries/linux64/", prefix, ".so", binary) && zip_close(zip) == 0;
    if (zip && !packed) zip_discard(zip);
    packed = packed && zip_source_open(memory) == 0;
    char bytes[16384];
    for (zip_int64_t size; packed && (size = zip_source_read(memory, bytes, sizeof bytes)) > 0;)
        lgp_put_bytes(archive, bytes, (size_t)size);
    if (packed) zip_source_close(memory);
    zip_source_free(memory);
    return packed && !archive->failed;
}

lgp_status lgp_put_fmu(lgp_text *archive, const lgp_emulator *emulator, const char *prefix, lgp_compiler *compile,
                       lgp_runner *runner, lgp_error *error) {
    lgp_text xml = {0};
    lgp_text source = {0};
    lgp_text binary = {0};
    LGP_TRY(check_names(emulator, error));
    lgp_status status = lgp_put_source(&source, emulator, prefix, runner, error);
    if (status == LGP_OK) {
        put_interface(&source, emulator, prefix);
        put_description(&xml, emulator, prefix);
        if (compile && !source.failed) compile(&source, &binary);
        if (!pack(archive, prefix, &xml, &source, &binary)) status = lgp_no_memory(error);
    }
    lgp_text_free(&xml);
    lgp_text_free(&source);
    lgp_text_free(&binary);
    return status;
}
