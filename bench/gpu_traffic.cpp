// Counts, on the stand-in, each launch's bytes of global memory and its barriers for each point.
//
// The device's files are built so that every load and store calls a function here. A word counts once between two
// meetings of a warp, however many of its lanes touch it. That is what the warps ask for: caches may serve much of
// it.
#include <cstdio>
#include <map>
#include <unordered_set>

#include "cuda/gpu.h"
#include "cuda_runtime.h"

extern "C" {
#include "core/src/data/observations.h"
#include "core/src/data/synthetic.h"
#include "core/src/model/design_build.h"
#include "core/src/predict/indexing.h"
#include "core/src/predict/team.h"
}

namespace {
struct traffic {
    size_t order, threads, shared, bytes, barriers;
};

struct counter : standin::observer {
    std::map<const void *, traffic> launches;
    traffic *present = nullptr;
    std::map<uintptr_t, uintptr_t> starts; // By the end of each allocation.
    std::unordered_set<uintptr_t> touched;

    void begin(const void *entry, unsigned threads, size_t shared) override {
        present = &launches.try_emplace(entry, traffic{launches.size(), threads, shared, 0, 0}).first->second;
        starts = standin::device_allocations();
    }
    void end() override { present = nullptr; }
    void warps_turn() override {
        if (!touched.empty()) touched = {};
    }
    void barrier() override { present->barriers++; }

    void touch(uintptr_t address, size_t bytes, bool stores) {
        const auto within = present ? starts.upper_bound(address) : starts.end();
        if (within != starts.end() && address >= within->second && touched.insert(2 * address + stores).second)
            present->bytes += bytes;
    }
} counted;

lgp_error error;

void need(lgp_status status) {
    if (status == LGP_OK) return;
    fprintf(stderr, "%s\n", error.message);
    exit(1);
}

void report(const char *label, const lgp_plan &plan, size_t count, bool screens, const lgp_function *function) {
    lgp_backend *gpu;
    need(lgp_gpu_backend_new(0, screens, &gpu, &error));
    std::vector<double> points, answers(3 * count);
    double *rows = lgp_synthetic_queries(function, count, 1);
    for (const double *row = rows; points.size() < count * function->inputs;
         row += function->inputs + function->outputs)
        points.insert(points.end(), row, row + function->inputs);
    lgp_work work = {};
    work.count = count;
    work.points = points.data();
    work.mean = answers.data();
    work.variance = work.mean + count;
    work.df = work.variance + count;
    counted.launches.clear();
    need(gpu->predict(gpu, &plan, &work, &error));
    printf("%s\n", label);
    for (size_t order = 0; order < counted.launches.size(); order++) {
        for (const auto &[entry, own] : counted.launches) {
            if (own.order != order) continue;
            printf("  launch %zu: %4zu threads, %3zu kB shared; %8.1f kB and %5.1f barriers a point\n", order + 1,
                   own.threads, own.shared / 1000, 1e-3 * (double)own.bytes / (double)count,
                   (double)own.barriers / (double)count);
        }
    }
    gpu->free(gpu);
    free(rows);
}

lgp_design *design_of(const lgp_function *function, size_t rows) {
    lgp_design *design;
    need(lgp_design_adopt(lgp_synthetic_rows(function, rows, 1), rows, function->inputs, 1, &design, &error));
    return design;
}

void report_local(const char *size, const char *candidates) {
    const lgp_function *function = lgp_function_find("grid2d");
    lgp_design *design = design_of(function, function->default_rows);
    lgp_options options = {};
    need(lgp_options_set(&options, "preset", "paper", &error));
    need(lgp_options_set(&options, "size", size, &error));
    need(lgp_options_set(&options, "candidates", candidates, &error));
    const lgp_plan_terms terms = {design, 0, nullptr, &options, false, false};
    lgp_plan plan;
    lgp_runner *team;
    need(lgp_plan_make(&terms, &plan, &error));
    need(lgp_team_new(nullptr, &team, &error));
    need(lgp_build_index(team, plan.index, &error));
    for (const bool screens : {false, true}) {
        char label[64];
        snprintf(label, sizeof label, "(%s, %s), %s", size, candidates, screens ? "with the screen" : "in doubles");
        report(label, plan, 2, screens, function);
    }
    lgp_team_free(team);
    lgp_plan_free(&plan);
    lgp_options_clear(&options);
    lgp_design_free(design);
}

void report_global(size_t centres, size_t points) {
    const lgp_function *function = lgp_function_find("borehole");
    lgp_design *design = design_of(function, centres);
    std::vector<double> values(lgp_form_size(function->inputs, 0));
    const lgp_form form = {LGP_GAUSSIAN, LGP_RADIAL, function->inputs, function->inputs, 0, 0, values.data()};
    for (size_t k = 0; k < form.inputs; k++) lgp_form_row(&form, LGP_WIDTH)[k] = 1;
    const lgp_link link = {{false, 0}, {0, 1}};
    lgp_observation *sites;
    lgp_surface surface;
    double *factor;
    need(lgp_observe(design, 0, &link, nullptr, centres, &sites, &error));
    need(lgp_condition(&surface, &form, sites, centres, *lgp_simd_supported(), &factor, &error));
    need(lgp_surface_keep_inverse(&surface, factor, &error));
    lgp_plan plan = {};
    plan.surface = &surface;
    report("an exact process of 2,000 rows, with variances", plan, points, false, function);
    lgp_surface_free(&surface);
    free(factor);
    free(sites);
    lgp_design_free(design);
}
} // namespace

// NOLINTBEGIN(bugprone-reserved-identifier, bugprone-macro-parentheses): these are the compiler's names.
extern "C" {
#define COUNT_ACCESSES(bytes)                                                                                      \
    void __asan_load##bytes##_noabort(uintptr_t address) { counted.touch(address, bytes, false); }                 \
    void __asan_store##bytes##_noabort(uintptr_t address) { counted.touch(address, bytes, true); }
COUNT_ACCESSES(1)
COUNT_ACCESSES(2)
COUNT_ACCESSES(4)
COUNT_ACCESSES(8)
COUNT_ACCESSES(16)
void __asan_loadN_noabort(uintptr_t address, size_t bytes) { counted.touch(address, bytes, false); }
void __asan_storeN_noabort(uintptr_t address, size_t bytes) { counted.touch(address, bytes, true); }
void __asan_handle_no_return() {}
}
// NOLINTEND(bugprone-reserved-identifier, bugprone-macro-parentheses)

int main() {
    standin::watcher = &counted;
    report_local("50", "1000");
    report_local("128", "2000");
    report_global(2000, 64);
}
