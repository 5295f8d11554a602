/* The state of the dekc estimator. kernel.py reads the fields of `State`, and the shapes in their
 * comments, to allocate it: keep to one field a line.
 *
 * A signal is a channel of the disturbance, a feature or a planned input. The pool holds every number
 * derived from the signals, and each channel picks its observables z from the pool. Channels are
 * regressed four at a time, one in each lane of a vector. An expert is one predictor in the blend: a low-pass
 * filter (a "hold") or a regression. Its advice is its prediction, and its move is that less the blend so far.
 */
#pragma once

#include "../lanes.h"

typedef struct {
    int64_t n_disturbance;
    int64_t n_features;
    int64_t n_plan;
    int64_t n_signals;
    int64_t horizon;
    int64_t n_blocks;      /* groups of LANES channels */
    int64_t n_differences;
    int64_t n_bands;
    int64_t n_windows;     /* stretches of the plan that are averaged */
    int64_t n_pool;
    int64_t n_inputs;      /* of the network; the last is the constant 1 */
    int64_t n_hidden;
    int64_t n_lifted;      /* observables of a channel; the network's come last */
    int64_t n_triangle;    /* n_lifted (n_lifted + 1) / 2 */
    int64_t n_bins;        /* stretches of lead time, each with its own operator */
    int64_t n_taps;        /* bins that a row of the forecast is drawn from */
    int64_t n_holds;
    int64_t n_models;      /* nested regressions, on the first model_size observables */
    int64_t n_experts;     /* n_holds + n_models */
    int64_t span;          /* steps until a forecast's last bin is measured, plus one */
    int64_t blend;         /* 0 takes the largest model as it is */
    int64_t has_plan;
    int64_t clock;
    double learning_rate;
    double forgetting_per_rate;
    double step_per_rate;
    double forgetting;     /* share of the operator's statistics lost per step */
    double skill_rate;     /* the same for the experts' skill */
    double quick_rate;     /* and for the measures of recent size */
    double jump_ratio;     /* squared innovation, over the mean squared change, that counts as a jump */
    double pooling;        /* weight of a bin's skill in the next bin's blend */
    double trust;

    double *measured;      /* [n_signals] disturbance, features, first row of the plan */
    double *plan;          /* [horizon][n_plan] */
    double *forecast;      /* [horizon][n_disturbance] */

    double *band_gain;     /* [n_bands] */
    double *hold_gain;     /* [n_holds] */
    int64_t *window_edge;  /* [n_windows][2] first row, and one past the last */
    int64_t *bin_edge;     /* [n_bins][2] first lead, and one past the last */
    int64_t *first_tap;    /* [horizon] */
    double *taps;          /* [horizon][n_taps] */
    int64_t *input_source; /* [n_inputs] indices into the pool */
    int64_t *source;       /* [n_blocks][n_lifted][4] indices into the pool */
    int64_t *model_size;   /* [n_models] */
    double *ridge;         /* [n_lifted] in samples of the observable's mean square */

    double *weights;       /* [n_hidden][n_inputs] */
    double *input_mean;    /* [n_inputs] */
    double *input_square;  /* [n_inputs] variance */
    double *input_count;   /* [1] */
    lanes *gram;           /* [n_blocks][n_triangle] sum of z z', lower triangle by rows */
    lanes *cross;          /* [n_blocks][n_bins][n_lifted] sum of z times the change over a bin */
    lanes *count;          /* [n_blocks] */
    lanes *agreement;      /* [n_blocks][n_bins][n_experts] sum of an expert's move times the remaining error */
    lanes *boldness;       /* [n_blocks][n_bins][n_experts] sum of its move squared */

    double *last;          /* [n_disturbance] the previous measurement */
    double *expected;      /* [n_disturbance] the change forecast for this step */
    double *jump;          /* [n_disturbance] what this step's jump was, or 0 */
    int64_t *jump_streak;  /* [n_signals] */
    int64_t *settling;     /* [n_disturbance] steps until the differences are all of real samples */
    double *activity;      /* [n_disturbance] recent mean squared change per step */
    double *past_activity; /* [n_disturbance] the same over the operator's memory */
    double *extremes;      /* [n_disturbance][2] fading least and greatest measurement */
    double *level;         /* [n_signals] without jumps and glitches */
    double *jumped;        /* [n_disturbance] sum of the jumps that lasted */
    double *centre;        /* [n_signals] running mean */
    double *spread;        /* [n_signals] running variance */
    double *smoothed;      /* [n_signals][n_bands] */
    double *held;          /* [n_disturbance][n_holds] the low-pass filtered disturbance */
    double *pool;          /* [n_pool] */
    double *gradient;      /* [n_hidden][n_inputs] of the latest step's loss */
    lanes *share;          /* [n_blocks][n_bins][n_experts] each expert's latest weight in the blend */
    lanes *recent_square;  /* [n_blocks][n_lifted] */
    lanes *error_square;   /* [n_blocks] recent loss of the largest model */
    lanes *miss_square;    /* [n_blocks][2] recent squared errors of the forecast and of the low-pass filters */
    lanes *factor;         /* [n_triangle] L of L D L', with 1/D on the diagonal */

    double *past_input;    /* [span][n_inputs] */
    lanes *past_lifted;    /* [n_blocks][span][n_lifted] */
    lanes *past_level;     /* [n_blocks][span] */
    lanes *past_real;      /* [n_blocks][span] 1 where the level was measured */
    lanes *past_weight;    /* [n_blocks][span] of that step in gram and cross */
    lanes *past_advice;    /* [n_blocks][span][n_bins][n_experts] */
    lanes *past_change;    /* [n_blocks][span][n_bins] the forecast, less the level */
} State;

/* The index in the ring buffers of the step `age` steps ago. */
static inline int64_t slot(const State *s, int64_t age) {
    return (s->clock + s->span - age) % s->span;
}
