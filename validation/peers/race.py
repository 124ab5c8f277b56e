"""Runs the race to an answer, and keeps each result in one JSON file as soon as it is known.

For each row the file has "peers", each peer's two runs; "euler", the bias of Euler's scheme at each peer's steps; and
"ours", our answer for each seed. The peers' steps are timed anew around each of our answers, so that a busy machine
slows both alike.
"""

import json
import math
import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from scipy.interpolate import make_interp_spline

from malasd.common import atomic
from malasd.common.errors import ReliabilityWarning
from malasd.extrapolation.answers import Answer, self_diffusion, viscosity
from malasd.extrapolation.series import to_zero
from malasd.runs.estimate import Estimate, Run, from_blocks
from malasd.runs.observables import correlate
from malasd.runs.simulation import simulate
from malasd.runs.simulation.running import provenance
from malasd.trajectories import trajectory
from peers.base import MissingPeerError, Peer, PeerBlowUpError
from peers.entries import Entry
from peers.gromacs import Gromacs, obstacle
from peers.hindsight import STEP_RATIO, WINDOWS, leg_of
from peers.lammps import Lammps

Record: TypeAlias = dict[str, Any]  # as JSON holds it
PEERS: dict[str, Callable[..., Peer]] = {"LAMMPS": partial(Lammps, at_best=True), "GROMACS": Gromacs}
UNCAPPED_STRIDE = 4  # a peer with no cap tries so many times the steps first,
RETREAT = 1.25  # and so many times more after each blow-up
MOST_RETREATS = 12
FINE_SHARE = 0.75  # of a peer's seconds
SETTLING_FRAMES = 8  # that a peer drops, while it finds its own equilibrium
TIMING_SECONDS = 0.25
FIRST_USE_SECONDS = 1.0


def _start(entry: Entry) -> np.ndarray:
    """Positions in equilibrium, with no overlap that could throw a peer that has no cap."""
    path = trajectory(entry.system, entry.dt / 16, steps=1, scheme="tamed-heun", seed=0)
    return path["position"].values[0, 0]


def _by_euler(entry: Entry, dt: float, duration: float) -> Estimate:
    """The value at an early lag under our "tamed", up to a constant factor."""
    window = (4 * entry.spacing, 8 * entry.spacing)
    options: Record = {"time": duration, "scheme": "tamed", "max_lag": window[1], "seed": 1, "burn_in": window[1]}
    if entry.viscosity:  # its noise does not fall with the size of the box
        return correlate(entry.system.replace(n=32), dt, "stress", stride=4, **options).integral(sum(window) / 2)
    return simulate(entry.system, dt, replicas=4, **options).einstein(window, species=entry.species)


def euler_bias(entry: Entry, coarsest: float, seconds: float) -> float:
    """The relative bias of Euler's scheme over dt, from our "tamed", less two standard errors in the peer's favour.

    It is not quite linear, so it is measured at the peer's own steps. Shorter ones have less to show, and get longer.
    """
    seconds *= (entry.dt / coarsest) ** 2
    trial = 80 * entry.spacing
    _by_euler(entry, coarsest, trial / 5)  # compiles
    began = time.process_time()
    _by_euler(entry, coarsest, trial)
    duration = trial * max(seconds / (STEP_RATIO + 1) / (time.process_time() - began), 0.3)
    steps = coarsest / STEP_RATIO, coarsest
    fine, coarse = (_by_euler(entry, dt, duration) for dt in steps)
    gap = abs(coarse.value - fine.value) - 2 * math.hypot(coarse.stderr, fine.stderr)
    return max(gap, 0.0) / fine.value / (steps[1] - steps[0])


def _leg(entry: Entry, peer: Any, stride: int, seconds: float) -> Record:
    step = peer.step_seconds(max(50, 200_000 // entry.system.n))
    frames = max(round(seconds / step / stride), 2 * WINDOWS[-1][1] + 1)
    if entry.viscosity:
        q = peer.helfand_moments(SETTLING_FRAMES + frames, stride)
    else:
        q = peer.positions(SETTLING_FRAMES + frames, stride)[:, entry.particles]
    leg = leg_of(q[SETTLING_FRAMES:], entry.spacing, entry.spacing / stride)
    return {"leg": leg._asdict(), "settings": peer.settings, "step_seconds": step}


def run_peer(entry: Entry, name: str, seconds: float, say: Callable[[str], None] = print) -> list[Record]:
    """A peer's runs at the fine and the coarse step, for about `seconds` in all. A blow-up shortens both, for free."""
    q = _start(entry)
    stride = entry.stride if name == "LAMMPS" else UNCAPPED_STRIDE * entry.stride
    for _ in range(MOST_RETREATS):
        try:
            peer = PEERS[name](entry.system, q, entry.spacing / stride)
            coarse = _leg(entry, peer, stride, (1 - FINE_SHARE) * seconds)
            peer = PEERS[name](entry.system, q, entry.spacing / (STEP_RATIO * stride), seed=2)
            return [_leg(entry, peer, STEP_RATIO * stride, FINE_SHARE * seconds), coarse]
        except PeerBlowUpError as error:
            say(str(error).splitlines()[0])
            stride = math.ceil(RETREAT * stride)
    raise PeerBlowUpError(f"{name} blew up at every step down to {entry.spacing / stride:g}")


def _time_peers(entry: Entry, q: np.ndarray, peers: Record) -> dict[str, list[float]]:
    """The seconds of a step of each leg, for the peers that are installed."""
    found = {}
    for name, runs in peers.items():
        try:
            found[name] = [
                PEERS[name](entry.system, q, run["leg"]["dt"], settings=run["settings"]).step_seconds(
                    math.ceil(TIMING_SECONDS / run["step_seconds"])
                )
                for run in runs
            ]
        except (MissingPeerError, PeerBlowUpError):
            continue
    return found


def _earliest_slope(entry: Entry, run: Run) -> Estimate:
    """Einstein's D in the first window. Its ends are interpolated, since a run rounds its lags to whole steps."""
    early, late = entry.spacing * np.array(WINDOWS[0])
    msd = make_interp_spline(run.data["lag"].values, run.data["msd"].values, k=3, axis=1)
    coordinates = entry.system.dim * (entry.particles.stop - entry.particles.start)
    return from_blocks((msd(late) - msd(early)) / (2 * coordinates * (late - early)), run.data["weight"].values)


def _evidence(entry: Entry, answer: Answer) -> Record:
    """What hindsight takes from our answer: the transient in each window, and the first window at dt = 0."""
    assert answer.window
    lags, running, _ = answer.transient()
    limit = np.interp(sum(answer.window) / 2, lags, running.value)  # the peers are spared whatever lies beyond
    left = (np.interp(entry.spacing * np.mean(WINDOWS, axis=1), lags, running.value) - limit) / answer.value
    if entry.viscosity:
        return {"left": left.tolist()}
    runs = [run for run in answer.study.runs if run.data["lag"][-1] >= entry.spacing * WINDOWS[0][1]]
    earliest = to_zero(runs, [_earliest_slope(entry, run) for run in runs], share=1, free=1)
    return {"left": left.tolist(), "shortest": [earliest.value, earliest.stderr]}


def command_seconds(entry: Entry, seed: int) -> float:
    """The CPU time of the whole command, in a new process with nothing cached."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.json").write_text(json.dumps({"system": entry.system.arguments}))
        line = [sys.executable, "-m", "malasd", "viscosity" if entry.viscosity else "diffusion", "study.json"]
        line += ["--seed", str(seed), *(["--species", entry.species] if entry.species else [])]
        before = os.times()
        subprocess.run(line, cwd=folder, env=os.environ | {"MALASD_CACHE": folder}, check=True, capture_output=True)
        after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def run_ours(entry: Entry, seed: int, peers: Record) -> Record:
    """One answer with the CPU time of all but first use, the same by the command, and the peers' steps around them."""
    q = _start(entry)
    find = viscosity if entry.viscosity else partial(self_diffusion, species=entry.species)
    with warnings.catch_warnings():  # this compiles, imports, and surveys the potential
        warnings.simplefilter("ignore", ReliabilityWarning)
        find(entry.system, seed=seed, max_seconds=FIRST_USE_SECONDS)
    before = _time_peers(entry, q, peers)
    began = time.process_time()
    answer = find(entry.system, rtol=entry.rtol, seed=seed)
    seconds = time.process_time() - began
    whole_command = command_seconds(entry, seed)
    after = _time_peers(entry, q, peers)
    return {
        "value": answer.value,
        "stderr": answer.stderr,
        "converged": answer.converged,
        "seconds": seconds,
        "command_seconds": whole_command,
        "steps": answer.steps,
        "dt": answer.study.dt.tolist(),
        "window": answer.window,
        "budget": answer.budget,
        **_evidence(entry, answer),
        "peer_step_seconds": {name: np.mean([before[name], after[name]], 0).tolist() for name in before.keys() & after},
    }


class Race:
    """The results in a file. Whatever it holds already is not run again.

    Args:
        path: The JSON file, which need not exist.
        say: Is told of each result, and of each peer that is skipped.
    """

    def __init__(self, path: atomic.Filename, say: Callable[[str], None] = print) -> None:
        self.path = Path(path)
        self.say = say
        self.results: Record = json.loads(self.path.read_text()) if self.path.exists() else {"rows": {}}

    def row(self, name: str) -> Record:
        """The results of one row."""
        return self.results["rows"].setdefault(name, {"peers": {}, "euler": {}, "ours": {}})

    def save(self) -> None:
        """Write the file, with six digits of each number."""
        rounded = json.loads(json.dumps(self.results), parse_float=lambda text: float(f"{float(text):.6g}"))
        atomic.write(self.path, (json.dumps(rounded, indent=1) + "\n").encode())

    def peers(self, name: str, entry: Entry, seconds: float) -> None:
        """Run each peer that can, for about `seconds`."""
        row = self.row(name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReliabilityWarning)  # these runs of ours are meant to be short and coarse
            for peer in PEERS:
                if peer in row["peers"] or (peer == "GROMACS" and (entry.viscosity or obstacle(entry.system))):
                    continue
                try:
                    row["peers"][peer] = run_peer(entry, peer, seconds, self.say)
                except MissingPeerError as error:
                    self.say(f"{name}: skipped. {error}")
                    continue
                self.save()
                self.say(f"{name}: {peer} has run")
            for peer, (_, coarse) in row["peers"].items():
                if peer not in row["euler"]:
                    row["euler"][peer] = euler_bias(entry, coarse["leg"]["dt"], seconds)
                    self.save()

    def ours(self, name: str, entry: Entry, seed: int) -> None:
        """Get our answer with this seed."""
        row = self.row(name)
        if str(seed) not in row["ours"]:
            found = row["ours"][str(seed)] = run_ours(entry, seed, row["peers"])
            self.results["machine"] = provenance() | {"system": platform.system()}
            self.save()
            self.say(f"{name}, seed {seed}: {found['value']:.4f} in {found['seconds']:.1f} s")
