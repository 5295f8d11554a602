/* The disturbance force of the wind map's jets on a multirotor. jets.py gives the equation and the layouts. */
#include "../lanes.h"

#define GRAVITY 9.81
#define ROTOR_SHARE 0.5 /* Of a multirotor's drag. That part acts only in the plane of the rotors. */
#define FAR 12.0        /* An exponent beyond which a jet's force is negligible. */

typedef struct {
    double centre[3], push[3], skew[3], log_width, log_length, relief;
} Jet;

typedef struct {
    double position[3], velocity[3], up[3]; /* the last is the thrust's direction */
} Point;

/* A jet, with what is the same at every point worked out. */
typedef struct {
    const Jet *jet;
    double axis[3], across, along;
} Shape;

static double inner(const double *a, const double *b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static void normalise(double *a) {
    double length = sqrt(inner(a, a)) + 1e-9;
    EACH(k, 3) a[k] /= length;
}

/* A jet extends along its force. A slight slope is more likely an error of the drag's model, so it is levelled. */
static Shape shape_of(const Jet *jet) {
    Shape s = {.jet = jet, .across = exp(-2 * jet->log_width) / 2, .along = exp(-2 * jet->log_length) / 2};
    memcpy(s.axis, jet->push, sizeof s.axis);
    normalise(s.axis);
    s.axis[2] *= fabs(s.axis[2]);
    EACH(k, 3) s.axis[k] += jet->skew[k];
    normalise(s.axis);
    return s;
}

static void add_force(const Shape *s, const Point *at, double *sum) {
    double offset[3];
    EACH(k, 3) offset[k] = at->position[k] - s->jet->centre[k];
    double down = inner(offset, s->axis), exponent = s->across * inner(offset, offset);
    exponent += (s->along - s->across) * down * down;
    if (!(exponent < FAR)) return;
    double share = exp(-exponent) * clamp(1 - s->jet->relief * inner(at->velocity, s->axis), 0, 2);
    double axial = ROTOR_SHARE * inner(s->jet->push, at->up);
    EACH(k, 3) sum[k] += share * (s->jet->push[k] - axial * at->up[k]);
}

/* Each jet's own force at each point: pushes[n_jets][n_points][3], which starts at zero. */
void jets_each(const Jet *jets, int64_t n_jets, const Point *points, int64_t n_points, double *pushes) {
    EACH(j, n_jets) {
        Shape s = shape_of(jets + j);
        EACH(i, n_points) add_force(&s, points + i, pushes + 3 * (j * n_points + i));
    }
}

/* Add the jets' force to each row of `forecast`, along a reference with ten numbers a row that begins `lead` rows
 * later. The vehicle keeps its `offset` from it, and tilts to cancel the whole disturbance. */
void jets_ahead(const Jet *jets, int64_t n_jets, const float *reference, int64_t horizon, double lead, double dt,
                const double *offset, double *forecast) {
    Shape shapes[n_jets + 1];
    EACH(j, n_jets) shapes[j] = shape_of(jets + j);
    EACH(i, horizon) {
        int64_t nearest = (int64_t)clamp(i + 1 - lead, 0, horizon);
        const float *row = reference + 10 * nearest;
        double since = (i + 0.5 - lead - nearest) * dt, *rest = forecast + 3 * i, push[3] = {0};
        Point at;
        EACH(k, 3) {
            at.position[k] = offset[k] + row[k] + since * (row[3 + k] + since * row[6 + k] / 2);
            at.velocity[k] = row[3 + k] + since * row[6 + k];
        }
        EACH(pass, 2) { /* The tilt depends on the force, and the force a little on the tilt. */
            EACH(k, 3) at.up[k] = row[6 + k] + GRAVITY * (k == 2) - rest[k] - push[k];
            normalise(at.up);
            memset(push, 0, sizeof push);
            EACH(j, n_jets) add_force(shapes + j, &at, push);
        }
        EACH(k, 3) if (isfinite(push[k])) rest[k] += push[k];
    }
}

/* Filter each axis of signals[count][length][3] with its taps[3][n_taps], the oldest first, where all of them fit. */
void jets_filter(const double *signals, int64_t count, int64_t length, const double *taps, int64_t n_taps,
                 double *filtered) {
    EACH(s, count) EACH(i, length - n_taps + 1) EACH(k, 3) {
        double sum = 0;
        EACH(t, n_taps) sum += taps[k * n_taps + t] * signals[3 * (s * length + i + t) + k];
        *filtered++ = sum;
    }
}
