# The vector code is compiled once for each instruction set, and dispatch.c chooses among them at run time.
function(add_simd isa lanes)
    add_library(simd_${isa} OBJECT src/simd/simd.c src/simd/alc.c src/simd/screen.c src/simd/global.c)
    target_include_directories(simd_${isa} PRIVATE include)
    target_compile_definitions(simd_${isa} PRIVATE LGP_ISA=${isa} LGP_ISA_NAME="${isa}" LGP_LANES=${lanes})
    target_compile_options(simd_${isa} PRIVATE -ffp-contract=fast ${ARGN})
    set(simd ${simd} $<TARGET_OBJECTS:simd_${isa}> PARENT_SCOPE)
endfunction()
# Otherwise GCC emits unrolled chains one after another, and the processor cannot look far enough ahead to overlap them.
set_source_files_properties(src/simd/global.c PROPERTIES COMPILE_OPTIONS
    "$<$<C_COMPILER_ID:GNU>:-fschedule-insns;-fsched-pressure>")
# A point's features must not depend on whether it falls in a loop's vectors or in its tail, which may fuse otherwise.
set_source_files_properties(src/data/form.c PROPERTIES COMPILE_OPTIONS -ffp-contract=off)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
    add_simd(neon 2)
else()
    add_simd(baseline 2)
    add_simd(avx2 4 -mavx2 -mfma)
    add_simd(avx512 8 -mavx512f -mavx512dq -mfma)
endif()

# The programs and tests link this, and use its private headers.
add_library(core STATIC ${simd}
    src/base/blas.c src/base/chance.cpp src/base/definite.c src/base/laws.cpp src/base/minimise.c src/base/order.c src/base/scores.c
    src/base/scratch.c src/base/sharing.c src/base/status.c src/base/student.c
    src/simd/dispatch.c
    src/data/columns.c src/data/design.c src/data/encoding.c src/data/expansion.c src/data/form.c
    src/data/observations.c src/data/settings.c src/data/sites.c src/data/slopes.c src/data/surface.c src/data/synthetic.c
    src/search/index.c src/search/kdtree.c src/search/nearest.c src/search/shortlist.c
    src/plan/cost.c src/plan/options.c src/plan/paper.c src/plan/plan.c src/plan/work.c
    src/predict/cpu.c src/predict/first_need.c src/predict/global.c src/predict/indexing.c src/predict/joint.c
    src/predict/local.c src/predict/mspe.c src/predict/query.c src/predict/run.c src/predict/team.c
    src/predict/workspace.c
    src/model/average.c src/model/batch.c src/model/belief.c src/model/conditioning.c src/model/design_build.c src/model/draws.c
    src/model/expansion.c src/model/global.c src/model/groundwork.c src/model/inquiry.c src/model/kinds.c src/model/leave_out.c
    src/model/level.c src/model/level_rows.c src/model/link.c src/model/probes.c src/model/local.c src/model/map.c src/model/mix.c src/model/model.c src/model/outside.c
    src/model/prediction.c src/model/residual.c src/model/roots.c src/model/rows.c src/model/stage.c src/model/uneven.c src/model/view.c
    src/analysis/holdout.c src/analysis/surprise.c src/analysis/validate.c
    src/space/equations.c src/space/marginal.c src/space/region.c src/space/relations.c src/space/sampling.c src/space/stepping.c 
    src/study/ask.c src/study/climbers.c src/study/costs.c src/study/descent.c src/study/effects.c src/study/first_design.c src/study/front.c src/study/hypervolume.c src/study/interval.c src/study/merit.c src/study/optimize.c src/study/outcomes.c src/study/pareto.c src/study/propagate.c src/study/proposals.c src/study/realise.c src/study/run_pool.c src/study/sensitivity.c src/study/shapley.c src/study/smooth.c src/study/starts.c src/study/suggest.c src/study/support.c src/study/tilt.c src/study/wide.c
    src/calibration/calibrate.c src/calibration/chains.c src/calibration/inference.c src/calibration/likelihood.c
    src/calibration/mixing.c src/calibration/mixture.c src/calibration/peaks.c
    src/fit/coverage.c src/fit/directions.c src/fit/sample.c
    src/fit/local/budget.c src/fit/local/calibrate.c src/fit/local/plain.c src/fit/local/scales.c
    src/fit/local/tune.c src/fit/local/vecchia.c
    src/fit/global/blend.c src/fit/global/candidate.c src/fit/global/climb.c src/fit/global/finalists.c
    src/fit/global/hard_sites.c src/fit/global/large.c src/fit/global/likelihood.c src/fit/global/local_trial.c
    src/fit/global/low_rank.c src/fit/global/moves.c src/fit/global/noise.c src/fit/global/resume.c
    src/fit/global/scoring.c src/fit/global/sloped.c src/fit/global/small.c
    src/fit/global/structure.c src/fit/global/training.c
    src/fit/outputs/basis.c src/fit/outputs/fit.c src/fit/outputs/importance.c src/fit/outputs/labels.c src/fit/outputs/levels.c
    src/fit/outputs/outputs.c src/fit/outputs/cycles.c src/fit/outputs/reduce.c src/fit/outputs/series.c src/fit/outputs/success.c
    src/localgp.c src/numbered_settings.c)
target_include_directories(core PUBLIC include)
target_include_directories(core SYSTEM PUBLIC ${LAPACKE_INCLUDE})
target_compile_definitions(core PRIVATE LGP_VERSION="${PROJECT_VERSION}")
target_link_libraries(core PUBLIC PkgConfig::OPENBLAS ${LAPACKE_LIBRARY} PkgConfig::NLOPT OpenMP::OpenMP_C Threads::Threads m)

# Users link this, which exports only what localgp.h declares.
add_library(liblocalgp SHARED src/localgp.c src/numbered_settings.c)
target_compile_definitions(liblocalgp PRIVATE LGP_VERSION="${PROJECT_VERSION}")
target_link_libraries(liblocalgp PRIVATE core)
target_link_options(liblocalgp PRIVATE -Wl,--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
target_include_directories(liblocalgp INTERFACE $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
set_target_properties(liblocalgp PROPERTIES OUTPUT_NAME localgp EXPORT_NAME localgp PUBLIC_HEADER ${CMAKE_CURRENT_SOURCE_DIR}/include/localgp.h
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
