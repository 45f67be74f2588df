set(gpu_sources backend.cu fit.cu global.cu resident.cu rows.cu shapes.cu surfaces.cu)
list(TRANSFORM gpu_sources PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
set(gpu_sources ${gpu_sources} PARENT_SCOPE) # The tests build the same files for their stand-in.

if(LOCALGP_CUDA AND CMAKE_CUDA_COMPILER)
    add_library(gpu STATIC ${gpu_sources})
    target_compile_options(gpu PRIVATE -Xcompiler=-Wall,-Wextra)
    if(LOCALGP_WERROR)
        target_compile_options(gpu PRIVATE -Werror=all-warnings -Xcompiler=-Werror
            -Xptxas=-v,-warn-spills,-warn-lmem-usage,-Werror)
    endif()
else()
    add_library(gpu STATIC absent.c)
endif()
target_link_libraries(gpu PUBLIC core)
