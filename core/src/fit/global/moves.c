#include "core/src/fit/global/moves.h"

#include "core/src/fit/directions.h"

#define EVEN_NUGGET 1e-4
/* Nearer its floor a nugget has no gradient, so it could not rise under a new structure. */
#define LIVE_NUGGET 1e-7
#define LIVE_RATE 0.05 /* Nor has the rate of an input that looks idle. */
#define SHORT_SPACINGS 3
#define LEAST_SHORT_RATE 2
#define LEAST_LOGGING_WARP 0.5 /* A weaker one is found from no warp at all. */

#define MOST_PARTS 64
#define GENTLE_RATE 1.5
#define LEAST_PART_WEIGHT 1e-9
#define SHARP_RATE 12
#define ROUGHER_RATE 0.7 /* A rougher kernel makes the same surface at a lower rate. */

static double short_rate(const lgp_move_setting *setting) {
    return pow((double)setting->count, 1 / (double)setting->training->design->inputs) / SHORT_SPACINGS;
}

static bool any_warp_reaches(const lgp_form *form, const lgp_design *design, double least_logging_warp) {
    for (size_t k = 0; k < form->inputs; k++) {
        if (lgp_may_warp(form, design, k) && lgp_logging_warp(form, k) >= least_logging_warp) return true;
    }
    return false;
}

static bool has_room_for_a_direction(const lgp_form *form) {
    return form->axes > 0 && form->inputs <= LGP_MOST_TURNED_INPUTS &&
           form->directions < lgp_least(form->inputs - 1, LGP_MOST_DIRECTIONS);
}

bool lgp_move_applies(lgp_move move, const lgp_candidate *candidate, const lgp_move_setting *setting) {
    const lgp_form *form = &candidate->form;
    const lgp_design *design = setting->training->design;
    const bool may_log = candidate->scale == LGP_LINEAR && setting->training->observations[LGP_LOGGED];
    if (candidate->tried & 1U << move) return false;
    switch (move) {
    case LGP_START_SHORT: return short_rate(setting) > LEAST_SHORT_RATE;
    case LGP_FREE_WARPS: return !candidate->warped && any_warp_reaches(form, design, 0);
    case LGP_LOG_INPUTS: return any_warp_reaches(form, design, LEAST_LOGGING_WARP);
    case LGP_LOG_OUTPUT: return may_log;
    case LGP_LOG_BOTH: return may_log && any_warp_reaches(form, design, 0);
    case LGP_SHIFT_OUTPUT:
        return candidate->scale == LGP_LOGGED && candidate->shift == 0 && setting->training->may_shift;
    case LGP_TO_PRODUCT:
    case LGP_TO_ANOVA: return form->inputs > 1 && form->inputs <= MOST_PARTS;
    case LGP_ADD_GENTLE_PARTS:
    case LGP_ADD_SHARP_PARTS: return form->parts == 0 && form->inputs <= MOST_PARTS;
    case LGP_ADD_DIRECTION: return has_room_for_a_direction(form);
    case LGP_SMOOTHER: return form->kernel > LGP_GAUSSIAN;
    case LGP_ROUGHER: return form->kernel < LGP_MATERN32;
    case LGP_GO_ON: return !candidate->converged;
    default: return true;
    }
}

static void start_even(lgp_form *form, double rate) {
    form->kernel = LGP_GAUSSIAN;
    form->values[LGP_LOG_NUGGET] = log(EVEN_NUGGET);
    lgp_form_fill(form, LGP_LOG_RATE, log(rate));
}

static void start_plain(lgp_form *form, const lgp_local_model *plain) {
    form->kernel = LGP_MATERN52;
    form->values[LGP_LOG_NUGGET] = log(fmax(plain->nugget, EVEN_NUGGET));
    for (size_t k = 0; k < form->inputs; k++) {
        const double rate = lgp_form_row(form, LGP_WIDTH)[k] / plain->scales[k];
        lgp_form_row(form, LGP_LOG_RATE)[k] = log(lgp_clamp(rate, LIVE_RATE, LGP_MAX_VALUE));
    }
}

/* Rates that suited the inputs as they were may be far too high for their logarithms. */
static void log_inputs(lgp_candidate *candidate, const lgp_design *design) {
    lgp_form *form = &candidate->form;
    candidate->warped = true;
    for (size_t k = 0; k < form->inputs; k++) {
        if (!lgp_may_warp(form, design, k) || lgp_logging_warp(form, k) == 0) continue;
        double *log_rate = &lgp_form_row(form, LGP_LOG_RATE)[k];
        lgp_form_row(form, LGP_WARP)[k] = lgp_logging_warp(form, k);
        *log_rate = lgp_clamp(*log_rate, log(LIVE_RATE), 0);
    }
}

static void add_parts(lgp_form *form, double rate, double weight) {
    form->parts = form->inputs;
    lgp_form_fill(form, LGP_LOG_PART_RATE, log(rate));
    lgp_form_fill(form, LGP_LOG_PART_WEIGHT, log(weight));
}

/* A gentle part starts at about the size of what the candidate leaves unexplained, so it spoils little. */
static void add_gentle_parts(lgp_candidate *candidate) {
    const double share = candidate->error / candidate->form.values[LGP_SIGNAL];
    add_parts(&candidate->form, GENTLE_RATE, lgp_clamp(share, LEAST_PART_WEIGHT, 1));
}

/* A sharp part takes over what the joint kernel saw as short-range or as noise. */
static void add_sharp_parts(lgp_form *form) {
    add_parts(form, SHARP_RATE, 1);
    form->values[LGP_LOG_NUGGET] = fmin(form->values[LGP_LOG_NUGGET], log(10 * EVEN_NUGGET));
    double *log_rates = lgp_form_row(form, LGP_LOG_RATE);
    for (size_t k = 0; k < form->inputs; k++) log_rates[k] = fmin(log_rates[k], 0);
}

static void to_product(lgp_candidate *candidate) {
    lgp_form *form = &candidate->form;
    double *log_rates = lgp_form_row(form, LGP_LOG_RATE);
    const double change = form->kernel == LGP_GAUSSIAN ? log(ROUGHER_RATE) : 0;
    for (size_t k = 0; k < form->inputs; k++) log_rates[k] = fmax(log_rates[k] + change, log(LIVE_RATE));
    form->joining = LGP_PRODUCT;
    form->kernel = LGP_MATERN52;
    candidate->warped = true;
}

/* Each input keeps about the slopes that it had: its weight times its rate squared. */
static void to_anova(lgp_candidate *candidate) {
    lgp_form *form = &candidate->form;
    for (size_t k = 0; k < form->inputs; k++) {
        const double had = fmax(lgp_form_row(form, LGP_LOG_RATE)[k], log(LIVE_RATE));
        const double log_rate = fmax(had + M_LN2 / 2, 0);
        lgp_form_row(form, LGP_LOG_PART_RATE)[k] = log_rate;
        lgp_form_row(form, LGP_LOG_PART_WEIGHT)[k] = 2 * (had - log_rate);
    }
    *form = (lgp_form){LGP_GAUSSIAN, LGP_ANOVA, form->inputs, 0, form->inputs, 0, form->values};
    candidate->warped = true;
}

/* The new direction takes the rate that the axes have along it, and the axes keep half of theirs. */
static void hand_over_rates(lgp_form *form, double *direction) {
    double *log_rates = lgp_form_row(form, LGP_LOG_RATE);
    double squares = lgp_square(LIVE_RATE);
    for (size_t k = 0; k < form->inputs; k++) squares += lgp_square(direction[k] * exp(log_rates[k]));
    for (size_t k = 0; k < form->inputs; k++) {
        direction[k] *= sqrt(squares);
        log_rates[k] -= M_LN2;
    }
}

static lgp_status add_direction(lgp_candidate *candidate, const lgp_move_setting *setting, lgp_workspace *workspace,
                                lgp_error *error) {
    lgp_form *form = &candidate->form;
    const size_t inputs = form->inputs;
    const size_t direction_values = LGP_MOST_DIRECTIONS * inputs;
    lgp_likelihood likelihood;
    double *room;
    LGP_TRY(lgp_candidate_likelihood(
        candidate, setting->training, (lgp_climb_terms){setting->count, LGP_EVERY_FOLD, 1, true},
        direction_values + setting->count * inputs, workspace, &likelihood, &room, error));
    if (!isfinite(lgp_likelihood_loss(&likelihood))) return LGP_OK;

    const size_t had = form->directions;
    double *slopes = room + direction_values;
    lgp_likelihood_mean_slopes(&likelihood, slopes);
    LGP_TRY(lgp_principal_directions(slopes, setting->count, inputs, had + 1, room, error));
    double *direction = lgp_form_row(form, LGP_FIRST_DIRECTION + form->directions++);
    memcpy(direction, room + had * inputs, inputs * sizeof *room);
    hand_over_rates(form, direction);
    return LGP_OK;
}

lgp_status lgp_make_move(lgp_move move, lgp_candidate *candidate, const lgp_move_setting *setting,
                         lgp_workspace *workspace, lgp_error *error) {
    lgp_form *form = &candidate->form;
    const bool keeps_the_fit =
        move == LGP_GO_ON || move == LGP_ADD_DIRECTION || move == LGP_ADD_GENTLE_PARTS || move == LGP_FREE_WARPS;
    if (!keeps_the_fit) form->values[LGP_LOG_NUGGET] = fmax(form->values[LGP_LOG_NUGGET], log(LIVE_NUGGET));
    if (move == LGP_LOG_OUTPUT || move == LGP_LOG_BOTH) candidate->scale = LGP_LOGGED;
    switch (move) {
    case LGP_START_EVEN: start_even(form, sqrt(2 / (double)form->inputs)); break;
    case LGP_START_SHORT: start_even(form, short_rate(setting)); break;
    case LGP_START_PLAIN: start_plain(form, setting->plain); break;
    case LGP_FREE_WARPS: candidate->warped = true; break;
    case LGP_LOG_INPUTS:
    case LGP_LOG_BOTH: log_inputs(candidate, setting->training->design); break;
    case LGP_SHIFT_OUTPUT: candidate->shift = setting->training->output->min; break;
    case LGP_TO_PRODUCT: to_product(candidate); break;
    case LGP_TO_ANOVA: to_anova(candidate); break;
    case LGP_ADD_GENTLE_PARTS: add_gentle_parts(candidate); break;
    case LGP_ADD_SHARP_PARTS: add_sharp_parts(form); break;
    case LGP_ADD_DIRECTION: return add_direction(candidate, setting, workspace, error);
    case LGP_SMOOTHER:
        form->kernel--;
        if (form->kernel == LGP_GAUSSIAN && form->joining == LGP_PRODUCT) form->joining = LGP_RADIAL;
        break;
    case LGP_ROUGHER: form->kernel++; break;
    default: break;
    }
    return LGP_OK;
}
