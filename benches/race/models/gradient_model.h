/* What a model with its derivatives exports as `model`. src/gradients/model.rs mirrors it. */

#include <math.h>
#include <stddef.h>

struct model {
    size_t states, parameters;
    double end;
    const double *initial_state, *nominal_parameters;
    /* The patterns of the Jacobians by the state and by the parameters, in compressed columns. */
    const size_t *column_starts[2], *rows[2];
    /* f, the entries of both Jacobians, and the products of v with both. Only those read v. */
    void (*functions[5])(double t, const double *y, const double *p, const double *v, double *out);
};
