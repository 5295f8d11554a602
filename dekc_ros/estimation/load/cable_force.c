/* The cable force of a slung load on a vehicle that flies its reference. cable_force.py repeats the layout. */
#include "../lanes.h"

#define GRAVITY 9.81
#define LONGEST_REACH 6 /* Rows by which the reference is continued into the past. */

typedef struct {
    double offset[3], velocity[3]; /* of the load, both relative to the vehicle */
    double cable, ratio, drag;     /* m; its mass over the vehicle's; its deceleration per squared speed */
} Pendulum;

static double inner(const double *a, const double *b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* Put the load on the cable's sphere, moving along it. */
static void constrain(Pendulum *p) {
    double scale = p->cable / (sqrt(inner(p->offset, p->offset)) + 1e-9);
    EACH(k, 3) p->offset[k] *= scale;
    double radial_rate = inner(p->offset, p->velocity) / (p->cable * p->cable);
    EACH(k, 3) p->velocity[k] -= radial_rate * p->offset[k];
}

/* The load's acceleration relative to a vehicle with this velocity and acceleration. Returns the tension, divided by
 * the load's mass and the cable's length. */
static double swing(const Pendulum *p, const double *vehicle, double *acceleration) {
    double air[3];
    EACH(k, 3) air[k] = vehicle[k] + p->velocity[k];
    double resistance = p->drag * sqrt(inner(air, air));
    EACH(k, 3) acceleration[k] = -vehicle[3 + k] - GRAVITY * (k == 2) - resistance * air[k];
    double tension = (inner(p->velocity, p->velocity) + inner(acceleration, p->offset)) / inner(p->offset, p->offset);
    EACH(k, 3) acceleration[k] -= tension * p->offset[k];
    return tension;
}

/* Advance `p` by `span` seconds, by the midpoint rule, and write its cable force less the load's weight. The reference
 * has ten numbers a row, and `place` is the middle of the span, in rows. */
static void advance(Pendulum *p, const float *reference, int64_t rows, double place, double span, double *force) {
    double vehicle[6], acceleration[3];
    int64_t first = (int64_t)clamp(place, 0, rows - 2);
    const float *row = reference + 10 * first + 3;
    EACH(k, 6) vehicle[k] = row[k] + clamp(place - first, -LONGEST_REACH, 1) * (row[10 + k] - row[k]);
    constrain(p);
    Pendulum middle = *p;
    swing(p, vehicle, acceleration);
    EACH(k, 3) middle.offset[k] += p->velocity[k] * span / 2, middle.velocity[k] += acceleration[k] * span / 2;
    double tension = swing(&middle, vehicle, acceleration);
    EACH(k, 3) {
        force[k] = p->ratio * (fmax(tension, 0) * middle.offset[k] + GRAVITY * (k == 2));
        p->offset[k] += middle.velocity[k] * span;
        p->velocity[k] += acceleration[k] * span;
    }
}

/* Write `rows` cable forces, scaled by `share`: for the cycle that has just ended, and for those to come. `p` is a
 * cycle old, and is brought up to the present. The reference begins `lead` seconds from now. Returns whether all are
 * finite. */
int pull_ahead(Pendulum *p, const float *reference, int64_t rows, double lead, double dt, double share, double *force) {
    advance(p, reference, rows, -lead / dt - 0.5, dt, force);
    Pendulum later = *p;
    for (int64_t i = 1; i < rows; i++) advance(&later, reference, rows, i - 0.5 - lead / dt, dt, force + 3 * i);
    double sum = 0;
    EACH(i, 3 * rows) sum += force[i] *= share;
    return isfinite(sum);
}
