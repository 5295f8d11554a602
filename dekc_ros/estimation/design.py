"""What the dekc estimator is made of: its observables, its lead times and its time constants."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dekc_ros.common.types import Array
from dekc_ros.estimation.base import Dimensions
from dekc_ros.estimation.kernel import LANES


@dataclass(frozen=True)
class Design:
    """One setting serves every robot. The ablation turns parts of it off."""

    differences: int = 4
    bands: int = 8
    slowest: float = 1.0
    fastest: float = 2.0
    hidden: int = 8
    windows: tuple = (0.15, 0.4, 1.0)
    holds: tuple = (0.4, 0.1)
    shrink: bool = True
    jump_ratio: float = 36.0
    skill_time: float = 2.0
    quick_time: float = 0.5
    memory: float = 0.2
    rd: float = 1e-3
    rb: float = 1e-2
    rp: float = 0.03
    rx: float = 0.1
    rn: float = 0.3
    cross: tuple = (1, 4)
    own_f: tuple = (2, 5)
    other_f: tuple = (2, 5)
    own_p: tuple = (3, 5)
    other_p: tuple = ()
    other_w: tuple = ()
    net_b: tuple = (3,)
    net_w: tuple = ()
    nest: tuple = (0, 2, 3)
    gain: float = 1.0
    step: float = 1.0
    caution: float = 0.4


def lead_bins(horizon: int) -> Array:
    """Split the leads 1 to `horizon` into stretches [first, end) that widen with the lead."""
    edges = [1]
    while edges[-1] <= horizon:
        edges.append(edges[-1] + max(1, (edges[-1] + 3) // 6))
    return np.column_stack([edges[:-1], edges[1:]])


def interpolation(bins: Array, horizon: int) -> tuple[Array, Array]:
    """For each lead, the first of a few bins and their weights: the polynomial that has their means."""
    n_taps = min(4, len(bins))
    first = np.empty(horizon, int)
    taps = np.empty((horizon, n_taps))
    for index, (start, end) in enumerate(bins):
        lowest = min(max(index - 2, 0), len(bins) - n_taps)
        powers = [
            np.vander((np.arange(*edges) - start) / (end - start), n_taps) for edges in bins[lowest : lowest + n_taps]
        ]
        weights = powers[index - lowest] @ np.linalg.inv([power.mean(axis=0) for power in powers])
        first[start - 1 : end - 1] = lowest
        taps[start - 1 : end - 1] = weights[: horizon - start + 1]
    return first, taps


def kernel_fields(size: Dimensions, design: Design) -> dict[str, Any]:
    D = design
    nd, nf, npl, dt = size.n_disturbance, size.n_features, size.n_plan, size.dt
    ns = nd + nf + npl
    per = D.differences + D.bands + 1
    ends = [max(2, round(w * size.horizon)) for w in D.windows] if size.horizon > 1 else []
    windows = [(a, b) for a, b in zip([1, *ends], ends) if b > a]
    band = lambda i, j: i * per + D.differences + j
    win = lambda w, p: ns * per + w * npl + p
    n_pool = ns * per + len(windows) * npl + D.hidden

    def split(n, c):
        if n % nd:
            return list(range(n)), []
        return list(range(c, n, nd)), [i for i in range(n) if i % nd != c]

    def groups(c):
        of, xf = split(nf, c)
        op, xp = split(npl, c)
        return [
            [(c * per + j, D.rd) for j in range(D.differences)] + [(band(c, j), D.rb) for j in range(D.bands)],
            [(win(w, p), D.rp) for p in op for w in range(len(windows))]
            + [(band(nd + nf + p, j), D.rp) for p in op for j in D.own_p]
            + [(band(nd + f, j), D.rx) for f in of for j in D.own_f],
            [(band(o, j), D.rx) for o in range(nd) if o != c for j in D.cross]
            + [(band(nd + f, j), D.rx) for f in xf for j in D.other_f]
            + [(win(w, p), D.rx) for p in xp for w in D.other_w if w < len(windows)]
            + [(band(nd + nf + p, j), D.rx) for p in xp for j in D.other_p],
            [(n_pool - D.hidden + h, D.rn) for h in range(D.hidden)],
        ]

    nb = math.ceil(nd / LANES)
    table = np.array([sum(groups(min(c, nd - 1)), []) for c in range(nb * LANES)])
    n = table.shape[1]
    sizes = sorted(set(np.cumsum([len(g) for g in groups(0)])[list(D.nest)]))
    inputs = (
        [i * per + per - 1 for i in range(ns)]
        + [band(c, j) for c in range(nd) for j in D.net_b]
        + [win(w, p) for w in D.net_w for p in range(npl)]
        + [0]
    )
    bins = lead_bins(size.horizon)
    first, taps = interpolation(bins, size.horizon)
    return dict(
        n_disturbance=nd,
        n_features=nf,
        n_plan=npl,
        n_signals=ns,
        horizon=size.horizon,
        n_blocks=nb,
        n_differences=D.differences,
        n_bands=D.bands,
        n_windows=len(windows),
        n_pool=n_pool,
        n_inputs=len(inputs),
        n_hidden=D.hidden,
        n_lifted=n,
        n_triangle=n * (n + 1) // 2,
        n_bins=len(bins),
        n_taps=taps.shape[1],
        n_holds=len(D.holds),
        n_models=len(sizes),
        n_experts=len(D.holds) + len(sizes),
        span=int(bins[-1, 1]),
        shrink=int(D.shrink),
        skill_rate=1 - math.exp(-dt / D.skill_time),
        quick_rate=1 - math.exp(-dt / D.quick_time),
        jump_ratio=D.jump_ratio,
        caution=D.caution,
        band_gain=1 - np.exp(-dt / np.geomspace(D.fastest * dt, D.slowest, D.bands)),
        hold_gain=D.holds,
        window_edge=np.reshape(windows, (-1, 2)),
        bin_edge=bins,
        first_tap=first,
        taps=taps,
        input_source=inputs,
        source=table[:, :, 0].reshape(nb, LANES, n).transpose(0, 2, 1),
        model_size=sizes,
        ridge=table[0, :, 1] / dt,
    )
