/* What a design may hold. */
#pragma once

#define LGP_MIN_ROWS 3
#define LGP_MAX_ROWS 500000000 /* A row's number must fit the tie rule's tag. */
#define LGP_MAX_INPUTS 1000    /* Also of the coordinates that they are encoded as. */
#define LGP_MAX_COLUMNS 16000
#define LGP_MOST_LEVELS 8
#define LGP_MAX_LATITUDE 90
#define LGP_MAX_LABELS 1000 /* Of a category. */
#define LGP_MAX_VALUE 1e100 /* Squares of values, and their products with a nugget's inverse, stay finite. */

/* Up to this many sites, a fit conditions an exact process on them all. Its variance reads 4 n^2 bytes a point. */
#define LGP_EXACT_SITES 2000
#define LGP_MOST_CENTRES 4000 /* Of any global stage, appended rows included. */

#define LGP_MOST_FEATURES (3 * LGP_MAX_INPUTS) /* Axes, directions and parts. */
