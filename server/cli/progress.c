#include "server/cli/progress.h"

#include <stdio.h>
#include <unistd.h>

#include "server/base/host.h"

#define REDRAW_SECONDS 0.15
#define CLEAR_LINE "\033[K"

void progress_draw(progress_bar *bar, double share, const char *words) {
    static const char full[] = "##############################";
    const int width = (int)strlen(full);
    const double time = now();
    if (time - fmax(bar->drawn, bar->began) < REDRAW_SECONDS || !isatty(STDERR_FILENO)) return;
    bar->drawn = time;
    if (share < 0) {
        fprintf(stderr, "\r%s" CLEAR_LINE, words);
    } else {
        fprintf(stderr, "\r[%-*.*s] %3.0f%%  %s" CLEAR_LINE, width, (int)(width * share), full, 100 * share, words);
    }
}

void progress_clear(progress_bar *bar) {
    if (bar->drawn > 0) fputs("\r" CLEAR_LINE, stderr);
}

static lgp_status show_fit(lgp_watch *watch, size_t points_done, lgp_error *error) {
    (void)points_done;
    (void)error;
    progress_draw(&LGP_CONTAINER(watch, fit_progress, watch)->bar, watch->share_done, "fitting");
    return LGP_OK;
}

fit_progress fit_progress_begin(void) {
    return (fit_progress){.watch = {.check = show_fit, .interval = PROGRESS_SECONDS}, .bar = {.began = now()}};
}
