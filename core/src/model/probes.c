#include "core/src/model/probes.h"

#include <stdlib.h>

#include "core/src/base/order.h"

/* Takes `wanted` of the `offered` derivatives, and returns how many there are. With no room it only counts. */
static size_t take_probes(const lgp_stage *view, const uint32_t *rows, const lgp_encoding *encoding, size_t offered,
                          size_t wanted, lgp_probes *probes) {
    const lgp_design *whole = view->source.design;
    const lgp_design *own = view->own;
    size_t seen = 0;
    for (size_t site = 0; site < own->site_count; site++) {
        const uint32_t row = lgp_site_row(own, site);
        const double *values = lgp_design_row(whole, rows ? rows[row] : row);
        for (size_t k = whole->inputs + whole->outputs; k < lgp_design_width(whole); k++) {
            const size_t input = whole->columns[k].slope_input;
            if (!lgp_is_slope_of(whole, k, view->source.output) || isnan(values[k]) ||
                whole->columns[input].spread == 0)
                continue;
            const size_t left = offered - seen++;
            if (!probes || left == 0 || lgp_mix(seen) % left >= wanted - probes->count) continue;
            double point[LGP_MAX_INPUTS];
            const double step = lgp_probe_step(&whole->columns[input], values[input]);
            memcpy(point, values, whole->inputs * sizeof *point);
            point[input] += step;
            lgp_encode(whole, encoding, point, probes->points + probes->count * own->inputs);
            probes->items[probes->count++] = (lgp_probe){row, (uint32_t)input, step * values[k]};
        }
    }
    return seen;
}

lgp_status lgp_make_probes(const lgp_stage *view, const uint32_t *rows, const lgp_encoding *encoding,
                           lgp_error *error) {
    lgp_design *own = view->own;
    if (view->source.above || own->site_count >= LGP_MOST_OBSERVATIONS) return LGP_OK;
    const size_t offered = take_probes(view, rows, encoding, 0, 0, NULL);
    const size_t wanted = lgp_least(offered, LGP_MOST_OBSERVATIONS - own->site_count);
    if (wanted == 0) return LGP_OK;
    lgp_probes *probes = malloc(sizeof *probes + wanted * (sizeof(lgp_probe) + own->inputs * sizeof(double)));
    if (!probes) return lgp_no_memory(error);
    *probes = (lgp_probes){.inputs = view->source.inputs, .items = (lgp_probe *)(probes + 1)};
    probes->points = (double *)(probes->items + wanted);
    take_probes(view, rows, encoding, offered, wanted, probes);
    own->probes = probes;
    return LGP_OK;
}
