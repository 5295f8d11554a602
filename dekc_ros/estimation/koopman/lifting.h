/* From measurements to the pool of observables: delay coordinates, the plan and the network. */
#pragma once

#include "kernel.h"

#define LONGEST_JUMP 2   /* A spike is two jumps. A third in a row means that the signal has become more active. */
#define GLITCH 100.0     /* Standard deviations beyond which a value is an outlier. */
#define WIDEST_INPUT 5.0 /* Standard deviations at which an input of the network is clipped. */

/* A signal's slice of the pool holds its differences, its bands and its level. */
static inline int64_t per_signal(const State *s) {
    return s->n_differences + s->n_bands + 1;
}

/* Track a channel of the disturbance and return its change, less any jump. A step or a spike says nothing of the
 * dynamics, and a fitted operator would amplify it. A burst of outliers would swamp all that was learned, so it has to
 * last longer before it is accepted. */
static inline double follow_disturbance(State *s, int64_t c) {
    double change = s->measured[c] - s->last[c], innovation = change - s->expected[c];
    s->last[c] = s->measured[c];
    s->jump[c] = 0;
    if (s->clock == 2) s->activity[c] = change * change;
    if (innovation * innovation > s->jump_ratio * s->activity[c] + TINY) {
        double usual = fmax(s->activity[c], s->past_activity[c]);
        int outlier = usual > 0 && innovation * innovation > GLITCH * GLITCH * usual;
        if (s->jump_streak[c]++ < (outlier ? 1 / s->quick_rate : LONGEST_JUMP)) {
            s->jump[c] = innovation;
            s->settling[c] = s->n_differences;
            return s->expected[c];
        }
        s->activity[c] = change * change;
    }
    s->jump_streak[c] = 0;
    s->jumped[c] = s->measured[c] - s->level[c] - change;
    s->settling[c] -= s->settling[c] > 0;
    s->activity[c] += s->quick_rate * (change * change - s->activity[c]);
    return change;
}

/* Track a feature or a planned input and return its change. An outlier is accepted only if it lasts. */
static inline double follow_input(State *s, int64_t i) {
    double offset = s->measured[i] - s->centre[i];
    int outlier = s->clock > 2 && offset * offset > GLITCH * GLITCH * s->spread[i];
    if (outlier && s->jump_streak[i]++ < LONGEST_JUMP) return 0;
    s->jump_streak[i] = 0;
    s->centre[i] += s->skill_rate * offset;
    s->spread[i] += s->skill_rate * (offset * offset - s->spread[i]);
    return s->measured[i] - s->level[i];
}

/* Advance a signal's delay coordinates: its successive differences, and the gaps between the stages
 * of a chain of ever slower filters. None of them depends on the signal's offset. */
static inline void remember(State *s, int64_t i, double change) {
    double *pool = s->pool + i * per_signal(s), *smoothed = s->smoothed + i * s->n_bands;
    double input = s->level[i] += change;
    EACH(j, s->n_differences) {
        double next = change - pool[j];
        pool[j] = change;
        change = next;
    }
    EACH(j, s->n_bands) {
        smoothed[j] += s->band_gain[j] * (input - smoothed[j]);
        pool[s->n_differences + j] = input - smoothed[j];
        input = smoothed[j];
    }
    pool[per_signal(s) - 1] = i < s->n_disturbance ? smoothed[0] + s->jumped[i] : s->level[i];
    if (i >= s->n_disturbance) return;
    double *held = s->held + i * s->n_holds;
    EACH(j, s->n_holds) held[j] += s->hold_gain[j] * (s->level[i] - held[j]);
}

/* Initialise every filter in steady state at the first measurement. */
static inline void start_signals(State *s) {
    EACH(i, s->n_signals) {
        s->level[i] = s->centre[i] = s->measured[i];
        EACH(j, s->n_bands) s->smoothed[i * s->n_bands + j] = s->measured[i];
    }
    EACH(c, s->n_disturbance) {
        s->last[c] = s->extremes[2 * c] = s->extremes[2 * c + 1] = s->measured[c];
        EACH(j, s->n_holds) s->held[c * s->n_holds + j] = s->measured[c];
    }
}

/* How far each planned input will be from its present value, on average over each window. */
static inline void summarise_plan(State *s) {
    double *pool = s->pool + s->n_signals * per_signal(s);
    EACH(w, s->n_windows) {
        int64_t first = s->window_edge[2 * w], end = s->window_edge[2 * w + 1];
        EACH(p, s->n_plan) {
            double sum = 0;
            for (int64_t row = first; s->has_plan && row < end; row++)
                sum += s->plan[row * s->n_plan + p] - s->plan[p];
            pool[w * s->n_plan + p] = sum / (end - first);
        }
    }
}

/* Scale each input of the network by its own running mean and variance, so that units do not matter. */
static inline void standardise(State *s, double *input) {
    *s->input_count += 1 - s->forgetting * *s->input_count;
    double rate = 1 / *s->input_count;
    EACH(i, s->n_inputs - 1) {
        double value = s->pool[s->input_source[i]];
        s->input_mean[i] += rate * (value - s->input_mean[i]);
        double offset = value - s->input_mean[i];
        s->input_square[i] += rate * (offset * offset - s->input_square[i]);
        double rounding = 1e-24 * value * value + TINY;
        input[i] = clamp(offset / sqrt(s->input_square[i] + rounding), -WIDEST_INPUT, WIDEST_INPUT);
    }
    input[s->n_inputs - 1] = 1;
}

static inline void run_network(const State *s, const double *input, double *hidden) {
    EACH(h, s->n_hidden) {
        double sum = 0;
        EACH(i, s->n_inputs) sum += s->weights[h * s->n_inputs + i] * input[i];
        hidden[h] = tanh(sum);
    }
}

/* Fill the pool from a measurement. */
static inline void lift(State *s) {
    EACH(i, s->n_signals) {
        int absent = i >= s->n_disturbance + s->n_features && !s->has_plan;
        remember(s, i, i < s->n_disturbance ? follow_disturbance(s, i) : absent ? 0 : follow_input(s, i));
    }
    summarise_plan(s);
    double *input = s->past_input + slot(s, 0) * s->n_inputs;
    standardise(s, input);
    double *hidden = s->pool + s->n_pool - s->n_hidden, *centred = hidden - s->n_disturbance;
    EACH(c, s->n_disturbance) centred[c] = s->level[c] + s->jumped[c] - s->input_mean[c];
    run_network(s, input, hidden);
}

/* Take one gradient step, given the loss's slope along each output for one past input.
 * The step's length is limited, and no unit's weights leave a ball. */
static inline void train_network(State *s, const double *input, const double *hidden, const double *slope) {
    const double largest_norm = 4;
    double square = 0;
    EACH(h, s->n_hidden) EACH(i, s->n_inputs) {
        double g = s->gradient[h * s->n_inputs + i] = slope[h] * (1 - hidden[h] * hidden[h]) * input[i];
        square += g * g;
    }
    if (!isfinite(square)) return;
    double rate = s->learning_rate * s->step_per_rate / sqrt(1 + square);
    EACH(h, s->n_hidden) {
        double *row = s->weights + h * s->n_inputs, norm = 0;
        EACH(i, s->n_inputs) {
            row[i] -= rate * s->gradient[h * s->n_inputs + i];
            norm += row[i] * row[i];
        }
        if (norm > largest_norm * largest_norm) EACH(i, s->n_inputs) row[i] *= largest_norm / sqrt(norm);
    }
}
