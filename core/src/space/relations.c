#include "core/src/space/relations.h"

#define ROUNDING 1e-10 /* Of the size of a relation's terms. */
#define NOTHING 1e-9   /* Of a row's greatest weight, after elimination. */
#define PROJECTION_WORK 2e7
#define MOST_SWEEPS 3000
#define REPAIRS 200

double lgp_relation_sum(const lgp_region *region, const lgp_relation *relation, const double *point) {
    double sum = 0;
    for (size_t k = 0; k < region->inputs; k++) sum += relation->weights[k] * point[k];
    return sum;
}

static double width_of(const lgp_region *region, size_t k) {
    return region->marginals[k].high - region->marginals[k].low;
}

/* By how much the point is outside it, beside the size of its terms. */
static double breach_of(const lgp_region *region, const lgp_relation *relation, const double *point) {
    double size = LGP_TINY;
    for (size_t k = 0; k < region->inputs; k++) {
        const double unit = lgp_is_even(&region->marginals[k]) ? width_of(region, k) : 0;
        size += fabs(relation->weights[k]) * fmax(fabs(point[k]), unit);
    }
    const double sum = lgp_relation_sum(region, relation, point);
    return fmax(fmax(relation->low - sum, sum - relation->high), 0) / size;
}

double lgp_total_breach(const lgp_region *region, const double *point) {
    double total = 0;
    for (size_t r = 0; r < region->relation_count; r++) total += breach_of(region, &region->relations[r], point);
    return total;
}

bool lgp_meets_relations(const lgp_region *region, const double *point) {
    return lgp_total_breach(region, point) <= ROUNDING;
}

/* Hildreth's method: each relation in turn has its pull set to what it needs. `units` is 0 for an input that stays.
 */
static void project(const lgp_region *region, const double *units, double *point) {
    const size_t inputs = region->inputs;
    double pulls[LGP_MOST_RELATIONS] = {0};
    double free[LGP_MAX_INPUTS]; /* The point before it is held to its bounds. */
    memcpy(free, point, inputs * sizeof *point);
    const double sweeps = fmin(MOST_SWEEPS, PROJECTION_WORK / (double)(inputs * region->relation_count));
    for (int sweep = 0; sweep < sweeps && lgp_total_breach(region, point) > ROUNDING / 100; sweep++) {
        for (size_t r = 0; r < region->relation_count; r++) {
            const lgp_relation *relation = &region->relations[r];
            double reach = 0;
            for (size_t k = 0; k < inputs; k++) reach += lgp_square(relation->weights[k] * units[k]);
            if (reach == 0) continue;
            const double unpulled = lgp_relation_sum(region, relation, point) - pulls[r] * reach;
            const double change =
                (lgp_clamp(unpulled, relation->low, relation->high) - unpulled) / reach - pulls[r];
            pulls[r] += change;
            for (size_t k = 0; k < inputs; k++) {
                free[k] += change * relation->weights[k] * lgp_square(units[k]);
                if (units[k] > 0)
                    point[k] = lgp_clamp(free[k], region->marginals[k].low, region->marginals[k].high);
            }
        }
    }
}

/* Moves one integer by 1, whichever way mends the most. False if none mends anything. */
static bool step_an_integer(const lgp_region *region, double *point) {
    double least = lgp_total_breach(region, point);
    size_t best = SIZE_MAX;
    double best_value = 0;
    for (size_t at = 0; at < 2 * region->inputs; at++) {
        const size_t k = at / 2;
        const double before = point[k];
        if (!region->tied[k] || !region->marginals[k].whole) continue;
        point[k] += at % 2 ? 1 : -1;
        const double breach = lgp_total_breach(region, point);
        if (breach < least && lgp_marginal_allows(&region->marginals[k], point[k])) {
            least = breach;
            best = k;
            best_value = point[k];
        }
        point[k] = before;
    }
    if (best != SIZE_MAX) point[best] = best_value;
    return best != SIZE_MAX;
}

bool lgp_meet_relations(const lgp_region *region, double *point) {
    if (lgp_meets_relations(region, point)) return true;
    double units[LGP_MAX_INPUTS] = {0};
    for (size_t k = 0; k < region->inputs; k++) {
        const lgp_marginal *marginal = &region->marginals[k];
        units[k] =
            region->tied[k] ? lgp_relaxed_quantile(marginal, 0.95) - lgp_relaxed_quantile(marginal, 0.05) : 0;
    }
    project(region, units, point);
    for (size_t k = 0; k < region->inputs; k++) {
        if (!region->marginals[k].whole) continue;
        point[k] = round(point[k]);
        units[k] = 0;
    }
    project(region, units, point);
    for (int repair = 0; repair < REPAIRS && !lgp_meets_relations(region, point) && step_an_integer(region, point);
         repair++)
        project(region, units, point);
    return lgp_meets_relations(region, point);
}

/* A real follows from the others more easily than an integer does, and an integer best if its weight is least. */
static size_t choose_pivot(const lgp_region *region, const double *row, double greatest) {
    size_t best = SIZE_MAX;
    double best_merit = -INFINITY;
    for (size_t k = 0; k < region->inputs; k++) {
        if (fabs(row[k]) * width_of(region, k) <= NOTHING * greatest) continue;
        const double merit = region->marginals[k].whole ? -fabs(row[k]) : fabs(row[k]) * width_of(region, k);
        if (merit <= best_merit) continue;
        best = k;
        best_merit = merit;
    }
    return best;
}

/* Gauss-Jordan elimination of the equations. Each of the rows that it keeps gives its pivot from the other inputs.
 */
static size_t eliminate(const lgp_region *region, const bool *movable, double *rows, size_t *pivots) {
    const size_t inputs = region->inputs;
    size_t rank = 0;
    for (const lgp_relation *relation = region->relations; relation < region->relations + region->relation_count;
         relation++) {
        if (relation->low != relation->high) continue;
        double *row = rows + rank * inputs;
        double greatest = 0;
        for (size_t k = 0; k < inputs; k++) {
            row[k] = movable[k] ? relation->weights[k] : 0;
            greatest = fmax(greatest, fabs(row[k]) * width_of(region, k));
        }
        for (size_t r = 0; r < rank; r++) {
            const double factor = row[pivots[r]];
            for (size_t k = 0; k < inputs; k++) row[k] -= factor * rows[r * inputs + k];
        }
        const size_t pivot = choose_pivot(region, row, greatest);
        if (pivot == SIZE_MAX) continue;
        const double unit = row[pivot];
        for (size_t k = 0; k < inputs; k++) row[k] /= unit;
        for (size_t r = 0; r < rank; r++) {
            const double factor = rows[r * inputs + pivot];
            for (size_t k = 0; k < inputs; k++) rows[r * inputs + k] -= factor * row[k];
        }
        pivots[rank++] = pivot;
    }
    return rank;
}

lgp_status lgp_find_moves(const lgp_region *region, const bool *movable, lgp_moves *moves, lgp_scratch *scratch,
                          lgp_error *error) {
    const size_t inputs = region->inputs;
    size_t most = 0;
    for (size_t k = 0; k < inputs; k++) most += movable[k];
    *moves = (lgp_moves){0, lgp_scratch_take(scratch, most, sizeof(size_t)),
                         lgp_scratch_doubles(scratch, most * inputs)};
    double *rows = lgp_scratch_doubles(scratch, region->relation_count * inputs);
    LGP_TRY(lgp_scratch_status(scratch, error));
    size_t pivots[LGP_MOST_RELATIONS];
    const size_t rank = eliminate(region, movable, rows, pivots);
    for (size_t k = 0; k < inputs; k++) {
        bool leads = movable[k];
        for (size_t r = 0; r < rank; r++) leads = leads && pivots[r] != k;
        if (!leads) continue;
        double *direction = moves->directions + moves->count * inputs;
        direction[k] = 1;
        for (size_t r = 0; r < rank; r++) direction[pivots[r]] = -rows[r * inputs + k];
        moves->leads[moves->count++] = k;
    }
    return LGP_OK;
}

static size_t pick(lgp_random *random, size_t count) { return (size_t)(lgp_random_unit(random) * (double)count); }

/* The multiple of `other` that, added to `own`, leaves a relation's sum as it is, or else the first input that both
 * move. */
static double cancelling(const lgp_region *region, const lgp_relation *relation, const double *own,
                         const double *other) {
    const double of_other = lgp_relation_sum(region, relation, other);
    if (relation->low != relation->high)
        return of_other == 0 ? 0 : -lgp_relation_sum(region, relation, own) / of_other;
    for (size_t k = 0; k < region->inputs; k++) {
        if (own[k] != 0 && other[k] != 0 && relation->weights[k] != 0) return -own[k] / other[k];
    }
    return 0;
}

static void narrow(lgp_line *line, double slope, double room_below, double room_above) {
    if (slope == 0) return;
    line->least = fmax(line->least, fmin((slope > 0 ? -room_below : room_above) / slope, 0));
    line->most = fmin(line->most, fmax((slope > 0 ? room_above : -room_below) / slope, 0));
}

void lgp_pick_line(const lgp_region *region, const lgp_moves *moves, const double *point, lgp_random *random,
                   lgp_line *line) {
    const size_t inputs = region->inputs;
    const size_t first = pick(random, moves->count);
    const size_t second = pick(random, 2 * moves->count);
    const double *own = moves->directions + first * inputs;
    const bool is_pair = second < moves->count && second != first;
    const double *other = moves->directions + (is_pair ? second : first) * inputs;
    const lgp_relation *face = &region->relations[pick(random, region->relation_count)];
    const double multiple = is_pair ? cancelling(region, face, own, other) : 0;
    line->whole = region->marginals[moves->leads[first]].whole;
    line->least = -INFINITY;
    line->most = INFINITY;
    for (size_t k = 0; k < inputs; k++) {
        const double slope = own[k] + multiple * other[k];
        line->direction[k] = fabs(slope) > NOTHING * fabs(own[k]) ? slope : 0;
        narrow(line, line->direction[k], point[k] - region->marginals[k].low, region->marginals[k].high - point[k]);
    }
    for (const lgp_relation *relation = region->relations; relation < region->relations + region->relation_count;
         relation++) {
        const double sum = lgp_relation_sum(region, relation, point);
        const double slope = lgp_relation_sum(region, relation, line->direction);
        if (relation->low != relation->high && !(relation == face && multiple != 0))
            narrow(line, slope, sum - relation->low, relation->high - sum);
    }
    if (!line->whole) return;
    line->least = ceil(line->least - NOTHING);
    line->most = floor(line->most + NOTHING);
}

bool lgp_along(const lgp_region *region, const lgp_line *line, const double *point, double multiple,
               double *moved) {
    for (size_t k = 0; k < region->inputs; k++) {
        const lgp_marginal *marginal = &region->marginals[k];
        moved[k] = point[k];
        if (line->direction[k] == 0) continue;
        moved[k] = lgp_clamp(point[k] + multiple * line->direction[k], marginal->low, marginal->high);
        if (!marginal->whole) continue;
        if (fabs(moved[k] - round(moved[k])) > NOTHING) return false;
        moved[k] = round(moved[k]);
    }
    return true;
}
