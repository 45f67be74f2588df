/* The continuous distributions that an uncertain input may have. */
#pragma once

#ifdef __cplusplus
extern "C" {
#endif

/* With their parameters. */
typedef enum {
    LGP_UNIFORM,    /* low, high */
    LGP_LOGUNIFORM, /* low, high */
    LGP_GAUSS,      /* mean, deviation */
    LGP_LOGNORMAL,  /* those of the logarithm */
    LGP_TRIANGULAR, /* low, mode, high */
    LGP_WEIBULL,    /* shape, scale */
    LGP_GUMBEL,     /* location, scale */
    LGP_GAMMA,      /* shape, rate */
    LGP_BETA,       /* a, b, low, high */
    LGP_LAWS
} lgp_law_kind;

typedef struct {
    lgp_law_kind kind;
    double terms[4];
} lgp_law;

double lgp_law_quantile(const lgp_law *law, double probability); /* Finite even at 0 and 1. */
double lgp_law_cdf(const lgp_law *law, double value);
double lgp_law_density(const lgp_law *law, double value);

#ifdef __cplusplus
}
#endif
