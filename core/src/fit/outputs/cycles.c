/* The strongest peak is taken out of the values, and then the next is sought, since gaps give each a row of
 * echoes. */
#include "core/src/fit/outputs/cycles.h"

#include <complex.h>

#include "core/src/base/order.h"
#include "core/src/base/scratch.h"

#define FEWEST_TURNS 8
#define SHORTEST_PERIOD 3
#define PEAKS 10
#define SHARPNESS 60      /* A peak's power over the median around it. Chance gives that once in 10^18. */
#define AROUND 0.25       /* Of its frequency, on each side, */
#define LEAST_AROUND 24   /* and at least this many lines. */
#define LEAST_SHARE 0.002 /* Of the variance. */
#define OVERTONE 0.03     /* A frequency within this share of a multiple of another's is that cycle's shape, */
#define HIGHEST_OVERTONE 24
#define OWN_CYCLE 5 /* but one that came first and is this many times as high keeps its place. */

/* In place, of a power of two of values. */
static void transform(double complex *z, size_t count) {
    for (size_t i = 1, j = 0; i < count; i++) {
        size_t bit = count / 2;
        for (; j & bit; bit /= 2) j ^= bit;
        j |= bit;
        if (i >= j) continue;
        const double complex held = z[i];
        z[i] = z[j];
        z[j] = held;
    }
    for (size_t half = 1; half < count; half *= 2) {
        const double complex turn = cexp(-I * M_PI / (double)half);
        for (size_t first = 0; first < count; first += 2 * half) {
            double complex phase = 1;
            for (size_t i = first; i < first + half; i++, phase *= turn) {
                const double complex odd = phase * z[i + half];
                z[i + half] = z[i] - odd;
                z[i] += odd;
            }
        }
    }
}

typedef struct {
    double *values;
    size_t count, lines, first_line;
    double present, variance;
    double complex *spectrum;
    double *power;
    lgp_entry *around;
} cycle_search;

static void centre(cycle_search *search) {
    double sum = 0;
    for (size_t i = 0; i < search->count; i++) {
        if (isnan(search->values[i])) continue;
        sum += search->values[i];
        search->present++;
    }
    for (size_t i = 0; i < search->count; i++) {
        search->values[i] -= sum / search->present;
        if (!isnan(search->values[i])) search->variance += lgp_square(search->values[i]) / search->present;
    }
}

/* Gaps that recur would chop a slow trend into what looks like a cycle. So a running mean is taken off. */
static void take_out_trend(const cycle_search *search) {
    const size_t reach = search->count / (2 * FEWEST_TURNS);
    double *given = memcpy(search->power, search->values, search->count * sizeof *given);
    double sum = 0;
    double present = 0;
    for (size_t front = 0; front < search->count + reach; front++) {
        if (front < search->count && !isnan(given[front])) {
            sum += given[front];
            present++;
        }
        if (front > 2 * reach && !isnan(given[front - 2 * reach - 1])) {
            sum -= given[front - 2 * reach - 1];
            present--;
        }
        if (front >= reach) search->values[front - reach] -= sum / fmax(present, 1);
    }
}

/* Under Hann's taper, so that a trend leaks little. A line's power is the variance of a wave there. */
static void measure_power(const cycle_search *search) {
    for (size_t i = 0; i < search->lines; i++) {
        const bool has_value = i < search->count && !isnan(search->values[i]);
        search->spectrum[i] =
            has_value ? search->values[i] * lgp_square(sin(M_PI * (double)i / (double)search->count)) : 0;
    }
    transform(search->spectrum, search->lines);
    for (size_t i = 0; i < search->lines / 2; i++) {
        const double complex amplitude = search->spectrum[i] / search->present;
        search->power[i] = 8 * creal(amplitude * conj(amplitude)) + LGP_TINY;
    }
}

static bool is_sharp(const cycle_search *search, size_t line) {
    const size_t reach = lgp_most((size_t)(AROUND * (double)line), LEAST_AROUND);
    uint32_t count = 0;
    for (size_t i = line - lgp_least(reach, line / 2); i < lgp_least(line + reach, search->lines / 2); i++, count++)
        search->around[count] = (lgp_entry){search->power[i], count, 0};
    return search->power[line] > SHARPNESS * lgp_quantile(search->around, count, 0.5);
}

/* In turns a step, or 0 if there is no peak. A parabola through the logarithms places it between the lines. */
static double strongest_frequency(const cycle_search *search) {
    const double *power = search->power;
    size_t best = 0;
    for (size_t line = search->first_line; line < search->lines / SHORTEST_PERIOD; line++) {
        const bool is_peak = power[line] > power[line - 1] && power[line] >= power[line + 1];
        const double to_beat = best ? power[best] : LEAST_SHARE * search->variance;
        if (is_peak && power[line] > to_beat && is_sharp(search, line)) best = line;
    }
    if (best == 0) return 0;
    const double below = log(power[best - 1] / power[best]);
    const double above = log(power[best + 1] / power[best]);
    return ((double)best + 0.5 * (below - above) / (below + above)) / (double)search->lines;
}

static void take_out(const cycle_search *search, double frequency) {
    double complex amplitude = 0;
    for (size_t i = 0; i < search->count; i++) {
        search->spectrum[i] = cexp(2 * M_PI * I * frequency * (double)i);
        if (!isnan(search->values[i]))
            amplitude += 2 * search->values[i] * conj(search->spectrum[i]) / search->present;
    }
    for (size_t i = 0; i < search->count; i++) search->values[i] -= creal(amplitude * search->spectrum[i]);
}

/* How many times the shorter period goes into the longer, or 0 if it is no overtone of it. */
static double overtone_of(double shorter, double longer) {
    const double ratio = round(longer / shorter);
    return ratio <= HIGHEST_OVERTONE && fabs(longer / shorter - ratio) < OVERTONE * sqrt(ratio) ? ratio : 0;
}

static void add_period(double period, double *periods, size_t *found) {
    for (size_t c = 0; c < *found; c++) {
        if (overtone_of(period, periods[c]) > 0) return;
    }
    for (size_t c = 0; c < *found; c++) {
        const double ratio = overtone_of(periods[c], period);
        if (ratio == 0) continue;
        period = ratio * periods[c]; /* The stronger peak is the better placed. */
        if (ratio >= OWN_CYCLE) break;
        periods[c] = period;
        return;
    }
    if (*found < LGP_MOST_CYCLES) periods[(*found)++] = period;
}

lgp_status lgp_find_cycles(double *values, size_t count, double *periods, size_t *found, lgp_error *error) {
    cycle_search search = {.count = count, .lines = 2};
    search.values = values;
    *found = 0;
    if (count < (size_t)FEWEST_TURNS * SHORTEST_PERIOD) return LGP_OK;
    while (search.lines < 2 * count) search.lines *= 2;
    search.first_line = FEWEST_TURNS * search.lines / count;
    lgp_scratch scratch = {0};
    search.spectrum = lgp_scratch_take(&scratch, search.lines, sizeof *search.spectrum);
    search.power = lgp_scratch_doubles(&scratch, search.lines);
    search.around = lgp_scratch_take(&scratch, search.lines, sizeof *search.around);
    const lgp_status status = lgp_scratch_status(&scratch, error);
    centre(&search);
    if (status == LGP_OK) take_out_trend(&search);
    for (int peak = 0; peak < PEAKS && status == LGP_OK; peak++) {
        measure_power(&search);
        const double frequency = strongest_frequency(&search);
        if (frequency == 0) break;
        add_period(1 / frequency, periods, found);
        take_out(&search, frequency);
    }
    lgp_scratch_free(&scratch);
    return status;
}
