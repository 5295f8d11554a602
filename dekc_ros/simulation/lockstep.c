/* Wait for an instant at which no thread of some processes has work to do. lockstep.py says why that is enough. */
#define _GNU_SOURCE
#include <stdint.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static int64_t nanoseconds(clockid_t clock)
{
    struct timespec now;
    return clock_gettime(clock, &now) ? 0 : now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

/* `stat` is a thread's open /proc stat file: "id (name) state ...". One that has ended or is stopped is not busy. */
static int busy(int stat)
{
    char text[48];
    ssize_t size = pread(stat, text, sizeof text, 0);
    const char *name_end = size > 2 ? memrchr(text, ')', (size_t)size - 2) : NULL;
    return name_end && (name_end[2] == 'R' || name_end[2] == 'D');
}

static int64_t cpu_time(const clockid_t *clocks, int count)
{
    int64_t sum = 0;
    for (int k = 0; k < count; k++)
        sum += nanoseconds(clocks[k]);
    return sum;
}

/* Returns -1 once all are idle. After `patience` seconds it returns the index of the thread last found busy.
 *
 * A look at each thread in turn could miss work that is handed to one already seen. Whoever handed it on has used
 * CPU time, so a round counts only if the processes' CPU `clocks` stood still throughout.
 */
int wait_until_idle(const int *stats, int threads, const clockid_t *clocks, int processes, double patience)
{
    struct timespec pause = {0, 20000}; /* it grows, or looking would keep the processor from those looked at */
    const int64_t deadline = nanoseconds(CLOCK_MONOTONIC) + (int64_t)(patience * 1e9);
    for (int last = 0;;) {
        const int64_t before = cpu_time(clocks, processes);
        int waited = 0;
        for (int k = 0; k < threads; k++)
            for (; busy(stats[k]); waited = 1, last = k) {
                if (nanoseconds(CLOCK_MONOTONIC) > deadline)
                    return k;
                nanosleep(&pause, NULL);
                pause.tv_nsec += pause.tv_nsec < 1000000 ? pause.tv_nsec / 4 : 0;
            }
        if (!waited && cpu_time(clocks, processes) == before)
            return -1;
        if (nanoseconds(CLOCK_MONOTONIC) > deadline)
            return last;
    }
}
