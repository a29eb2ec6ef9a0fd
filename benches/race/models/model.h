/* What a compiled model exports, under the name `model`. src/corpus/model.rs mirrors it. */

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

struct model {
    size_t states, parameters;
    double end;
    /* NaN if it is to be taken from the solution. */
    double floor;
    bool is_autonomous;
    const double *initial_state, *nominal_parameters;
    /* The Jacobian's pattern, in compressed columns. */
    const size_t *column_starts, *rows;
    void (*set_parameters)(const double *parameters);
    void (*rhs)(double t, const double *y, double *dy);
    void (*jacobian)(double t, const double *y, double *entries);
};
