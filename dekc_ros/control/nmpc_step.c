/* One NMPC step in one call: references from the plan and the forecast, stage parameters, bounds, the solve.
 * Setting 51 stages from Python would cost more than solving. Layouts follow ocp.py and nmpc.py. */

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "acados_solver_dekc.h"

enum { N = DEKC_N, NX = DEKC_NX, NU = DEKC_NU, ROW = 10, ATTITUDE = 6, THRUST = 10, TILT = 6, RATES = 10 /* the last two in the scales */ };
enum { SMOOTHING = 4 }; /* stages either side, in the forecast from which attitude references are made */
static const double GRAVITY = 9.81, SATURATED_BANDWIDTH = 4; /* rad/s */

typedef struct {
    double lower[NU], upper[NU], velocity, tilt;
} Bounds;

typedef struct {
    double state[NX], lead, dt, lags[NU], scales[13];
    Bounds bounds;
} Problem;

typedef struct {
    double disturbance[3], position[3], velocity[3], attitude[4], input[NU], lags[NU], scales[13];
} Stage;

typedef struct {
    dekc_solver_capsule *capsule;
    int warm;
    Bounds bounds;
    Stage stages[N + 1];
    double inputs[N + 1][NU]; /* thrust and rates that fly the reference */
} Nmpc;

static void set_iterate(Nmpc *nmpc, int stage, const char *field, double *value) {
    dekc_solver_capsule *c = nmpc->capsule;
#if OUT_SET_TAKES_IN
    ocp_nlp_out_set(c->nlp_config, c->nlp_dims, c->nlp_out, c->nlp_in, stage, field, value);
#else
    ocp_nlp_out_set(c->nlp_config, c->nlp_dims, c->nlp_out, stage, field, value);
#endif
}

static void get_iterate(Nmpc *nmpc, int stage, const char *field, double *value) {
    dekc_solver_capsule *c = nmpc->capsule;
    ocp_nlp_out_get(c->nlp_config, c->nlp_dims, c->nlp_out, stage, field, value);
}

static void set_bound(Nmpc *nmpc, int stage, const char *field, double *value) {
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
    double tilt = pow(sin(b->tilt / 2), 2);
    for (int i = 0; i < N; i++) {
        set_bound(nmpc, i, "lbu", b->lower);
        set_bound(nmpc, i, "ubu", b->upper);
        if (i > 0) {
            set_bound(nmpc, i, "lbx", low);
            set_bound(nmpc, i, "ubx", high);
            set_bound(nmpc, i, "uh", &tilt);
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
 * It is the costate's demand for thrust, as a pull towards the last solution's attitude. Two pulls on the attitude
 * are one pull towards their weighted mean, so it is folded into the stage's reference and weight. */
static void add_curvature(Nmpc *nmpc, int i, Stage *stage) {
    double x[NX], costate[NX], *q = x + ATTITUDE, *reference = stage->attitude;
    get_iterate(nmpc, i + 1, "x", x);
    get_iterate(nmpc, i, "pi", costate);
    double demand = -costate[3] * 2 * (q[1] * q[3] + q[0] * q[2]) - costate[4] * 2 * (q[2] * q[3] - q[0] * q[1]) -
                    costate[5] * (1 - 2 * (q[1] * q[1] + q[2] * q[2]));
    double own = stage->scales[TILT] * stage->scales[TILT], added = demand * x[THRUST] - own;
    if (!(added > 0)) return;
    double alike = 0, norm = 0;
    for (int k = 0; k < 4; k++) alike += q[k] * reference[k];
    for (int k = 0; k < 4; k++) {
        reference[k] = own * reference[k] + copysign(added, alike) * q[k];
        norm += reference[k] * reference[k];
    }
    for (int k = 0; k < 4; k++) reference[k] /= sqrt(norm);
    stage->scales[TILT] = stage->scales[TILT + 1] = sqrt(own + added);
    /* The rates' weight keeps pace, or the attitude loop would become faster than PX4's rate loop can follow. */
    for (int k = RATES; k < RATES + 3; k++)
        stage->scales[k] = fmax(stage->scales[k], sqrt(added) / SATURATED_BANDWIDTH);
}

static void fill_stages(Nmpc *nmpc, const Problem *problem, const float *plan, const float *forecast) {
    Stage *stages = nmpc->stages;
    double share;
    for (int i = 0; i <= N; i++) { /* the stages begin `lead` after the forecast's rows */
        const float *row = forecast + 3 * locate(i + problem->lead / problem->dt, N - 1, &share);
        for (int k = 0; k < 3; k++) stages[i].disturbance[k] = row[k] + share * (row[k + 3] - row[k]);
    }
    /* The references cancel the forecast, so that the cost does not fight the compensation. They are
     * differentiated for the rates, hence the smoothing: a local straight-line fit, which has no lag at the ends. */
    for (int i = 0; i <= N; i++) {
        const float *row = plan + ROW * i;
        int first = i < SMOOTHING ? 0 : i > N - SMOOTHING ? N - 2 * SMOOTHING : i - SMOOTHING;
        int middle = first + SMOOTHING;
        double thrust[3] = {row[6], row[7], row[8] + GRAVITY};
        for (int j = -SMOOTHING; j <= SMOOTHING; j++) {
            double weight = (1 + 3 * j * (i - 0.5 - middle) / (SMOOTHING * (SMOOTHING + 1))) / (2 * SMOOTHING + 1);
            for (int k = 0; k < 3; k++) thrust[k] -= weight * stages[middle + j].disturbance[k];
        }
        /* Where the rotors cannot give all of it, height comes first. */
        double most = problem->bounds.upper[0], sideways = sqrt(thrust[0] * thrust[0] + thrust[1] * thrust[1]);
        thrust[2] = fmin(fmax(thrust[2], problem->bounds.lower[0]), 0.98 * most);
        double kept = fmin(1, sqrt(most * most - thrust[2] * thrust[2]) / fmax(sideways, 1e-9));
        thrust[0] *= kept, thrust[1] *= kept;
        nmpc->inputs[i][0] = sqrt(thrust[0] * thrust[0] + thrust[1] * thrust[1] + thrust[2] * thrust[2]);
        attitude_for(thrust, nmpc->inputs[i][0], row[9], stages[i].attitude);
        for (int k = 0; k < 3; k++) stages[i].position[k] = row[k], stages[i].velocity[k] = row[3 + k];
    }
    for (int i = 0; i < N; i++) { /* rates over each stage, from conj(a) * b */
        const double *a = stages[i].attitude, *b = stages[i + 1].attitude;
        for (int k = 1; k <= 3; k++) {
            int m = k % 3 + 1, n = m % 3 + 1;
            nmpc->inputs[i][k] = 2 * (a[0] * b[k] - b[0] * a[k] - a[m] * b[n] + a[n] * b[m]) / problem->dt;
        }
    }
    for (int i = 0; i <= N; i++) {
        for (int k = 0; k < NU; k++) { /* a command leads its effect by the lag */
            int j = locate(i + problem->lags[k] / problem->dt + (k == 0 ? 0.5 : 0), N - 1, &share);
            stages[i].input[k] = nmpc->inputs[j][k] + share * (nmpc->inputs[j + 1][k] - nmpc->inputs[j][k]);
        }
        memcpy(stages[i].lags, problem->lags, sizeof problem->lags);
        memcpy(stages[i].scales, problem->scales, sizeof problem->scales);
        if (nmpc->warm && i < N) add_curvature(nmpc, i, &stages[i]);
        dekc_acados_update_params(nmpc->capsule, i, (double *)&stages[i], DEKC_NP);
    }
}

/* Start from the last solution moved on by a stage or, failing that, from staying as we are. */
static void guess(Nmpc *nmpc, double state[NX]) {
    double x[NX], u[NU] = {state[THRUST], 0, 0, 0};
    memcpy(x, state, sizeof x);
    for (int i = 0; i <= N; i++) {
        if (nmpc->warm && i < N) get_iterate(nmpc, i + 1, "x", x);
        if (nmpc->warm && i < N - 1) get_iterate(nmpc, i + 1, "u", u);
        if (i == 0) { /* of q and -q, take the one that the guess continues */
            double alike = 0;
            for (int k = ATTITUDE; k < ATTITUDE + 4; k++) alike += x[k] * state[k];
            for (int k = ATTITUDE; k < ATTITUDE + 4; k++) state[k] *= alike < 0 ? -1 : 1;
        }
        set_iterate(nmpc, i, "x", i == 0 ? state : x);
        if (i < N) set_iterate(nmpc, i, "u", u);
    }
}

Nmpc *nmpc_create(void) {
    _Static_assert(sizeof(Stage) == DEKC_NP * sizeof(double), "Stage must match the parameters in ocp.py");
    Nmpc *nmpc = calloc(1, sizeof *nmpc);
    if (nmpc == NULL) return NULL;
    nmpc->capsule = dekc_acados_create_capsule();
    return dekc_acados_create(nmpc->capsule) == 0 ? nmpc : NULL;
}

void nmpc_destroy(Nmpc *nmpc) {
    dekc_acados_free(nmpc->capsule);
    dekc_acados_free_capsule(nmpc->capsule);
    free(nmpc);
}

/* Returns acados' status, and writes the first input. `warm` is 0 where the last solution is out of date. */
int nmpc_step(Nmpc *nmpc, const Problem *problem, const float *plan, const float *forecast, int warm, double *input) {
    double state[NX];
    memcpy(state, problem->state, sizeof state);
    for (int k = 0; k < 3; k++) { /* the state was carried over the lead without the disturbance */
        state[k] += forecast[k] * problem->lead * problem->lead / 2;
        state[3 + k] += forecast[k] * problem->lead;
    }
    if (memcmp(&nmpc->bounds, &problem->bounds, sizeof(Bounds)) != 0) {
        nmpc->bounds = problem->bounds;
        set_bounds(nmpc);
    }
    nmpc->warm &= warm;
    fill_stages(nmpc, problem, plan, forecast);
    guess(nmpc, state);
    set_bound(nmpc, 0, "lbx", state);
    set_bound(nmpc, 0, "ubx", state);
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
