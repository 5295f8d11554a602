/* The arithmetic of pose_filter.py, which gives the equations and repeats the layouts of the first five structures. */
#include "../../../estimation/lanes.h"

enum { POSITION, VELOCITY, DISTURBANCE, BIAS, N };
enum { MODES = 3, SLOTS = 128, MISSES = 4 /* poses rejected in a row, after which the next is believed */ };
static const double REACH = 0.04; /* s from a pose to its sample. Over a longer gap the acceleration is not steady. */

typedef struct {
    double jerk[MODES];      /* noise density of the disturbance's rate in each mode, m/s³·√s */
    double entry[MODES];     /* 1/s at which each mode begins */
    double acceleration;     /* noise density of the model's acceleration, m/s²·√s */
    double bias, bias_share; /* the bias's: at least, m/s³·√s; and over that of the IMU, 1/s */
    double gate;             /* standard deviations */
    double memory;           /* s over which noises are measured */
    double least_pose_noise, least_imu_noise; /* m, and m/s²·√s */
} Tuning;

typedef struct {
    double time, modelled[3], inertial[3], slope[3]; /* the last three over the interval that ends at `time` */
} Sample;

typedef struct {
    double time, position[3];
} Pose;

typedef struct {
    double x[N], P[N][N], weight;
} Mode;

/* A sample, and each axis's estimate once it and all poses up to its time have been fused. */
typedef struct {
    Sample sample;
    double span;
    Mode axes[3][MODES];
} Slot;

typedef struct {
    double position[3], velocity[3], step[3], pose_variance[3], imu_density[3], fused_at;
} Answer;

typedef struct {
    Answer answer;
    Tuning tuning;
    int64_t count, oldest, poses, misses;
    double innovation[3], first_miss[3], first_miss_at;
    Slot slots[SLOTS];
} Filter;

int64_t filter_size(void) { return sizeof(Filter); }

static Slot *slot(Filter *f, int64_t index) { return f->slots + index % SLOTS; }

static double mean(const Mode *modes, int state) {
    double sum = 0;
    EACH(m, MODES) sum += modes[m].weight * modes[m].x[state];
    return sum;
}

/* Each mode starts from the mixture of those from which it may have come. */
static void mix(const Tuning *t, const Mode *from, double span, Mode *to) {
    double entering[MODES], staying = 1;
    EACH(m, MODES) staying -= entering[m] = t->entry[m] * fmin(span, 0.05);
    EACH(m, MODES) {
        Mode *mode = to + m;
        double shares[MODES];
        *mode = (Mode){.weight = entering[m] + staying * from[m].weight};
        EACH(n, MODES) shares[n] = from[n].weight * (entering[m] + staying * (n == m)) / mode->weight;
        EACH(n, MODES) EACH(i, N) mode->x[i] += shares[n] * from[n].x[i];
        EACH(n, MODES) EACH(i, N) EACH(j, N) {
            mode->P[i][j] += shares[n] * (from[n].P[i][j] + (from[n].x[i] - mode->x[i]) * (from[n].x[j] - mode->x[j]));
        }
    }
}

/* The disturbance steps as the interval begins, so that an impact reaches the velocity in the sample that shows it. */
static void propagate(Mode *mode, double modelled, double span) {
    double *x = mode->x, (*P)[N] = mode->P, half = span * span / 2, acceleration = modelled + x[DISTURBANCE];
    x[POSITION] += span * x[VELOCITY] + half * acceleration;
    x[VELOCITY] += span * acceleration;
    EACH(j, N) {
        P[POSITION][j] += span * P[VELOCITY][j] + half * P[DISTURBANCE][j];
        P[VELOCITY][j] += span * P[DISTURBANCE][j];
    }
    EACH(i, N) {
        P[i][POSITION] += span * P[i][VELOCITY] + half * P[i][DISTURBANCE];
        P[i][VELOCITY] += span * P[i][DISTURBANCE];
    }
}

/* The innovation of the measurement h·x, with its variance and its covariance with the state. */
static double innovation_of(const Mode *mode, const double *h, double measured, double *variance, double *shared) {
    EACH(i, N) {
        shared[i] = 0;
        EACH(j, N) shared[i] += mode->P[i][j] * h[j];
        measured -= h[i] * mode->x[i];
    }
    EACH(i, N) *variance += h[i] * shared[i];
    return measured;
}

/* Update each mode, and weigh it by the likelihood of its innovation. */
static void update(Mode *modes, const double *h, double measured, double noise) {
    double surprise[MODES], least = INFINITY, sum = 0;
    EACH(m, MODES) {
        double variance = noise, shared[N], innovation = innovation_of(modes + m, h, measured, &variance, shared);
        EACH(i, N) modes[m].x[i] += shared[i] * innovation / variance;
        EACH(i, N) EACH(j, N) modes[m].P[i][j] -= shared[i] * shared[j] / variance;
        least = fmin(least, surprise[m] = innovation * innovation / variance / 2);
        modes[m].weight /= sqrt(variance);
    }
    EACH(m, MODES) sum += modes[m].weight = modes[m].weight * exp(least - surprise[m]) + TINY;
    EACH(m, MODES) modes[m].weight /= sum;
}

static void advance(Filter *f, int64_t index) {
    const Tuning *t = &f->tuning;
    Slot *now = slot(f, index);
    const double span = now->span, h[N] = {[DISTURBANCE] = 1, [BIAS] = 1};
    EACH(k, 3) {
        double density = f->answer.imu_density[k], residual = now->sample.inertial[k] - now->sample.modelled[k];
        mix(t, slot(f, index - 1)->axes[k], span, now->axes[k]);
        EACH(m, MODES) {
            Mode *mode = now->axes[k] + m;
            mode->x[DISTURBANCE] += span * now->sample.slope[k];
            mode->P[DISTURBANCE][DISTURBANCE] += span * t->jerk[m] * t->jerk[m];
            mode->P[BIAS][BIAS] += span * (t->bias * t->bias + t->bias_share * t->bias_share * density);
            mode->P[VELOCITY][VELOCITY] += span * t->acceleration * t->acceleration;
            propagate(mode, now->sample.modelled[k], span);
        }
        if (isfinite(residual)) update(now->axes[k], h, residual, density / span);
    }
}

/* Move a variance towards a sample of it, which is clipped so that an outlier counts for little. */
static void measure(double *variance, double sample, double gain, double least) {
    if (isfinite(sample)) *variance = fmax(*variance + gain * (fmin(sample, 16 * *variance) - *variance), least * least);
}

/* A disturbance changes little from one sample to the next, and vibration wholly. */
static void measure_imu_noise(Filter *f, const Slot *before, const Slot *now) {
    double gain = fmin(4 * now->span / f->tuning.memory, 0.2);
    EACH(k, 3) {
        double change = now->sample.inertial[k] - now->sample.modelled[k];
        change -= before->sample.inertial[k] - before->sample.modelled[k];
        double sample = change * change / (1 / now->span + 1 / before->span);
        measure(f->answer.imu_density + k, sample, gain, f->tuning.least_imu_noise);
    }
}

/* Lasting misses mean that the poses have stepped, or that our velocity is wrong. Their slope tells which. */
static void follow_step(Filter *f, Slot *at, const double *innovation, double time) {
    EACH(k, 3) {
        double slope = (innovation[k] - f->first_miss[k]) / fmax(time - f->first_miss_at, 0.01);
        f->answer.step[k] += innovation[k];
        EACH(m, MODES) {
            Mode *mode = at->axes[k] + m;
            mode->x[POSITION] += innovation[k];
            mode->P[POSITION][POSITION] += f->answer.pose_variance[k];
            mode->P[VELOCITY][VELOCITY] += slope * slope;
            mode->P[DISTURBANCE][DISTURBANCE] += 25 * slope * slope;
            mode->P[BIAS][BIAS] += 25 * slope * slope;
        }
    }
}

/* Fuse a pose into a slot near its time. Returns whether it was believed. */
static int fuse(Filter *f, Slot *at, const Pose *pose) {
    const Tuning *t = &f->tuning;
    double ahead = pose->time - at->sample.time, h[N] = {1, ahead, ahead * ahead / 2}, measured[3], innovation[3];
    double gain = fmax(fmin((pose->time - f->answer.fused_at) / t->memory, 0.02), 1.0 / (10 + f->poses++));
    int outlier = 0;
    EACH(k, 3) {
        double *noise = f->answer.pose_variance + k, nearest = INFINITY, shared[N];
        measured[k] = pose->position[k] - h[DISTURBANCE] * at->sample.modelled[k], innovation[k] = 0;
        EACH(m, MODES) {
            double variance = *noise, own = innovation_of(at->axes[k] + m, h, measured[k], &variance, shared);
            innovation[k] += at->axes[k][m].weight * own;
            nearest = fmin(nearest, own * own / variance);
        }
        outlier |= nearest > t->gate * t->gate;
        /* Successive innovations differ by the poses' noise, however wrong the model is. */
        double change = innovation[k] - f->innovation[k];
        measure(noise, change * change / 2, gain, t->least_pose_noise);
        f->innovation[k] = innovation[k];
    }
    if (outlier && f->misses++ == 0) memcpy(f->first_miss, innovation, sizeof innovation), f->first_miss_at = pose->time;
    if (outlier && f->misses <= MISSES) return 0;
    if (outlier) follow_step(f, at, innovation, pose->time);
    EACH(k, 3) update(at->axes[k], h, measured[k], f->answer.pose_variance[k]);
    f->misses = 0, f->answer.fused_at = pose->time;
    return 1;
}

/* Begin from a rough position and velocity, which the first poses replace. The noises that were measured are kept. */
void start(Filter *f, const Pose *pose, const double *velocity) {
    f->count = 1, f->oldest = f->misses = 0, f->answer.fused_at = -INFINITY;
    Slot *first = f->slots;
    *first = (Slot){.sample = {.time = pose->time, .inertial = {NAN, NAN, NAN}}, .span = 1};
    EACH(k, 3) EACH(m, MODES) {
        Mode *mode = first->axes[k] + m;
        *mode = (Mode){.x = {pose->position[k], velocity[k]}, .weight = 1.0 / MODES};
        mode->P[POSITION][POSITION] = mode->P[DISTURBANCE][DISTURBANCE] = 100;
        mode->P[VELOCITY][VELOCITY] = mode->P[BIAS][BIAS] = 0.1;
    }
}

/* Take a sample and the poses that have come since the last, oldest first. Each is fused at the first sample after
 * it, and the samples since then are filtered again. */
void step(Filter *f, const Sample *sample, const Pose *poses, int64_t count) {
    /* Time steps back when the odometry is found to be older than was thought. */
    while (f->count - 1 > f->oldest && slot(f, f->count - 1)->sample.time >= sample->time) f->count--;
    int64_t newest = f->count++, valid = newest - 1;
    int64_t oldest = f->oldest += newest - f->oldest >= SLOTS;
    Slot *before = slot(f, newest - 1), *now = slot(f, newest);
    now->sample = *sample, now->span = fmax(sample->time - before->sample.time, 1e-4);
    measure_imu_noise(f, before, now);
    EACH(k, 3) f->answer.step[k] = 0;
    EACH(p, count) {
        if (poses[p].time <= f->answer.fused_at || poses[p].time < slot(f, oldest)->sample.time) continue;
        int64_t index = newest;
        while (index > oldest && slot(f, index - 1)->sample.time >= poses[p].time) index--;
        if (slot(f, index)->sample.time - poses[p].time > REACH) continue;
        while (valid < index) advance(f, ++valid);
        if (fuse(f, slot(f, index), poses + p)) valid = index;
    }
    while (valid < newest) advance(f, ++valid);
    EACH(k, 3) {
        f->answer.position[k] = mean(now->axes[k], POSITION);
        f->answer.velocity[k] = mean(now->axes[k], VELOCITY);
    }
}
