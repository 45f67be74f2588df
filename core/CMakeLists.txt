# The vector code is compiled once for each instruction set, and dispatch.c chooses among them at run time.
function(add_simd isa lanes)
    add_library(simd_${isa} OBJECT src/simd/simd.c src/simd/alc.c src/simd/screen.c src/simd/global.c)
    target_include_directories(simd_${isa} PRIVATE include)
    target_compile_definitions(simd_${isa} PRIVATE LGP_ISA=${isa} LGP_ISA_NAME="${isa}" LGP_LANES=${lanes})
    target_compile_options(simd_${isa} PRIVATE -ffp-contract=fast ${ARGN})
    set(simd ${simd} $<TARGET_OBJECTS:simd_${isa}> PARENT_SCOPE)
endfunction()
if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
    add_simd(neon 2)
else()
    add_simd(baseline 2)
    add_simd(avx2 4 -mavx2 -mfma)
    add_simd(avx512 8 -mavx512f -mavx512dq -mfma)
endif()

# The programs and tests link this, and use its private headers.
add_library(core STATIC ${simd}
    src/base/blas.c src/base/chance.cpp src/base/definite.c src/base/minimise.c src/base/order.c src/base/scratch.c
    src/base/sharing.c src/base/status.c src/base/student.c
    src/simd/dispatch.c
    src/data/columns.c src/data/design.c src/data/design_build.c src/data/encoding.c src/data/form.c src/data/index.c src/data/kdtree.c
    src/data/model.c src/data/nearest.c src/data/numbered_settings.c src/data/observations.c src/data/settings.c
    src/data/shortlist.c src/data/sites.c src/data/surface.c src/data/synthetic.c src/data/view.c
    src/plan/cost.c src/plan/options.c src/plan/paper.c src/plan/plan.c src/plan/work.c
    src/predict/batch.c src/predict/composed.c src/predict/cpu.c src/predict/draws.c src/predict/global.c
    src/predict/indexing.c src/predict/inherit.c src/predict/joining.c src/predict/joint.c src/predict/local.c
    src/predict/moments.c src/predict/mspe.c src/predict/outside.c src/predict/prepare.c src/predict/query.c
    src/predict/run.c src/predict/stages.c src/predict/team.c src/predict/workspace.c
    src/analysis/holdout.c src/analysis/leave_out.c src/analysis/validate.c
    src/fit/basis.c src/fit/budget.c src/fit/calibrate.c src/fit/candidate.c src/fit/coverage.c src/fit/directions.c
    src/fit/fit.c src/fit/importance.c src/fit/labels.c src/fit/large.c src/fit/likelihood.c src/fit/local_trial.c
    src/fit/low_rank.c src/fit/moves.c src/fit/noise.c src/fit/outputs.c src/fit/plain.c src/fit/reduce.c
    src/fit/sample.c src/fit/scales.c src/fit/small.c src/fit/structure.c src/fit/training.c src/fit/tune.c
    src/fit/vecchia.c
    src/study/ask.c src/study/interval.c src/study/merit.c src/study/optimize.c src/study/outcomes.c
    src/study/propagate.c src/study/proposals.c src/study/region.c src/study/sensitivity.c src/study/starts.c
    src/study/suggest.c src/study/support.c
    src/localgp.c)
target_include_directories(core PUBLIC include)
target_compile_definitions(core PRIVATE LGP_VERSION="${PROJECT_VERSION}")
target_link_libraries(core PUBLIC PkgConfig::OPENBLAS PkgConfig::NLOPT OpenMP::OpenMP_C Threads::Threads m)

# Users link this, which exports only what localgp.h declares.
add_library(liblocalgp SHARED src/localgp.c)
target_compile_definitions(liblocalgp PRIVATE LGP_VERSION="${PROJECT_VERSION}")
target_link_libraries(liblocalgp PRIVATE core)
target_link_options(liblocalgp PRIVATE -Wl,--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
target_include_directories(liblocalgp INTERFACE $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
set_target_properties(liblocalgp PROPERTIES OUTPUT_NAME localgp EXPORT_NAME localgp PUBLIC_HEADER ${CMAKE_CURRENT_SOURCE_DIR}/include/localgp.h
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
