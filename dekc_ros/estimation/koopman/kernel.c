/* One step of the dekc estimator: lift, learn, forecast. docs/method.md gives the equations. */
#include "cholesky.h"
#include "lifting.h"

#define LARGEST_MEASUREMENT 1e100 /* As in base.py. */
#define LEAST_RIDGE 1e-9          /* Of the diagonal: keeps the factorisation clear of rounding. */
#define STALE_RATIO 1e4           /* Statistics this much more active than the present are forgotten quickly. */

/* Up to LANES channels: their part of the state, and this step's values. */
typedef struct {
    int64_t channel[LANES]; /* Spare lanes repeat the last channel. */
    int64_t width;
    lanes *gram, *cross, *agreement, *boldness, *share, *miss_square;
    lanes *lifted, *level, *real, *weight, *advice, *change;
    lanes keep, keep_skill; /* Shares of the statistics that survive this step. */
    lanes low, high;        /* Bounds on the forecast, less the measurement. */
} Block;

static Block block_of(const State *s, int64_t b) {
    int64_t skills = s->n_bins * s->n_experts, left = s->n_disturbance - b * LANES;
    Block k = {
        .width = left < LANES ? left : LANES,
        .gram = s->gram + b * s->n_triangle,
        .cross = s->cross + b * s->n_bins * s->n_lifted,
        .agreement = s->agreement + b * skills,
        .boldness = s->boldness + b * skills,
        .share = s->share + b * skills,
        .miss_square = s->miss_square + b * 2,
        .lifted = s->past_lifted + b * s->span * s->n_lifted,
        .level = s->past_level + b * s->span,
        .real = s->past_real + b * s->span,
        .weight = s->past_weight + b * s->span,
        .advice = s->past_advice + b * s->span * skills,
        .change = s->past_change + b * s->span * s->n_bins,
    };
    EACH(l, LANES) k.channel[l] = b * LANES + (l < k.width ? l : k.width - 1);
    return k;
}

static inline void dot(const lanes *a, const lanes *b, int64_t n, lanes *result) {
    lanes even = {0}, odd = {0};
    for (int64_t i = 0; i + 1 < n; i += 2) {
        even += a[i] * b[i];
        odd += a[i + 1] * b[i + 1];
    }
    *result = n % 2 ? even + odd + a[n - 1] * b[n - 1] : even + odd;
}

/* Note this step's level and observables, and how much is forgotten. */
static void record(State *s, Block *k, int64_t b) {
    int64_t now = slot(s, 0), n = s->n_lifted;
    lanes weight;
    EACH(l, LANES) {
        int64_t c = k->channel[l];
        int stale = s->past_activity[c] > STALE_RATIO * s->activity[c];
        k->keep[l] = 1 - (stale ? fmax(s->quick_rate, s->forgetting) : s->forgetting);
        k->keep_skill[l] = 1 - (stale ? s->quick_rate : s->skill_rate);
        if (l < k->width) s->past_activity[c] += (1 - k->keep[l]) * (s->activity[c] - s->past_activity[c]);
        k->level[now][l] = s->level[c];
        k->real[now][l] = s->jump[c] == 0;
        weight[l] = s->settling[c] == 0;
    }
    k->weight[now] = weight;
    EACH(i, n) EACH(l, LANES) k->lifted[now * n + i][l] = s->pool[s->source[(b * n + i) * LANES + l]];
}

/* The mean change over a bin after the step `age` ago, and 1 if it was all measured, else 0. */
static void outcome(const State *s, const Block *k, int64_t age, int64_t bin, lanes *change, lanes *known) {
    int64_t first = s->bin_edge[2 * bin], end = s->bin_edge[2 * bin + 1], then = slot(s, age), at = then + first;
    lanes sum = {0}, real = k->real[then];
    for (int64_t lead = first; lead < end; lead++, at++) {
        if (at >= s->span) at -= s->span;
        sum += k->level[at] - k->level[then];
        real *= k->real[at];
    }
    *change = sum / (double)(end - first);
    *known = real;
}

/* Learn from the forecast whose bin has just been measured. The outcome replaces the forecast that stood in for it in
 * `cross`, and each expert is scored on what it added to those before it. */
static void learn(const State *s, Block *k, int64_t bin) {
    int64_t age = s->bin_edge[2 * bin + 1] - 1, then = slot(s, age), n = s->n_lifted;
    lanes change, known, mix = {0};
    outcome(s, k, age, bin, &change, &known);
    lanes innovation = (change - k->change[then * s->n_bins + bin]) * known, correction = innovation * k->weight[then];
    EACH(i, n) k->cross[bin * n + i] += correction * k->lifted[then * n + i];

    const lanes *advice = k->advice + (then * s->n_bins + bin) * s->n_experts;
    EACH(e, s->n_experts) {
        int64_t skill = bin * s->n_experts + e;
        lanes move = (advice[e] - mix) * known, remaining = (change - mix) * known;
        if (e == s->n_holds) k->miss_square[1] += remaining * remaining;
        mix += k->share[skill] * (advice[e] - mix);
        k->agreement[skill] = k->keep_skill * k->agreement[skill] + move * remaining;
        k->boldness[skill] = k->keep_skill * k->boldness[skill] + move * move;
    }
    k->miss_square[0] += innovation * innovation;
}

/* Factor the regularised Gram matrix. The ridge follows each observable's mean square, the newest sample included, so
 * that one which is excited after hours at rest starts with a small weight. */
static void factor_gram(State *s, const Block *k, int64_t b) {
    int64_t n = s->n_lifted;
    const lanes *z = k->lifted + slot(s, 0) * n, per_sample = 1 / (s->count[b] + 1);
    lanes ridge[n], *recent = s->recent_square + b * n;
    EACH(i, n) {
        recent[i] += s->quick_rate * (z[i] * z[i] - recent[i]);
        lanes diagonal = ROW(k->gram, i)[i], size = diagonal * per_sample;
        EACH(l, LANES) size[l] = size[l] > recent[i][l] ? size[l] : recent[i][l];
        ridge[i] = s->ridge[i] * size + LEAST_RIDGE * diagonal + TINY;
    }
    factorise(k->gram, ridge, s->factor, n);
}

/* Add to `slope` the derivative, along the network's outputs, of the largest model's squared error over
 * the whole horizon, for the newest step whose horizon is all measured. The error is in units of its
 * recent size, and the operator is held fixed. */
static void backpropagate(State *s, const Block *k, int64_t b, const double *hidden, double *slope) {
    int64_t n = s->n_lifted, first = n - s->n_hidden, age = s->span - 1;
    lanes z[n], adjoint[n], loss = {0};
    EACH(i, n) {
        z[i] = i < first ? k->lifted[slot(s, age) * n + i] : hidden[i - first] + (lanes){0};
        adjoint[i] = (lanes){0};
    }
    solve_forward(s->factor, z, n);
    solve_backward(s->factor, z, 0, n);
    EACH(bin, s->n_bins) {
        lanes change, known, predicted;
        outcome(s, k, age, bin, &change, &known);
        dot(k->cross + bin * n, z, n, &predicted);
        lanes error = (predicted - change) * known;
        EACH(i, n) adjoint[i] += error * k->cross[bin * n + i];
        loss += error * error;
    }
    solve_forward(s->factor, adjoint, n);
    solve_backward(s->factor, adjoint, first, n);
    s->error_square[b] = k->keep_skill * s->error_square[b] + (1 - k->keep_skill) * loss;
    EACH(h, s->n_hidden) EACH(l, k->width) slope[h] += adjoint[first + h][l] / (s->error_square[b][l] + TINY);
}

/* Each expert's prediction of the change over each bin: the low-pass filters, then the nested regressions. */
static void predict_experts(const State *s, Block *k) {
    int64_t n = s->n_lifted, now = slot(s, 0);
    const lanes *z = k->lifted + now * n;
    lanes half[n], solved[n], *advice = k->advice + now * s->n_bins * s->n_experts;
    EACH(e, s->n_holds) {
        lanes held;
        EACH(l, LANES) held[l] = s->held[k->channel[l] * s->n_holds + e] - k->level[now][l];
        EACH(bin, s->n_bins) advice[bin * s->n_experts + e] = held;
    }
    memcpy(half, z, sizeof half);
    solve_forward(s->factor, half, n);
    EACH(m, s->n_models) {
        int64_t size = s->model_size[m];
        lanes leverage, change;
        memcpy(solved, half, size * sizeof(lanes));
        solve_backward(s->factor, solved, 0, size);
        dot(solved, z, size, &leverage); /* Large where the observables are unlike any before. */
        lanes damping = 1 / (1 + leverage * leverage);
        EACH(bin, s->n_bins) {
            dot(k->cross + bin * n, solved, size, &change);
            advice[bin * s->n_experts + s->n_holds + m] = damping * change;
        }
    }
}

/* Blend the experts: start from the last measurement and move towards each in turn, by the least-squares weight of its
 * recent moves in this bin and the nearer ones. A prediction is scored only after its lead, so a regression whose move
 * is suddenly larger than its past ones gets less weight. */
static void blend_experts(const State *s, Block *k) {
    int64_t now = slot(s, 0);
    lanes agreement[s->n_experts], boldness[s->n_experts];
    EACH(e, s->n_experts) agreement[e] = boldness[e] = (lanes){0};
    EACH(bin, s->n_bins) {
        lanes *advice = k->advice + (now * s->n_bins + bin) * s->n_experts, mix = {0};
        EACH(e, s->n_experts) {
            int64_t skill = bin * s->n_experts + e;
            double unscored_steps = e < s->n_holds ? 0 : s->bin_edge[2 * bin];
            agreement[e] = s->pooling * agreement[e] + k->agreement[skill];
            boldness[e] = s->pooling * boldness[e] + k->boldness[skill];
            EACH(l, LANES) advice[e][l] = clamp(advice[e][l], k->low[l], k->high[l]);
            lanes move = advice[e] - mix, evidence = unscored_steps * move * move;
            EACH(l, LANES) evidence[l] = evidence[l] > boldness[e][l] ? evidence[l] : boldness[e][l];
            lanes share = agreement[e] / (evidence + TINY);
            EACH(l, LANES) share[l] = clamp(share[l], 0, 1);
            k->share[skill] = share;
            mix += share * move;
        }
        k->change[now * s->n_bins + bin] = s->blend ? mix : advice[s->n_experts - 1];
    }
}

/* Enter this step in the statistics at once, with the forecast standing in for outcomes still to come.
 * One Gram matrix then serves every lead time. */
static void accumulate(State *s, Block *k, int64_t b) {
    int64_t n = s->n_lifted, now = slot(s, 0);
    const lanes *z = k->lifted + now * n, keep = k->keep, weight = k->weight[now];
    EACH(i, n) {
        lanes *row = ROW(k->gram, i), scaled = weight * z[i];
        EACH(j, i + 1) row[j] = keep * row[j] + scaled * z[j];
    }
    EACH(bin, s->n_bins) {
        lanes *row = k->cross + bin * n, change = weight * k->change[now * s->n_bins + bin];
        EACH(i, n) row[i] = keep * row[i] + change * z[i];
    }
    EACH(at, s->span) k->weight[at] *= keep;
    k->weight[now] = weight;
    s->count[b] = keep * s->count[b] + weight;
}

/* Keep the forecast within the range of past measurements, made three times as wide. */
static void bound(State *s, Block *k) {
    EACH(l, LANES) {
        double value = s->measured[k->channel[l]], *seen = s->extremes + 2 * k->channel[l];
        double fade = l < k->width ? 1 - k->keep[l] : 0;
        seen[0] = fmin(value, seen[0] + fade * (value - seen[0]));
        seen[1] = fmax(value, seen[1] + fade * (value - seen[1]));
        k->low[l] = 2 * seen[0] - seen[1] - value;
        k->high[l] = 2 * seen[1] - seen[0] - value;
    }
}

/* Spread the bins over the rows of the forecast. A jump may prove to be a spike, so on its first step
 * it is passed on only as far as the low-pass filters would pass it. */
static void write_forecast(State *s, const Block *k) {
    const lanes *change = k->change + slot(s, 0) * s->n_bins;
    lanes attenuation = {0}, withheld;
    EACH(e, s->n_holds) attenuation += k->share[e] * (1 - s->hold_gain[e] - attenuation);
    EACH(l, LANES) {
        int64_t c = k->channel[l];
        withheld[l] = s->jump_streak[c] == 1 ? attenuation[l] * s->jump[c] : 0;
        s->expected[c] = change[0][l];
    }
    EACH(row, s->horizon) {
        lanes sum = -withheld;
        EACH(tap, s->n_taps) sum += s->taps[row * s->n_taps + tap] * change[s->first_tap[row] + tap];
        EACH(l, k->width) {
            int64_t c = k->channel[l];
            s->forecast[row * s->n_disturbance + c] = s->measured[c] + clamp(sum[l], k->low[l], k->high[l]);
        }
    }
}

/* Across a gap the forecast stands in for the measurement, and nothing is learned. */
static void coast(State *s) {
    int64_t width = s->n_disturbance;
    EACH(i, s->n_signals) remember(s, i, i < width ? s->expected[i] : 0);
    EACH(c, width) {
        s->last[c] += s->expected[c];
        s->expected[c] = s->horizon > 1 ? s->forecast[width + c] - s->forecast[c] : 0;
        s->settling[c] = s->n_differences;
    }
    memmove(s->forecast, s->forecast + width, (s->horizon - 1) * width * sizeof(double));
    EACH(b, s->n_blocks) s->past_real[b * s->span + slot(s, 0)] = (lanes){0};
    s->trust *= 1 - s->quick_rate;
}

static int usable(const double *values, int64_t count) {
    int all = 1;
    EACH(i, count) all &= fabs(values[i]) <= LARGEST_MEASUREMENT;
    return all;
}

/* Read `measured` and `plan`; write `forecast` and `trust`. */
void dekc_step(State *s, int planned) {
    int64_t n_measured = s->n_disturbance + s->n_features;
    if (!usable(s->measured, n_measured)) {
        if (s->clock == 0) return;
        s->clock++;
        coast(s);
        return;
    }
    s->has_plan = planned && usable(s->plan, s->horizon * s->n_plan);
    if (s->has_plan) memcpy(s->measured + n_measured, s->plan, s->n_plan * sizeof(double));
    if (s->clock++ == 0) start_signals(s);
    s->forgetting = -expm1(-s->learning_rate * s->forgetting_per_rate);
    lift(s);

    const double *old_input = s->past_input + slot(s, s->span - 1) * s->n_inputs;
    int training = s->n_hidden > 0 && s->learning_rate * s->step_per_rate > 0;
    double hidden[s->n_hidden + 1], slope[s->n_hidden + 1], skill = 0;
    memset(slope, 0, sizeof slope);
    run_network(s, old_input, hidden);
    EACH(b, s->n_blocks) {
        Block k = block_of(s, b);
        record(s, &k, b);
        EACH(i, 2) k.miss_square[i] *= k.keep_skill;
        EACH(bin, s->n_bins) learn(s, &k, bin);
        factor_gram(s, &k, b);
        if (training) backpropagate(s, &k, b, hidden, slope);
        bound(s, &k);
        predict_experts(s, &k);
        blend_experts(s, &k);
        accumulate(s, &k, b);
        write_forecast(s, &k);
        EACH(l, k.width) skill += clamp(1 - (k.miss_square[0][l] + TINY) / (k.miss_square[1][l] + TINY), 0, 1);
    }
    if (training) train_network(s, old_input, hidden, slope);
    s->trust = skill / s->n_disturbance;
}
