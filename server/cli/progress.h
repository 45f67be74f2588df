/* A progress bar on standard error, if that is a terminal. */
#pragma once
#include "core/src/predict/runner.h"

#define PROGRESS_SECONDS 0.05 /* The interval of a watch that draws one. */

/* Starts zeroed. */
typedef struct {
    double began, drawn;
} progress_bar;

/* Draws it, if that is due. The share is negative if it is unknown, and then only the words show. */
void progress_draw(progress_bar *bar, double share, const char *words);
void progress_clear(progress_bar *bar);

/* A watch that shows the progress of a fit. */
typedef struct {
    lgp_watch watch;
    progress_bar bar;
} fit_progress;
fit_progress fit_progress_begin(void);
