/* Builds a file into the program, as a string. The path is relative to the folder that the assembler is given. */
#pragma once

#define LGP_EMBED(name, path)                                                                                      \
    __asm__(".pushsection .rodata\n.global " #name "\n.hidden " #name "\n" #name ":\n.incbin \"" path              \
            "\"\n.byte 0\n.popsection");                                                                           \
    extern const char name[] // NOLINT(bugprone-macro-parentheses): it is a declarator.
