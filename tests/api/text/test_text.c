#include "api/text/number.h"
#include "api/text/text.h"
#include "tests/support.h"

TEST(every_double_reads_back_from_its_text) {
    for (uint64_t i = 0; i < 200000; i++) {
        const double value = lgp_from_bits(i < 10 ? i : lgp_mix(i));
        char text[LGP_NUMBER_SIZE + 1] = "";
        double back;
        if (!isfinite(value)) continue;
        assert_true(lgp_parse_number(text, lgp_format_number(value, text), '.', &back));
        assert_int_equal(lgp_to_bits(back), lgp_to_bits(value));
        assert_int_equal(lgp_to_bits(strtod(text, NULL)), lgp_to_bits(value));
    }
}

TEST(what_is_only_partly_a_number_is_none) {
    static const char *const texts[] = {"", "+", "1.2.3", "1e", "0x10", "1 2", "12abc", "+-1", "D3", "1,5", "."};
    double value;
    for (size_t i = 0; i < LGP_COUNT(texts); i++)
        assert_false(lgp_parse_number(texts[i], strlen(texts[i]), '.', &value));
}

TEST(any_bytes_make_a_json_string_that_parses) {
    uint64_t random = 1;
    for (int i = 0; i < 5000; i++) {
        char bytes[8] = "";
        for (size_t at = 0; at + 1 < sizeof bytes; at++) bytes[at] = (char)(1 + (int)(255 * lgp_uniform(&random)));
        lgp_text text = {0};
        lgp_put_json_string(&text, bytes);
        json_t *parsed = json_loads(text.data, JSON_DECODE_ANY, NULL);
        assert_true(json_is_string(parsed));
        json_decref(parsed);
        lgp_text_free(&text);
    }
}

TEST(a_csv_cell_never_becomes_a_formula_or_two_cells) {
    static const char *const cases[][2] = {{"=1+1", "'=1+1"},      {"-2.5", "-2.5"},    {"-2+3", "'-2+3"},
                                           {"@x", "'@x"},          {" =x", "' =x"},     {"a;=b", "\"a;=b\""},
                                           {"a\"b", "\"a\"\"b\""}, {"a\nb", "\"a\nb\""}};
    for (size_t i = 0; i < LGP_COUNT(cases); i++) {
        lgp_text text = {0};
        lgp_put_csv_cell(&text, cases[i][0], strlen(cases[i][0]));
        assert_string_equal(text.data, cases[i][1]);
        lgp_text_free(&text);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_double_reads_back_from_its_text),
        cmocka_unit_test(what_is_only_partly_a_number_is_none),
        cmocka_unit_test(any_bytes_make_a_json_string_that_parses),
        cmocka_unit_test(a_csv_cell_never_becomes_a_formula_or_two_cells),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
