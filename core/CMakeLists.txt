# The vector code is compiled once for each instruction set, and dispatch.c chooses among them at run time.
function(add_kernels isa lanes)
    add_library(kernels_${isa} OBJECT src/kernels.c src/alc.c src/screen.c)
    target_include_directories(kernels_${isa} PRIVATE include)
    target_compile_definitions(kernels_${isa} PRIVATE LGP_ISA=${isa} LGP_ISA_NAME="${isa}" LGP_LANES=${lanes})
    target_compile_options(kernels_${isa} PRIVATE -ffp-contract=fast ${ARGN})
    set(kernels ${kernels} $<TARGET_OBJECTS:kernels_${isa}> PARENT_SCOPE)
endfunction()
if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
    add_kernels(neon 2)
else()
    add_kernels(baseline 2)
    add_kernels(avx2 4 -mavx2 -mfma)
    add_kernels(avx512 8 -mavx512f -mavx512dq -mfma)
endif()

# The programs and tests link this, and use its private headers.
add_library(core STATIC ${kernels}
    src/blas.c src/cpu.c src/defaults.c src/design.c src/dispatch.c src/global.c src/holdout.c src/index.c src/joint.c
    src/kdtree.c src/local.c src/localgp.c src/model.c src/mspe.c src/nearest.c src/options.c src/plan.c src/query.c
    src/runner.c src/sample.c src/select.c src/sites.c src/status.c src/student.c src/tune.c src/vecchia.c
    src/workspace.c)
target_include_directories(core PUBLIC include src)
target_compile_definitions(core PRIVATE LGP_VERSION="${PROJECT_VERSION}")
target_link_libraries(core PUBLIC PkgConfig::OPENBLAS PkgConfig::NLOPT OpenMP::OpenMP_C Threads::Threads m)

# Users link this, which exports only what localgp.h declares.
add_library(liblocalgp SHARED src/localgp.c)
target_compile_definitions(liblocalgp PRIVATE LGP_VERSION="${PROJECT_VERSION}")
target_link_libraries(liblocalgp PRIVATE core)
target_include_directories(liblocalgp INTERFACE $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
set_target_properties(liblocalgp PROPERTIES OUTPUT_NAME localgp EXPORT_NAME localgp PUBLIC_HEADER ${CMAKE_CURRENT_SOURCE_DIR}/include/localgp.h
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
