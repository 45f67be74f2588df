add_library(baseline STATIC baseline.c)
target_link_libraries(baseline PUBLIC core)

if(NOT LOCALGP_LIBRARY_ONLY)
    add_executable(localgp-bench micro.c)
    target_link_libraries(localgp-bench PRIVATE baseline engine)
endif()
