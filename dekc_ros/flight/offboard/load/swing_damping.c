/* The arithmetic of swing_damping.py, which repeats the two layouts and owns all memory. Nothing is allocated, and
 * every index is clamped, so that no input, not even a NaN, can take the offboard node down. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#define EACH(i, n) for (int i = 0; i < (n); i++)

enum { ROW = 10, VELOCITY = 3, ACCELERATION = 6 }; /* of a trajectory's table */
static const double GRAVITY = 9.81;
static const double FASTEST_POLE = 7.0;                /* rad/s */
static const double MOST_DAMPING = 0.5;                /* as a ratio */
static const double MOST_PUSH = 4.0;                   /* m/s² that damping may add */
static const double STEADY = 1.0, MOST_ASTRAY = 0.05; /* s over which the tracking error is averaged; m that count */
static const double LEAST_LIFT = 3.0;                  /* m/s² */

typedef struct {
    const double *table; /* the path */
    int64_t table_rows;
    double step, start, time;
    double length, hang, lead, damp, decay, leeway, floor, ceiling, circle; /* an OffsetTarget */
    double known, stamp, drag, position[3], velocity[3], offset[3], wind[3]; /* a Load */
} Request;

typedef struct {
    int64_t past, rows; /* cycles on either side of the horizon, and in it */
    double dt;
    const double (*factor)[4]; /* the smoother's Cholesky factor: row i holds its columns i, i - 1, i - 2, i - 3 */
    double (*path)[ROW];       /* on a fixed grid of times, as its past may have been another trajectory's */
    double (*wanted)[3];       /* on that grid */
    double (*offsets)[3][3];   /* by stage, derivative and axis */
    double tick, time, angle, astray[2];
    double swing, peak;
} Shaper;

static double clamp(double value, double least, double most) { return fmin(fmax(value, least), most); }

static int grid_size(const Shaper *s) { return s->rows + 1 + 2 * s->past; }

static void sample(const Request *r, double time, double *row) {
    double place = clamp((time - r->start) / r->step, 0, r->table_rows - 1);
    int64_t index = (int64_t)place;
    const double *low = r->table + ROW * index, *high = index + 1 < r->table_rows ? low + ROW : low;
    EACH(k, ROW) row[k] = low[k] + (high[k] - low[k]) * (place - index);
}

static double offset_at(const Shaper *s, double time, int derivative, int axis) {
    double place = clamp((time - s->time) / s->dt, -3, s->rows - 1.001);
    int index = place > 0 ? (int)place : 0;
    double low = s->offsets[index][derivative][axis];
    return low + (s->offsets[index + 1][derivative][axis] - low) * (place - index);
}

static void read_path(Shaper *s, const Request *r, double tick) {
    double moved = tick - s->tick;
    EACH(i, grid_size(s)) {
        double row[ROW];
        sample(r, (tick + i - s->past) * s->dt, row);
        /* Only the path's motion is recalled. Its position may have been shifted since. */
        if (i < s->past && moved >= 0 && moved < s->past) memcpy(row + 3, s->path[i + (int)moved] + 3, 7 * sizeof *row);
        memcpy(s->path[i], row, sizeof row);
    }
    s->tick = tick;
}

/* What the air would do to a load on this row of the path. */
static void drag_on(const Request *r, const double *row, double drag[3]) {
    EACH(k, 3) drag[k] = r->known ? r->wind[k] - row[VELOCITY + k] : 0;
    double scale = r->known ? r->drag * sqrt(drag[0] * drag[0] + drag[1] * drag[1] + drag[2] * drag[2]) : 0;
    EACH(k, 3) drag[k] *= scale;
}

/* A load that is to accelerate must be pulled that way, which says where the vehicle must be. */
static void fill_wanted(Shaper *s, const Request *r, double frequency) {
    EACH(i, grid_size(s)) {
        double *row = s->path[i], *pull = s->wanted[i];
        drag_on(r, row, pull);
        EACH(k, 3) pull[k] = row[ACCELERATION + k] - pull[k];
        pull[2] = fmax(pull[2] + GRAVITY, LEAST_LIFT);
        double scale = r->lead * r->length / sqrt(pull[0] * pull[0] + pull[1] * pull[1] + pull[2] * pull[2]);
        pull[0] *= scale, pull[1] *= scale;
        pull[2] = r->hang ? sqrt(fmax(r->hang * r->hang - pull[0] * pull[0] - pull[1] * pull[1], 0)) : r->floor - row[2];
        pull[2] = fmax(fmin(pull[2], r->ceiling - row[2]), 0);
        if (r->circle) {
            double angle = frequency * (i - s->past) * s->dt + s->angle;
            pull[0] += r->circle * cos(angle), pull[1] += r->circle * sin(angle);
        }
    }
}

static void smooth_wanted(Shaper *s) {
    int size = grid_size(s);
    double(*x)[3] = s->wanted;
    EACH(i, size) EACH(k, 3) {
        for (int j = 1; j <= 3 && j <= i; j++) x[i][k] -= s->factor[i][j] * x[i - j][k];
        x[i][k] /= s->factor[i][0];
    }
    for (int i = size - 1; i >= 0; i--) EACH(k, 3) {
        for (int j = 1; j <= 3 && i + j < size; j++) x[i][k] -= s->factor[i + j][j] * x[i + j][k];
        x[i][k] /= s->factor[i][0];
    }
}

/* The wanted offset, its slope and its curvature, at a stage that lies `fraction` of a cycle after the grid's. */
static void wanted_at(const Shaper *s, int stage, double fraction, int axis, double wanted[3]) {
    double(*x)[3] = s->wanted + s->past + stage - 1, near[3];
    EACH(j, 3) near[j] = x[j][axis] + fraction * (x[j + 1][axis] - x[j][axis]);
    wanted[0] = near[1];
    wanted[1] = (near[2] - near[0]) / (2 * s->dt);
    wanted[2] = (near[2] - 2 * near[1] + near[0]) / (s->dt * s->dt);
}

/* Put into x[3] and x[4] the load's distance from the path and its derivative, carried forward from the estimate's
 * time. The distance leaves out the steady part of the vehicle's own tracking error, which is no swing. */
static void load_error(Shaper *s, const Request *r, int axis, double x[5]) {
    double age = r->time - r->stamp, square = GRAVITY / r->length, then[ROW], drag[3];
    double place = clamp(s->past + r->stamp / s->dt - s->tick, 0, grid_size(s) - 2);
    double before = s->path[(int)place][VELOCITY + axis], after = s->path[(int)place + 1][VELOCITY + axis];
    sample(r, r->stamp, then);
    drag_on(r, s->path[s->past], drag);
    double rate = r->velocity[axis] - before - (place - (int)place) * (after - before);
    double error = r->position[axis] - then[axis];
    double astray = error - r->offset[axis] - offset_at(s, r->stamp, 0, axis);
    s->astray[axis] += (astray - s->astray[axis]) * fmin(fabs(r->time - s->time) / STEADY, 1);
    error += clamp(astray - s->astray[axis], -MOST_ASTRAY, MOST_ASTRAY) - astray;
    error -= (1 - r->lead) * drag[axis] / square;
    double restoring = square * (x[0] - error) - (1 - r->lead) * s->path[s->past][ACCELERATION + axis];
    x[3] = error + (rate + restoring * age / 2) * age, x[4] = rate + restoring * age;
}

/* The share of the damping that stays within the leeway, and within what the vehicle should be pushed. */
static double affordable(const Shaper *s, const Request *r, double frequency) {
    double offset = 2 * fmin(r->decay / frequency, MOST_DAMPING) * s->swing * r->length + 1e-9;
    return fmin(r->damp, fmin(r->leeway / offset, MOST_PUSH / (offset * frequency * frequency)));
}

/* One cycle's change of the offset's excess, its two derivatives, the load's error and its derivative.
 * At a `share` of 1, the gains give the swing this decay, and the offset three poles beyond the swing's. */
static void transition(double frequency, double decay, double share, double dt, double step[5][5]) {
    double square = frequency * frequency, d = 2 * fmin(decay, MOST_DAMPING * frequency);
    double pole = fmax(fmin(2 * frequency, FASTEST_POLE), 1.2 * frequency);
    double q2 = 3 * pole, q1 = 3 * pole * pole, q0 = pole * pole * pole;
    double p4 = q2 + d, b = q1 + d * q2, c = q0 + d * q1 - square * d, p1 = d * q0 + square * q1;
    double gains[5] = {-c, -b, -p4, share * (c - q0), share * (b - p1 / square)};
    EACH(column, 5) { /* the exponential's series, a unit vector at a time */
        double term[5] = {0};
        term[column] = 1;
        EACH(k, 5) step[k][column] = term[k];
        for (int order = 1; order <= 6; order++) {
            double slope[5] = {term[1], term[2], 0, term[4], square * (term[0] - term[3])};
            EACH(k, 5) slope[2] += gains[k] * term[k];
            EACH(k, 5) step[k][column] += term[k] = slope[k] * dt / order;
        }
    }
}

static void fill_offsets(Shaper *s, int axis, double fraction, double step[5][5], double x[5]) {
    EACH(i, s->rows) {
        double wanted[3], next[5] = {0};
        wanted_at(s, i, fraction, axis, wanted);
        EACH(k, 3) s->offsets[i][k][axis] = wanted[k] + x[k];
        EACH(k, 5) EACH(j, 5) next[k] += step[k][j] * x[j];
        memcpy(x, next, sizeof next);
    }
}

/* Write the vehicle's reference over the horizon, a row per stage. */
void shape(Shaper *s, const Request *r, float *reference) {
    double tick = floor(r->time / s->dt), fraction = r->time / s->dt - tick, frequency = sqrt(GRAVITY / r->length);
    double x[3][5] = {{0}}, step[5][5], share = 0;
    if (r->circle && tick - s->tick < s->past) s->angle += frequency * (tick - s->tick) * s->dt;
    read_path(s, r, tick);
    fill_wanted(s, r, frequency);
    smooth_wanted(s);
    EACH(axis, 3) {
        wanted_at(s, 0, fraction, axis, x[axis]);
        EACH(k, 3) x[axis][k] = offset_at(s, r->time, k, axis) - x[axis][k];
    }
    if (r->known) {
        EACH(axis, 2) load_error(s, r, axis, x[axis]);
        s->swing = hypot(hypot(x[0][3], x[1][3]), hypot(x[0][4], x[1][4]) / frequency) / r->length;
        if (r->decay) share = affordable(s, r, frequency);
    }
    transition(frequency, r->decay, share, s->dt, step);
    EACH(axis, 3) { /* damping is horizontal */
        if (axis == 2) transition(frequency, r->decay, 0, s->dt, step);
        fill_offsets(s, axis, fraction, step, x[axis]);
    }
    s->time = r->time, s->peak = 0;
    EACH(i, s->rows) {
        double row[ROW];
        sample(r, r->time + i * s->dt, row);
        EACH(derivative, 3) EACH(axis, 3) row[3 * derivative + axis] += s->offsets[i][derivative][axis];
        EACH(k, ROW) reference[ROW * i + k] = (float)row[k];
        s->peak = fmax(s->peak, sqrt(row[ACCELERATION] * row[ACCELERATION] + row[ACCELERATION + 1] * row[ACCELERATION + 1]));
    }
}
