/* One NMPC step in one call: references from the plan and the forecast, stage parameters, bounds, the solve.
 * Setting each stage from Python would cost more than solving. The structures of nmpc_layout.h come from layout.py. */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "acados_solver_dekc.h"
#include "nmpc_layout.h"

enum { N = DEKC_N, NX = DEKC_NX, NU = DEKC_NU, ROW = 10 /* of the plan */ };
enum { SMOOTHING = 4 }; /* cycles either side, in the forecast from which attitude references are made */
static const double GRAVITY = 9.81, LEAST_THRUST_SHARE = 0.6;

typedef struct {
    double disturbance[3], attitude[4], input[NU]; /* the last two fly the reference */
} Cycle;

typedef struct {
    dekc_solver_capsule *capsule;
    int warm;
    int begins[N + 1]; /* the cycle at which each stage begins; the last is the horizon */
    Bounds bounds;
    Stage stages[N + 1];
    Cycle cycles[];
} Nmpc;

static void set_iterate(Nmpc *nmpc, int stage, const char *field, void *value) {
    dekc_solver_capsule *c = nmpc->capsule;
#if OUT_SET_TAKES_IN
    ocp_nlp_out_set(c->nlp_config, c->nlp_dims, c->nlp_out, c->nlp_in, stage, field, value);
#else
    ocp_nlp_out_set(c->nlp_config, c->nlp_dims, c->nlp_out, stage, field, value);
#endif
}

static void get_iterate(Nmpc *nmpc, int stage, const char *field, void *value) {
    dekc_solver_capsule *c = nmpc->capsule;
    ocp_nlp_out_get(c->nlp_config, c->nlp_dims, c->nlp_out, stage, field, value);
}

static void set_bound(Nmpc *nmpc, int stage, const char *field, void *value) {
    dekc_solver_capsule *c = nmpc->capsule;
#if BOUNDS_SET_TAKES_OUT
    ocp_nlp_constraints_model_set(c->nlp_config, c->nlp_dims, c->nlp_in, c->nlp_out, stage, field, value);
#else
    ocp_nlp_constraints_model_set(c->nlp_config, c->nlp_dims, c->nlp_in, stage, field, value);
#endif
}

static void set_bounds(Nmpc *nmpc) {
    Bounds *b = &nmpc->bounds;
    double high[3] = {b->velocity, b->velocity, b->velocity}, low[3] = {-high[0], -high[1], -high[2]};
    for (int i = 0; i < N; i++) {
        set_bound(nmpc, i, "lbu", b->lower);
        set_bound(nmpc, i, "ubu", b->upper);
        if (i > 0) {
            set_bound(nmpc, i, "lbx", low);
            set_bound(nmpc, i, "ubx", high);
        }
    }
}

/* Split a fractional index into rows 0..last. The end rows hold beyond it. */
static int locate(double place, int last, double *share) {
    place = fmin(fmax(place, 0), last);
    int index = place < last ? (int)place : last - 1;
    *share = place - index;
    return index;
}

/* The attitude that tilts z onto the thrust by the shortest way, after turning by the yaw. */
static void attitude_for(const double thrust[3], double norm, double yaw, double q[4]) {
    double w = sqrt((1 + thrust[2] / norm) / 2), x = -thrust[1] / (2 * w * norm), y = thrust[0] / (2 * w * norm);
    double c = cos(yaw / 2), s = sin(yaw / 2);
    q[0] = w * c, q[1] = x * c + y * s, q[2] = y * c - x * s, q[3] = w * s;
}

/* Gauss-Newton does not see that tilting away from the present thrust direction loses thrust along it. With thrust
 * at its bound that term outweighs the cost's own, and without it the solution swings between the rate bounds.
 * It is the costate's demand for thrust, as a quadratic penalty about the last solution's attitude. Two such penalties
 * are one about their weighted mean, so it is folded into the stage's reference and weight. */
static void add_curvature(Nmpc *nmpc, int i, double bandwidth, Stage *stage) {
    State x, costate;
    get_iterate(nmpc, i, "x", &x);
    get_iterate(nmpc, i, "pi", &costate);
    double *q = x.attitude, *adjoint = costate.velocity, *reference = stage->attitude;
    double demand = -adjoint[0] * 2 * (q[1] * q[3] + q[0] * q[2]) - adjoint[1] * 2 * (q[2] * q[3] - q[0] * q[1]) -
                    adjoint[2] * (1 - 2 * (q[1] * q[1] + q[2] * q[2]));
    double own = stage->scales.tilt[0] * stage->scales.tilt[0], added = demand * x.thrust - own;
    if (!(added > 0)) return;
    double overlap = 0, norm = 0;
    for (int k = 0; k < 4; k++) overlap += q[k] * reference[k];
    for (int k = 0; k < 4; k++) {
        reference[k] = own * reference[k] + copysign(added, overlap) * q[k];
        norm += reference[k] * reference[k];
    }
    for (int k = 0; k < 4; k++) reference[k] /= sqrt(norm);
    stage->scales.tilt[0] = stage->scales.tilt[1] = sqrt(own + added);
    /* The rates' weight keeps pace, or the attitude loop would become faster than PX4's rate loop can follow. */
    for (int k = 0; k < 3; k++) stage->scales.rates[k] = fmax(stage->scales.rates[k], sqrt(added) / bandwidth);
}

static void fill_cycles(Nmpc *nmpc, const Problem *problem, const float *plan, const float *forecast) {
    Cycle *cycles = nmpc->cycles;
    const Bounds *bounds = &problem->tuning.bounds;
    int horizon = nmpc->begins[N];
    double share;
    for (int i = 0; i <= horizon; i++) { /* the cycles begin `lead` after the forecast's rows */
        const float *row = forecast + 3 * locate(i + problem->lead / problem->dt, horizon - 1, &share);
        for (int k = 0; k < 3; k++) cycles[i].disturbance[k] = row[k] + share * (row[k + 3] - row[k]);
    }
    /* The references cancel the forecast, so that the cost does not fight the compensation. They are
     * differentiated for the rates, hence the smoothing: a local straight-line fit, which has no lag at the ends. */
    for (int i = 0; i <= horizon; i++) {
        const float *row = plan + ROW * i;
        int first = i < SMOOTHING ? 0 : i > horizon - SMOOTHING ? horizon - 2 * SMOOTHING : i - SMOOTHING;
        int middle = first + SMOOTHING;
        double thrust[3] = {row[6], row[7], row[8] + GRAVITY};
        for (int j = -SMOOTHING; j <= SMOOTHING; j++) {
            double weight = (1 + 3 * j * (i - 0.5 - middle) / (SMOOTHING * (SMOOTHING + 1))) / (2 * SMOOTHING + 1);
            for (int k = 0; k < 3; k++) thrust[k] -= weight * cycles[middle + j].disturbance[k];
        }
        /* Where the rotors cannot give all of it, height comes first. */
        double most = bounds->upper[0], sideways = sqrt(thrust[0] * thrust[0] + thrust[1] * thrust[1]);
        thrust[2] = fmin(fmax(thrust[2], bounds->lower[0]), 0.98 * most);
        double kept = fmin(1, sqrt(most * most - thrust[2] * thrust[2]) / fmax(sideways, 1e-9));
        thrust[0] *= kept, thrust[1] *= kept;
        cycles[i].input[0] = sqrt(thrust[0] * thrust[0] + thrust[1] * thrust[1] + thrust[2] * thrust[2]);
        attitude_for(thrust, cycles[i].input[0], row[9], cycles[i].attitude);
    }
    for (int i = 0; i < horizon; i++) { /* rates over each cycle, from conj(a) * b */
        const double *a = cycles[i].attitude, *b = cycles[i + 1].attitude;
        for (int k = 1; k <= 3; k++) {
            int m = k % 3 + 1, n = m % 3 + 1;
            cycles[i].input[k] = 2 * (a[0] * b[k] - b[0] * a[k] - a[m] * b[n] + a[n] * b[m]) / problem->dt;
        }
    }
}

/* A stage's disturbance and input are the means over its cycles. */
static void average_cycles(const Nmpc *nmpc, const Problem *problem, int begin, int length, Stage *stage) {
    const Cycle *cycles = nmpc->cycles;
    double share;
    for (int i = begin; i < begin + length; i++) {
        for (int k = 0; k < 3; k++) stage->disturbance[k] += cycles[i].disturbance[k] / length;
        for (int k = 0; k < NU; k++) { /* a command leads its effect by the lag */
            double place = i + problem->tuning.input_leads[k] / problem->dt + (k == 0 ? 0.5 : 0);
            const Cycle *low = cycles + locate(place, nmpc->begins[N] - 1, &share);
            stage->input[k] += (low[0].input[k] + share * (low[1].input[k] - low[0].input[k])) / length;
        }
    }
}

/* A state counts for half of the stage on either side of it, and an input for its own stage. An input's step is
 * spread over the same span as a state. */
static void weigh(Scales *scales, int before, int length) {
    double state = sqrt((before + length) / 2.0), input = sqrt(length);
    for (int k = 0; k < 3; k++) scales->position[k] *= state, scales->velocity[k] *= state, scales->rates[k] *= input;
    scales->tilt[0] *= state, scales->tilt[1] *= state, scales->yaw *= state, scales->thrust *= input;
    scales->step /= state;
}

static void fill_stages(Nmpc *nmpc, const Problem *problem, const Lags *lags, const float *plan) {
    double tilt_bound = pow(sin(problem->tuning.bounds.tilt / 2), 2);
    for (int i = 0, before = 1; i <= N; i++) {
        Stage *stage = nmpc->stages + i;
        int begin = nmpc->begins[i], length = i < N ? nmpc->begins[i + 1] - begin : 0;
        const float *row = plan + ROW * begin;
        *stage = (Stage){.tilt_bound = tilt_bound, .scales = problem->tuning.scales, .lags = lags[i < N ? i : N - 1]};
        for (int k = 0; k < 3; k++) stage->position[k] = row[k], stage->velocity[k] = row[3 + k];
        memcpy(stage->attitude, nmpc->cycles[begin].attitude, sizeof stage->attitude);
        if (i < N) {
            average_cycles(nmpc, problem, begin, length, stage);
            if (nmpc->warm) add_curvature(nmpc, i, problem->tuning.saturated_bandwidth, stage);
            weigh(&stage->scales, before, length);
        }
        dekc_acados_update_params(nmpc->capsule, i, (double *)stage, DEKC_NP);
        before = length;
    }
}

/* Move a stage's iterate on by one of its cycles, towards the next stage's. */
static void shift(Nmpc *nmpc, int i, const char *field, int count, double *value) {
    double next[NX];
    get_iterate(nmpc, i, field, value);
    get_iterate(nmpc, i + 1, field, next);
    for (int k = 0; k < count; k++) value[k] += (next[k] - value[k]) / (nmpc->begins[i + 1] - nmpc->begins[i]);
}

/* Start from the last solution moved on by a cycle or, failing that, from staying as we are. */
static void guess(Nmpc *nmpc, State *state) {
    State x = *state;
    double u[NU] = {state->thrust, 0, 0, 0};
    for (int i = 0; i <= N; i++) {
        if (nmpc->warm && i < N) shift(nmpc, i, "x", NX, (double *)&x);
        if (nmpc->warm && i == N) get_iterate(nmpc, N, "x", &x);
        if (nmpc->warm && i < N - 1) shift(nmpc, i, "u", NU, u);
        if (i == 0) { /* of q and -q, take the one that the guess continues */
            double overlap = 0;
            for (int k = 0; k < 4; k++) overlap += x.attitude[k] * state->attitude[k];
            for (int k = 0; k < 4; k++) state->attitude[k] *= overlap < 0 ? -1 : 1;
        }
        set_iterate(nmpc, i, "x", i == 0 ? state : &x);
        if (i < N) set_iterate(nmpc, i, "u", u);
    }
}

/* A vehicle that is tilted the wrong way would gain by cutting its thrust. But idle rotors cannot turn it back, and
 * so the thrust stays above a share of the least that the reference needs. */
static void bound(Nmpc *nmpc, Bounds bounds) {
    double needed = INFINITY;
    for (int i = 0; i <= nmpc->begins[N]; i++) needed = fmin(needed, nmpc->cycles[i].input[0]);
    bounds.lower[0] = fmax(bounds.lower[0], floor(2 * LEAST_THRUST_SHARE * needed) / 2); /* in steps, to set it rarely */
    if (memcmp(&nmpc->bounds, &bounds, sizeof bounds) != 0) {
        nmpc->bounds = bounds;
        set_bounds(nmpc);
    }
}

Nmpc *nmpc_create(const int begins[N + 1]) {
    Nmpc *nmpc = calloc(1, sizeof *nmpc + (begins[N] + 1) * sizeof(Cycle));
    if (nmpc == NULL) return NULL;
    memcpy(nmpc->begins, begins, sizeof nmpc->begins);
    nmpc->capsule = dekc_acados_create_capsule();
    return dekc_acados_create(nmpc->capsule) == 0 ? nmpc : NULL;
}

void nmpc_destroy(Nmpc *nmpc) {
    dekc_acados_free(nmpc->capsule);
    dekc_acados_free_capsule(nmpc->capsule);
    free(nmpc);
}

/* Returns acados' status, and writes the first input. `warm` is 0 where the last solution is out of date. */
int nmpc_step(Nmpc *nmpc, const Problem *problem, const Lags *lags, const float *plan, const float *forecast, int warm,
              double *input) {
    State state = problem->state;
    int last = nmpc->begins[N] - 1;
    for (int i = 0; i * problem->dt < fmin(problem->lead, 1); i++) { /* the state was carried over the lead undisturbed */
        double left = problem->lead - i * problem->dt, span = fmin(left, problem->dt);
        for (int k = 0; k < 3; k++) {
            double change = forecast[3 * (i < last ? i : last) + k] * span;
            state.position[k] += change * (left - span / 2);
            state.velocity[k] += change;
        }
    }
    nmpc->warm &= warm;
    fill_cycles(nmpc, problem, plan, forecast);
    bound(nmpc, problem->tuning.bounds);
    guess(nmpc, &state);
    fill_stages(nmpc, problem, lags, plan);
    set_bound(nmpc, 0, "lbx", &state);
    set_bound(nmpc, 0, "ubx", &state);
    int status = dekc_acados_solve(nmpc->capsule);
    nmpc->warm = status == 0;
    get_iterate(nmpc, 0, "u", input);
    return status;
}

/* The last solution's states, and the parameters that it was solved for. */
void nmpc_states(Nmpc *nmpc, double *states) {
    for (int i = 0; i <= N; i++) get_iterate(nmpc, i, "x", states + NX * i);
}

const Stage *nmpc_stages(Nmpc *nmpc) { return nmpc->stages; }
