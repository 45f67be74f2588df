cmake_minimum_required(VERSION 3.22)
project(localgp VERSION 1.0.0 DESCRIPTION "Local Gaussian-process prediction service" LANGUAGES C CXX)

option(LOCALGP_CUDA "Build the GPU back end, if nvcc is found" ON)
option(LOCALGP_MPI "Build localgp-mpi, if MPI is found" ON)
option(LOCALGP_TESTS "Build the tests and benchmarks" OFF)
option(LOCALGP_WERROR "Make warnings errors" OFF)
set(LOCALGP_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined or thread")

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# Never -ffast-math, which deletes checks for NaN, and never -march=native: one program must run on every host.
set(host_flags -Wall -Wextra -fno-math-errno)
if(LOCALGP_WERROR)
    list(APPEND host_flags -Werror)
endif()
if(LOCALGP_SANITIZE)
    list(APPEND host_flags -g -fsanitize=${LOCALGP_SANITIZE} -fno-sanitize-recover=all)
    add_link_options(-fsanitize=${LOCALGP_SANITIZE})
endif()
add_compile_options("$<$<COMPILE_LANGUAGE:C,CXX>:${host_flags}>")
add_compile_definitions($<$<COMPILE_LANGUAGE:C>:_GNU_SOURCE>)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS C)
pkg_check_modules(OPENBLAS REQUIRED IMPORTED_TARGET openblas)
pkg_check_modules(NLOPT REQUIRED IMPORTED_TARGET nlopt)

# For a source that builds files into the program with LGP_EMBED.
function(embed_files source)
    list(TRANSFORM ARGN PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
    set_source_files_properties(${source} PROPERTIES
        OBJECT_DEPENDS "${ARGN}" COMPILE_OPTIONS -Wa,-I${CMAKE_CURRENT_SOURCE_DIR})
endfunction()

add_subdirectory(core)
add_subdirectory(api)
add_subdirectory(cuda)
add_subdirectory(server)
