/* Extended Kalman filters of a quadrotor with a point load on a cable. ekf_bank.py repeats these layouts. */

#include <math.h>
#include <string.h>

#define G 9.81
#define EACH(k) for (int k = 0; k < 3; k++)

/* Forces are per mass of the bare vehicle, and vectors are in the world unless they say otherwise. */
enum {
    VELOCITY = 0,
    CABLE = 3,         /* from the hook to the load, in cable lengths: shorter than 1 while slack */
    LOAD_VELOCITY = 6,
    IMU = 9,           /* specific force over the last step, along the body's x and y */
    AXIAL = 11,        /* the same along its z, less LIFT */
    MOVING = 12,       /* the states above follow the dynamics; those below are random walks */
    RATIO = 12, LOG_LENGTH, HOOK, THRUST_SCALE, ROTOR_DRAG, BODY_DRAG, LOAD_DRAG,
    GUST,              /* x and y: the drag that the wind would cause at rest */
    LIFT = GUST + 2,   /* a transient error of the thrust */
    BIAS,              /* of the accelerometer's x and y */
    SKEW = BIAS + 2,   /* x and y: what an error of the attitude adds to the acceleration, unseen by the accelerometer */
    EDDY = SKEW + 2,   /* x and y: the fast-decaying part of the gust */
    N = EDDY + 2
};

typedef struct {
    double x[N], P[N][N];
    double score;           /* log-likelihood, slowly forgotten */
    double slack;           /* 1 while the cable is slack */
    double wind[2];         /* m/s */
    double surprise[5];     /* the last innovations of the velocity and the accelerometer */
    double nudges[2][2];    /* recent corrections of the gust, and of the load's velocity, along x and y */
    double expected[2];     /* the expected sum of their squares, if the model is right */
    double unrest[2];       /* the factors on their process noise */
    double allowance[2], eagerness[2]; /* threshold of the ratio to `expected` that raises `unrest`; rate, 1/s */
} Filter;

typedef struct {
    double dt, axes[3][3] /* the body's, in mid-step */, sway[3], last_sway[3] /* velocities of a hook 1 m low */,
        thrust, thrust_change;
    double measured[5], variance[5]; /* of the velocity and the accelerometer's x and y; NaN if there is none */
} Step;

typedef struct {
    double walk[N];  /* per √s */
    double decay[N]; /* 1/s */
    double least[N], most[N];
    double thrust_timing; /* s by which the thrust may be early or late */
    double nudge_time, largest_excess, most_unrest[2], buffeting, memory;
    double settled, distraction; /* std of the log length; the `unrest` that halves such a filter's gain */
    double lateness; /* s²/m: a force on the load is noticed late, when it has already moved the load */
} Tuning;

static double dot(const double *a, const double *b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

/* The wind that would make this gust force on a vehicle at rest. */
static void wind_of(const double *x, double *wind) {
    double east = x[GUST] + x[EDDY], north = x[GUST + 1] + x[EDDY + 1], linear = x[ROTOR_DRAG];
    double per_force = 2 / (linear + sqrt(linear * linear + 4 * x[BODY_DRAG] * sqrt(east * east + north * north)));
    wind[0] = per_force * east, wind[1] = per_force * north;
}

/* One step by RATTLE, which keeps the cable's length and the swing's energy at any angle.
 * `taut` is 1 or 0, or negative to find out. Returns the choice, so that derivatives stay on one side of it. */
static int move(const double *x, const Step *step, int taut, double *next) {
    const double dt = step->dt, half = dt / 2, ratio = x[RATIO], length = exp(x[LOG_LENGTH]);
    const double *v = x + VELOCITY, *u = x + LOAD_VELOCITY, *up = step->axes[2];
    double wind[3] = {0}, air[3], force[3], drag[3], fall[3], accel[3], hook[3], from[3], to[3];

    wind_of(x, wind);
    EACH(k) air[k] = wind[k] - v[k];
    double axial = x[THRUST_SCALE] * step->thrust + x[LIFT] - x[ROTOR_DRAG] * dot(air, up);
    EACH(k) force[k] = axial * up[k] + (x[ROTOR_DRAG] + x[BODY_DRAG] * sqrt(dot(air, air))) * air[k];
    EACH(k) accel[k] = force[k] + (k < 2 ? x[SKEW + k] : -G);
    EACH(k) drag[k] = wind[k] - u[k];
    double resistance = x[LOAD_DRAG] / fmax(ratio, 0.08) * sqrt(dot(drag, drag));
    EACH(k) fall[k] = resistance * drag[k] - (k == 2) * G;

    EACH(k) hook[k] = x[HOOK] * step->sway[k];
    double extent = sqrt(dot(x + CABLE, x + CABLE)) + 1e-12;
    EACH(k) from[k] = x[CABLE + k] / extent;
    EACH(k) to[k] = length * x[CABLE + k] + (u[k] - v[k] + (fall[k] - accel[k]) * half - hook[k]) * dt;
    double along = dot(to, from), excess = dot(to, to) - length * length;
    if (taut < 0) taut = excess > 0;

    /* The cable's impulses on the load, at either end of the step. */
    double first = taut ? (along - sqrt(fmax(along * along - excess, 0))) / (dt * (1 + ratio)) : 0, radial_rate = 0;
    EACH(k) to[k] = (to[k] - first * (1 + ratio) * dt * from[k]) / length;
    EACH(k) radial_rate += to[k] * (u[k] - v[k] + (fall[k] - accel[k]) * dt - hook[k] - first * (1 + ratio) * from[k]);
    double second = taut ? radial_rate / (1 + ratio) : 0, tension[3];
    EACH(k) {
        double impulse = first * from[k] + second * to[k];
        tension[k] = ratio * impulse / dt;
        next[VELOCITY + k] = v[k] + (accel[k] + tension[k]) * dt;
        next[LOAD_VELOCITY + k] = u[k] + fall[k] * dt - impulse;
        next[CABLE + k] = to[k];
    }
    for (int k = 0; k < 2; k++) next[IMU + k] = dot(step->axes[k], force) + dot(step->axes[k], tension) + x[BIAS + k];
    next[AXIAL] = dot(up, force) + dot(up, tension) - x[LIFT];
    return taut;
}

/* Put the load on a taut cable exactly, moving across it. A correction would otherwise be taken for a jerk. */
static void tighten(double *x, const Step *step) {
    double *n = x + CABLE, extent = sqrt(dot(n, n)) + 1e-12;
    EACH(k) n[k] /= extent;
    double radial_rate = dot(n, x + LOAD_VELOCITY) - dot(n, x + VELOCITY) - x[HOOK] * dot(n, step->last_sway);
    EACH(k) x[LOAD_VELOCITY + k] -= radial_rate * n[k];
}

static void predict(Filter *f, const Step *step, const Tuning *tuning) {
    const double dt = step->dt, tiny = 1e-6;
    double walk[N], x[N], next[MOVING], other[MOVING], F[MOVING][N], FP[MOVING][N] = {{0}};

    for (int i = 0; i < N; i++) walk[i] = tuning->walk[i] * tuning->walk[i];
    for (int k = 0; k < 2; k++) {
        walk[GUST + k] *= f->unrest[0], walk[EDDY + k] *= f->unrest[0];
        walk[CABLE + k] = walk[LOAD_VELOCITY + k] * (f->unrest[1] - 1) * tuning->lateness / exp(f->x[LOG_LENGTH]);
        walk[LOAD_VELOCITY + k] = walk[LOAD_VELOCITY + k] * f->unrest[1] + tuning->buffeting * walk[GUST + k] + f->slack;
    }
    walk[ROTOR_DRAG] /= f->unrest[0], walk[LOAD_DRAG] /= f->unrest[0]; /* gusts would bias them */
    walk[LIFT] += 0.1 * walk[EDDY];
    walk[VELOCITY + 2] += pow(tuning->thrust_timing * step->thrust_change, 2) / dt + f->slack;
    for (int i = 0; i < N; i++) {
        if (tuning->decay[i] > 0) {
            double kept = 1 - tuning->decay[i] * dt;
            f->x[i] *= kept;
            for (int j = 0; j < N; j++) f->P[i][j] *= kept, f->P[j][i] *= kept;
        }
        if (f->P[i][i] > 0) f->P[i][i] += walk[i] * dt; /* what is given exactly stays so */
    }

    memcpy(x, f->x, sizeof x);
    if (!f->slack) tighten(x, step);
    int loaded = x[RATIO] > 0, taut = move(x, step, loaded ? -1 : 0, next);
    for (int j = 0; j < N; j++) {
        if ((j >= IMU && j < MOVING) || f->P[j][j] == 0) {
            for (int i = 0; i < MOVING; i++) F[i][j] = 0;
            continue;
        }
        memcpy(x, f->x, sizeof x);
        x[j] += tiny;
        if (!f->slack) tighten(x, step);
        move(x, step, taut, other);
        for (int i = 0; i < MOVING; i++) F[i][j] = (other[i] - next[i]) / tiny;
    }
    for (int i = CABLE; i < IMU && !loaded; i++) next[i] = 0, memset(F[i], 0, sizeof F[i]);
    memcpy(f->x, next, sizeof next);
    f->slack = loaded && !taut;

    for (int i = 0; i < MOVING; i++)
        for (int k = 0; k < N; k++)
            for (int j = 0; j < N; j++) FP[i][j] += F[i][k] * f->P[k][j];
    for (int i = 0; i < MOVING; i++) {
        for (int j = MOVING; j < N; j++) f->P[i][j] = f->P[j][i] = FP[i][j];
        for (int j = 0; j <= i; j++) {
            double sum = 0;
            for (int k = 0; k < N; k++) sum += FP[i][k] * F[j][k];
            f->P[i][j] = f->P[j][i] = sum;
        }
    }
}

/* Update with a measurement of one state. An outlier is down-weighted to three standard deviations. The load's mass and
 * lengths, and the thrust's scale, take only the fraction `share` of their correction. */
static double correct(Filter *f, int index, double measured, double variance, double share) {
    double column[N], withheld[N] = {0}, surprise = measured - f->x[index], spread = f->P[index][index] + variance;
    double size = surprise * surprise / spread;
    f->score -= (log(spread) + (size < 9 ? size : 9 + 9 * log(size / 9))) / 2;
    if (size > 9) spread *= sqrt(size / 9);
    memcpy(column, f->P[index], sizeof column);
    for (int i = RATIO; i <= THRUST_SCALE; i++) withheld[i] = (1 - share) * column[i];
    for (int i = 0; i < N; i++) {
        f->x[i] += (column[i] - withheld[i]) * surprise / spread;
        for (int j = 0; j < N; j++) f->P[i][j] -= column[i] * column[j] * (1 / spread);
    }
    for (int i = RATIO; i <= THRUST_SCALE; i++)
        for (int j = RATIO; j <= THRUST_SCALE; j++) f->P[i][j] += withheld[i] * withheld[j] / spread;
    return surprise;
}

/* Adapt the process noise. A consistent filter's corrections are independent, and as large as it expects. If they keep
 * one direction, the process noise is too low. `before` holds each state and its variance. */
static void adapt(Filter *f, double before[N][2], double dt, const Tuning *tuning) {
    static const int watched[2] = {GUST, LOAD_VELOCITY};
    double kept = 1 - fmin(dt / tuning->nudge_time, 1);
    for (int w = 0; w < 2; w++) {
        double found = 0, expected = 0;
        for (int k = 0; k < 2; k++) {
            int i = watched[w] + k;
            f->nudges[w][k] = kept * f->nudges[w][k] + f->x[i] - before[i][0];
            found += f->nudges[w][k] * f->nudges[w][k];
            expected += before[i][1] - f->P[i][i];
        }
        f->expected[w] = kept * kept * f->expected[w] + expected;
        double excess = fmin(found / (f->expected[w] + 1e-12), tuning->largest_excess) - f->allowance[w];
        f->unrest[w] = fmin(fmax(f->unrest[w] * exp(f->eagerness[w] * excess * dt), 1), tuning->most_unrest[w]);
    }
}

void advance(Filter *filters, int count, const Step *step, const Tuning *tuning) {
    static const int measured[5] = {VELOCITY, VELOCITY + 1, VELOCITY + 2, IMU, IMU + 1};
    for (Filter *f = filters; f < filters + count; f++) {
        double before[N][2];
        predict(f, step, tuning);
        for (int i = 0; i < N; i++) before[i][0] = f->x[i], before[i][1] = f->P[i][i];
        f->score *= 1 - step->dt / tuning->memory;
        /* Converged parameters are shielded from a force on the load or a jet, which the model does not describe. */
        int settled = f->x[RATIO] > 0 && f->P[LOG_LENGTH][LOG_LENGTH] < tuning->settled * tuning->settled;
        double share = settled ? 1 / (1 + (f->unrest[0] + f->unrest[1] - 2) / tuning->distraction) : 1;
        for (int m = 0; m < 5; m++) {
            double value = step->measured[m];
            f->surprise[m] = isnan(value) ? NAN : correct(f, measured[m], value, step->variance[m], share);
        }
        adapt(f, before, step->dt, tuning);
        for (int i = MOVING; i < N; i++)
            if (f->P[i][i] > 0) f->x[i] = fmin(fmax(f->x[i], tuning->least[i]), tuning->most[i]);
        wind_of(f->x, f->wind);
    }
}
