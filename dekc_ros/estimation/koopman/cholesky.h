/* L D L' factors of LANES matrices at once. Triangles are packed by rows; the diagonal holds 1/D.
 * The factor of a matrix's leading block is the leading block of its factor, so nested regressions
 * share one. */
#pragma once

#include "../lanes.h"

#define ROW(triangle, i) ((triangle) + (i) * ((i) + 1) / 2)
#define ROWS_AT_ONCE 4 /* Independent sums keep the multipliers busy. */

/* Subtract from each of the first `end` entries of `row` what the entries before it account for. */
static inline void eliminate(const lanes *factor, lanes *row, int64_t end) {
    int64_t j = 0;
    for (; j + ROWS_AT_ONCE <= end; j += ROWS_AT_ONCE) {
        const lanes *a = ROW(factor, j), *b = a + j + 1, *c = b + j + 2, *d = c + j + 3;
        lanes w = row[j], x = row[j + 1], y = row[j + 2], z = row[j + 3];
        EACH(k, j) {
            w -= row[k] * a[k];
            x -= row[k] * b[k];
            y -= row[k] * c[k];
            z -= row[k] * d[k];
        }
        row[j] = w;
        row[j + 1] = x -= w * b[j];
        row[j + 2] = y -= w * c[j] + x * c[j + 1];
        row[j + 3] = z - w * d[j] - x * d[j + 1] - y * d[j + 2];
    }
    for (; j < end; j++) {
        lanes sum = row[j];
        EACH(k, j) sum -= row[k] * ROW(factor, j)[k];
        row[j] = sum;
    }
}

/* Factor matrix + diag(ridge). */
static inline void factorise(const lanes *matrix, const lanes *ridge, lanes *factor, int64_t n) {
    lanes scaled[n], inverse[n];
    EACH(i, n) {
        lanes *row = ROW(factor, i), pivot = ROW(matrix, i)[i] + ridge[i];
        EACH(j, i) scaled[j] = ROW(matrix, i)[j];
        eliminate(factor, scaled, i);
        EACH(j, i) {
            row[j] = scaled[j] * inverse[j];
            pivot -= scaled[j] * row[j];
        }
        row[i] = inverse[i] = 1 / pivot;
    }
}

/* The first half of a solve: x becomes inv(L D) x. */
static inline void solve_forward(const lanes *factor, lanes *x, int64_t n) {
    eliminate(factor, x, n);
    EACH(i, n) x[i] *= ROW(factor, i)[i];
}

/* The second half: x becomes inv(L') x, in the entries from `first` on. */
static inline void solve_backward(const lanes *factor, lanes *x, int64_t first, int64_t n) {
    for (int64_t i = n - 1; i > first; i--) {
        const lanes *row = ROW(factor, i), known = x[i];
        for (int64_t j = first; j < i; j++) x[j] -= row[j] * known;
    }
}
