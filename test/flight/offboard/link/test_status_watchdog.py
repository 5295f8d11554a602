import math
import random

import pytest

from dekc_ros.flight.offboard.link.status_watchdog import StatusWatchdog

STEP = 0.01


def story(seed):
    """PX4 changes its mode at random, over a link with outages, to a node that stalls and then reads its queue.

    Yields, for each moment at which the status is held to be fresh, for how long it has been wrong, and the link's
    delay. Otherwise it yields None.
    """
    rng, freshness = random.Random(seed), StatusWatchdog()
    delay, jitter = rng.uniform(0.002, 0.15), rng.choice((0.0, 0.008, 0.05))
    offset, changes, known, queue = 100.0, [0.0], 0, []
    status_due = arrival = deaf_until = asleep_until = 0.0
    for tick in range(1500):
        now = tick * STEP
        if rng.random() < 0.004:
            deaf_until = now + rng.uniform(0.15, 1.5)
        if rng.random() < 0.004:
            asleep_until = now + rng.uniform(0.1, 2.0)
        if rng.random() < 0.001:
            offset = rng.choice((100.0, 100.4, 1.8e9))
        if rng.random() < 0.02:
            changes.append(now)
            status_due = now
        sent = [None]
        if now >= status_due:
            status_due = now + 0.5
            sent.append(len(changes) - 1)
        for mode in sent if now >= deaf_until else ():
            arrival = max(arrival, now + delay + rng.uniform(0, jitter))
            queue.append((arrival, round((now + offset) * 1e6), mode))
        for _ in range(rng.choice((5, 1000)) if now >= asleep_until else 0):  # a backlog may drain slowly
            if queue and queue[0][0] <= now:
                _, stamp, mode = queue.pop(0)
                if mode is None:
                    freshness.on_odometry(stamp, now)
                else:
                    freshness.on_status(stamp, now)
                    known = mode
            wrong_since = changes[known + 1] if known + 1 < len(changes) else now
            yield (now - wrong_since, delay + jitter) if freshness.holds(now) else None
            if not queue or queue[0][0] > now:
                break


@pytest.mark.parametrize("seeds", [range(start, start + 50) for start in (0, 50)])
def test_a_status_held_fresh_is_never_wrong_for_much_longer_than_the_link_delays_it(seeds):
    moments = [moment for seed in seeds for moment in story(seed)]
    fresh = [moment for moment in moments if moment]
    assert max(wrong - delay for wrong, delay in fresh) <= 0.08 + 2 * STEP
    assert len(fresh) > 0.25 * len(moments)


def test_a_whole_link_is_trusted_throughout_at_two_statuses_a_second():
    freshness, first = StatusWatchdog(), math.inf
    for tick in range(500):
        now = tick * STEP
        freshness.on_odometry(round((now + 7) * 1e6), now)
        if tick % 50 == 25:
            freshness.on_status(round((now + 7 - 0.2) * 1e6), now)  # as late as PX4 1.17 may send it
            first = min(first, now)
        assert freshness.holds(now) == (now >= first)
