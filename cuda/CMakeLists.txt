add_library(gpu STATIC absent.c)
target_include_directories(gpu PUBLIC .)
target_link_libraries(gpu PUBLIC core)
