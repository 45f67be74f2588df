pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)

add_library(support STATIC support.c)
target_link_libraries(support PUBLIC core PkgConfig::CMOCKA)

function(add_cmocka name source)
    add_executable(test_${name} ${source})
    target_link_libraries(test_${name} PRIVATE support ${ARGN})
    add_test(NAME ${name} COMMAND test_${name} WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
endfunction()

add_cmocka(simd core/simd/test_simd.c)
add_cmocka(index core/search/test_index.c)
add_cmocka(screen core/simd/test_screen.c)
add_cmocka(predict core/predict/test_predict.c baseline)
add_cmocka(fit core/fit/test_fit.c)
add_cmocka(minimise core/fit/test_minimise.c -Wl,--wrap=nlopt_optimize)
add_cmocka(global core/fit/test_global.c)
add_cmocka(scoring core/fit/test_scoring.c)
add_cmocka(library core/test_library.c)
add_cmocka(allocation core/predict/test_allocation.c -Wl,--wrap=malloc,--wrap=calloc,--wrap=aligned_alloc)
if(LOCALGP_LIBRARY_ONLY)
    return()
endif()
add_cmocka(text api/text/test_text.c api)
add_cmocka(schedule server/compute/test_schedule.c engine)
add_cmocka(runners "server/compute/test_runners.c;../cuda/absent.c" engine)
add_cmocka(admission server/request/test_admission.c program)
add_cmocka(catalog server/store/test_catalog.c engine)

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
endforeach()
# With the shared memory of a T4, and of an H100.
set_tests_properties(cuda_reverse PROPERTIES ENVIRONMENT "STANDIN_ORDER=reverse;STANDIN_SHARED=64")
set_tests_properties(cuda_shuffled PROPERTIES ENVIRONMENT "STANDIN_ORDER=shuffled;STANDIN_SHARED=227")

# The same files, with a call at every load and store for the benchmark to count. It needs GCC.
add_library(gpu_counted OBJECT EXCLUDE_FROM_ALL ${gpu_sources})
target_include_directories(gpu_counted PUBLIC standin)
target_compile_options(gpu_counted PRIVATE -O1 -fsanitize=kernel-address --param=asan-instrumentation-with-call-threshold=0
    --param=asan-stack=0 --param=asan-globals=0)
target_link_libraries(gpu_counted PUBLIC core ${BOOST_CONTEXT})
add_executable(gpu-traffic EXCLUDE_FROM_ALL ../bench/gpu_traffic.cpp standin/runtime.cpp standin/fibers.cpp)
target_link_libraries(gpu-traffic PRIVATE gpu_counted)

# The program on stand-in GPUs, and the program with allocations that can be made to fail.
add_executable(localgp-standin ../server/cli/main.c)
target_link_libraries(localgp-standin PRIVATE program gpu_standin)
add_executable(localgp-starved ../server/cli/main.c starve.c ../cuda/absent.c)
target_link_libraries(localgp-starved PRIVATE program
    -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=aligned_alloc,--wrap=strdup)

if(CMAKE_C_COMPILER_ID STREQUAL Clang AND LOCALGP_SANITIZE MATCHES fuzzer-no-link)
    foreach(target table request model)
        add_executable(fuzz_${target} fuzz/${target}.c)
        target_link_libraries(fuzz_${target} PRIVATE api -fsanitize=fuzzer)
    endforeach()
endif()
