/* Predicts with the library, and no server:  cc predict.c $(pkg-config --cflags --libs localgp) -lm  */
#include <localgp.h>
#include <math.h>
#include <stdio.h>

int main(void) {
    double x[200], y[200];
    for (int i = 0; i < 200; i++) {
        x[i] = i / 20.0;
        y[i] = sin(x[i]);
    }

    const double points[] = {1.234, 12};
    double mean[2], variance[2];
    lgp_batch batch = LGP_BATCH_INIT;
    batch.count = 2;
    batch.points = points;
    batch.mean = mean;
    batch.variance = variance;

    lgp_design *design;
    lgp_error error;
    lgp_status status = lgp_design_new(x, y, 200, 1, 1, &design, &error);
    if (status == LGP_OK) status = lgp_design_fit(design, &error);
    if (status == LGP_OK) status = lgp_predict(design, 0, NULL, &batch, &error);
    lgp_design_free(design);
    if (status != LGP_OK) {
        fprintf(stderr, "%s\n", error.message);
        return 1;
    }

    for (int i = 0; i < 2; i++) printf("f(%g) = %.5f +- %.1g\n", points[i], mean[i], sqrt(variance[i]));
    return 0;
}
