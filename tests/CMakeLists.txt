pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)

add_library(support STATIC support.c)
target_link_libraries(support PUBLIC core PkgConfig::CMOCKA)

function(add_cmocka name source)
    add_executable(test_${name} ${source})
    target_link_libraries(test_${name} PRIVATE support ${ARGN})
    add_test(NAME ${name} COMMAND test_${name} WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
endfunction()

add_cmocka(simd core/simd/test_simd.c)
add_cmocka(index core/data/test_index.c)
add_cmocka(screen core/simd/test_screen.c)
add_cmocka(predict core/predict/test_predict.c baseline)
add_cmocka(fit core/fit/test_fit.c)
add_cmocka(allocation core/predict/test_allocation.c -Wl,--wrap=malloc,--wrap=calloc,--wrap=aligned_alloc)
if(LOCALGP_LIBRARY_ONLY)
    return()
endif()
add_cmocka(text api/text/test_text.c api)
add_cmocka(schedule server/compute/test_schedule.c engine)

if(LOCALGP_CUDA AND CMAKE_CUDA_COMPILER)
    add_cmocka(cuda_device cuda/test_cuda.c api gpu)
    set_tests_properties(cuda_device PROPERTIES SKIP_RETURN_CODE 77)
endif()

# The files that nvcc builds, built as C++ against the stand-in for the CUDA runtime.
find_library(BOOST_CONTEXT boost_context REQUIRED)
set_source_files_properties(${gpu_sources} PROPERTIES LANGUAGE CXX)
set_source_files_properties(standin/fibers.cpp PROPERTIES COMPILE_OPTIONS -fno-sanitize=thread)
add_library(gpu_standin STATIC ${gpu_sources} standin/runtime.cpp standin/fibers.cpp)
target_include_directories(gpu_standin PUBLIC standin)
target_compile_definitions(gpu_standin INTERFACE STANDIN)
target_link_libraries(gpu_standin PUBLIC core ${BOOST_CONTEXT})

add_cmocka(cuda_forward cuda/test_cuda.c api gpu_standin)
foreach(order reverse shuffled)
    add_test(NAME cuda_${order} COMMAND test_cuda_forward WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
    set_tests_properties(cuda_${order} PROPERTIES ENVIRONMENT STANDIN_ORDER=${order})
endforeach()

# The program on stand-in GPUs, and the program with allocations that can be made to fail.
add_executable(localgp-standin ../server/cli/main.c)
target_link_libraries(localgp-standin PRIVATE program gpu_standin)
add_executable(localgp-starved ../server/cli/main.c starve.c ../cuda/absent.c)
target_link_libraries(localgp-starved PRIVATE program
    -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=aligned_alloc,--wrap=strdup)

if(CMAKE_C_COMPILER_ID STREQUAL Clang AND LOCALGP_SANITIZE MATCHES fuzzer-no-link)
    foreach(target table request)
        add_executable(fuzz_${target} fuzz/${target}.c)
        target_link_libraries(fuzz_${target} PRIVATE api -fsanitize=fuzzer)
    endforeach()
endif()
