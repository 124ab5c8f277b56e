"""The checked and completed arguments of a run: all that decides its result."""

import hashlib
import math
import secrets
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from malasd import engine, schemes
from malasd.common import checks
from malasd.systems import System
from malasd.systems.survey.scales import round_down
from malasd.tuning import FORGET

from .recorder import Recorder

ADJUST = 500  # steps, at most, for a start in equilibrium to adjust to the scheme
PATIENT = 20_000  # steps that any run can afford, however short it is


def check_system(system: Any) -> None:
    if not isinstance(system, System):
        raise TypeError(
            f"system must be a Periodic, Fluid or Mixture, such as malasd.cosine(), not {type(system).__name__}"
        )


def draw_seed() -> int:
    return secrets.randbits(48)  # few enough digits to survive a spreadsheet


@dataclass(frozen=True, eq=False)
class Settings:
    system: System
    scheme: schemes.Scheme
    dt: float
    steps: int
    replicas: int
    longest: int  # lag, in steps
    origins: str
    seed: int
    initial: np.ndarray | None
    burn_in: int  # steps
    melt: bool  # whether the start still has to be brought to equilibrium before the burn-in
    recorder: Recorder | None = None  # of other sums than those of D
    short_lag: int | None = None  # steps in a lag that is too short to need many time origins, if not the usual
    precision: str = "double"  # of the pair forces
    control: bool = False  # whether to record the control variate, as a fluid can if its move has no way back
    phase: str | None = None  # in which every replica starts: "liquid" or "crystal". By default, half in each

    @classmethod
    def of(
        cls,
        system: System,
        dt: float,
        time: float,
        replicas: int = 64,
        scheme: str | schemes.Scheme = "mala",
        max_lag: float | None = None,
        origins: str = "all",
        seed: int | None = None,
        initial: ArrayLike | None = None,
        burn_in: float | None = None,
        precision: str = "double",
    ) -> "Settings":
        check_system(system)
        kind, dt, time = schemes.find(scheme), checks.positive("dt", dt), checks.positive("time", time)
        h, replicas = kind.duration * dt, checks.whole("replicas", replicas)
        checks.choice("origins", origins, ("all", "single"))
        checks.choice("precision", precision, ("double", "single"))
        if precision == "single" and (reason := engine.obstacle_to_single(system, kind)):
            raise ValueError(f"precision='single' cannot be used, since {reason}")
        seed = draw_seed() if seed is None else checks.whole("seed", seed, 0)
        if time < h * (1 - 1e-9):
            raise ValueError(f"time ({time:g}) is shorter than one step ({h:g})")
        checks.fits_in_memory(32.0 * replicas * system.n * system.dim, "use fewer replicas or particles")
        own = system.scales
        if max_lag is None:
            max_lag = min(time, round_down(own.longest))
        elif not h / 2 < checks.positive("max_lag", max_lag) <= time * (1 + 1e-9):
            raise ValueError(f"max_lag ({max_lag:g}) must lie between one step ({h:g}) and time ({time:g})")
        melt = initial is None or (burn_in is None and system.is_fluid)
        if burn_in is None:
            burn_in = min(FORGET * own.fast, ADJUST * h) if melt else min(FORGET * own.slow, max(time, PATIENT * h))
        if (time + checks.positive("burn_in", burn_in, or_zero=True)) / h > 2**52:
            raise ValueError(f"a time of {time + burn_in:g} is too many steps of {h:g}: lengthen dt")
        start = None if initial is None else _checked_start(system, initial, replicas)
        steps = round(time / h)
        longest = min(max(round(max_lag / h), 1), steps)
        waiting = round(burn_in / h)
        return cls(system, kind, dt, steps, replicas, longest, origins, seed, start, waiting, melt, precision=precision)

    @property
    def single(self) -> bool:
        return self.precision == "single"

    @property
    def h(self) -> float:
        """The physical time of a step."""
        return self.scheme.duration * self.dt

    def generator(self, purpose: int, skip: int) -> np.random.PCG64:
        """A stream of its own for each seed, system, scheme, dt and purpose, advanced by `skip` words."""
        digest = hashlib.sha256(repr((self.seed, self.system.key, self.scheme.name, self.dt, purpose)).encode())
        return np.random.PCG64(int.from_bytes(digest.digest())).advance(skip)

    def describe(self) -> dict[str, Any]:
        """As the attributes of a stored run. Two runs that agree in these have the same result."""
        start = "equilibrium"
        if self.initial is not None:
            start = f"given{', melted' * self.melt}: {hashlib.sha256(self.initial.tobytes()).hexdigest()[:16]}"
        times = {"time": self.steps, "max_lag": self.longest, "burn_in": self.burn_in}
        return {
            "system": self.system.to_json(),
            **self.scheme.attrs,
            "dt": self.dt,
            **{name: float(f"{steps * self.h:.15g}") for name, steps in times.items()},
            "replicas": self.replicas,
            "origins": self.origins,
            "seed": str(self.seed),
            "start": start,
            **({"precision": self.precision} if self.single else {}),
            **(self.recorder.describe() if self.recorder else {}),
        }


def _checked_start(system: System, initial: ArrayLike, replicas: int) -> np.ndarray:
    q, shape = np.array(initial, dtype=float), (system.n, system.dim)
    if q.shape not in (shape, (replicas, *shape)):
        raise ValueError(f"initial must have shape {shape} or {(replicas, *shape)}, not {q.shape}")
    if not np.isfinite(q).all():
        raise ValueError("initial holds a NaN or an infinity")
    if math.ulp(abs(q).max()) > 1e-3 * system.length:
        raise ValueError("initial is so far from the box that no digits are left for the place inside it")
    return q
