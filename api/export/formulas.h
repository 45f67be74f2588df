/* The formulas that an export shares with the CPU and the GPU, as the text of their own headers. */
#pragma once
#include "api/text/text.h"

/* Writes the paragraphs that `user` needs, directly or through others. */
void lgp_put_formulas(lgp_text *text, const char *user);
