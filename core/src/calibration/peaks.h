/* Finds the posterior's peaks, however narrow, by Gauss-Newton steps from many starts. It also sets the reference.
 */
#pragma once
#include "core/src/calibration/mixture.h"

#define LGP_PEAK_SEARCH_PARTICLES 4000 /* About as many are simulated. */

lgp_status lgp_find_peaks(lgp_inference *inference, lgp_mixture *mixture);
