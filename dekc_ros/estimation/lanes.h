/* What all of the estimator's C shares: a vector of LANES numbers, and small helpers. */
#pragma once

#include <math.h>
#include <stdint.h>
#include <string.h>

#define LANES 4
#define EACH(i, count) for (int64_t i = 0; i < (count); i++)
#define TINY 1e-200 /* Keeps 0/0 away without setting a scale. */

/* GCC and Clang turn sums on this type into whatever the processor has. */
typedef double lanes __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double))));

/* Limit x to [low, high]. A NaN becomes low. */
static inline double clamp(double x, double low, double high) {
    return x > high ? high : x > low ? x : low;
}
