"""What a run records besides D: the correlation of the user's functions, or of the stress that the engine sums.

Both give Theorem 2's sum h (w C_0 + C_1 + ... + C_n), where h is the duration of a step and w the scheme's weight. That
is the trapezoidal rule plus h ((w - 1/2) C_0 + C_n / 2). Only the trapezoidal rule is taken over frames, so the first
term keeps the scheme's weight at any stride.
"""

from typing import Any

import numpy as np
import xarray as xr

from malasd import engine
from malasd.runs.simulation.recorder import Arrays, Recorder, prefixed, unprefixed
from malasd.runs.simulation.settings import Settings
from malasd.systems import System

from .correlator import Correlator, FirstOrigin, centred
from .functions import Observable

CHUNK_VALUES = 16_000  # for each replica, in the frames that are taken at once
FEWEST_FRAMES, MOST_FRAMES = 4, 1024  # in a chunk
WORKING_BYTES = 100  # for each of those values, while a chunk is worked on
STRESS_SUMS = ("product", "integral", "squares")
DIAGONAL = "diagonal "  # before the names of the sums that are of the diagonal shears alone
LAG = "observed_lag"  # a stride gives these curves other lags than those of D


class _Correlating(Recorder):
    """A `Correlator` that is fed every `stride`-th step, with `components` values that are made from `size` numbers."""

    def __init__(self, settings: Settings, stride: int, components: int, size: int, centring: bool = True) -> None:
        self.settings = settings
        self.stride = stride
        self.components = components
        self.frames = int(np.clip(CHUNK_VALUES // size, FEWEST_FRAMES, MOST_FRAMES))
        self.chunk = stride * self.frames
        kind = FirstOrigin if settings.origins == "single" else Correlator
        self.correlator = kind.of(stride * settings.h, max(settings.longest // stride, 1), centring)
        remembered = sum(array.nbytes for array in self.correlator.start(1, components).values())
        self.bytes = 2 * remembered + WORKING_BYTES * self.frames * size

    def start(self, count: int) -> Arrays:
        return self.correlator.start(count, self.components) | {"frames": np.zeros((), np.int64)}

    def _correlate(self, memory: Arrays, psi: np.ndarray, phi: np.ndarray) -> None:
        self.correlator.add(memory, int(memory["frames"]), psi, phi)
        memory["frames"] += psi.shape[-1]

    def _integral(self, product: np.ndarray, inclusive: np.ndarray, square: np.ndarray) -> np.ndarray:
        """From the correlation at each lag that had an origin, its sum over frames up to there, and C_0."""
        h = self.settings.h
        trapezoid = self.stride * h * (inclusive - (product[:, :1] + product) / 2)
        return trapezoid + h * ((self.settings.scheme.weight - 0.5) * square + product / 2)

    def _curves(self, product: np.ndarray, inclusive: np.ndarray, square: np.ndarray) -> xr.Dataset:
        h, integral = self.settings.h, self._integral(product, inclusive, square)
        lags = [float(f"{lag * self.stride * h:.15g}") for lag in self.correlator.lags[: product.shape[1]]]
        variables = {"correlation": (("block", LAG), product), "integral": (("block", LAG), integral)}
        return xr.Dataset(variables, {LAG: lags})


class FunctionRecorder(_Correlating):
    """Applies `psi` and `phi` to the positions. They are centred on their means over all replicas."""

    def __init__(self, settings: Settings, stride: int, psi: Observable, phi: Observable) -> None:
        super().__init__(settings, stride, psi.components, max(psi.components, settings.system.n * settings.system.dim))
        self.psi = psi
        self.phi = phi

    def describe(self) -> dict[str, Any]:
        signature = f"{self.psi.signature} {self.phi.signature}"
        return {"psi": self.psi.label, "phi": self.phi.label, "signature": signature, "stride": self.stride}

    def stepper(self, levels: list[engine.Level]) -> engine.Stepper:
        settings = self.settings
        frames = engine.snapshots(self.stride, self.frames)
        return engine.Stepper.of(settings.system, settings.dt, settings.scheme, levels + frames)

    def add(self, memory: Arrays, stepper: engine.Stepper, state: np.ndarray, steps: int) -> None:
        numbers = np.arange(int(memory["frames"]), steps // self.stride + 1)
        if len(numbers):
            q = stepper.frames(self.settings.system, state, len(memory["total"]), numbers).position
            psi = self.psi(q)
            self._correlate(memory, psi, psi if self.phi is self.psi else self.phi(q))

    def sums(self, memory: Arrays) -> Arrays:
        names = ("product", "integral", "origin", "end", "span", "skew")
        return {name: memory[name].reshape(len(memory[name]), -1) for name in names}

    def terms(self, name: str, steps: int) -> np.ndarray:
        origins = self.correlator.origins(steps // self.stride + 1)
        return origins if name in ("product", "integral") else np.repeat(origins, self.components)

    def dataset(self, mean: Arrays, weight: np.ndarray, steps: int) -> xr.Dataset:
        count = np.count_nonzero(self.terms("product", steps))
        product, inclusive = (mean[name][:, :count] for name in ("product", "integral"))
        shape = (len(weight), -1, self.components)
        origin, end, span, skew = (mean[name].reshape(shape)[:, :count] for name in ("origin", "end", "span", "skew"))
        inclusive = inclusive - (skew * np.average(end, axis=0, weights=weight)).sum(axis=-1)
        product = centred(product, origin, end, weight) / self.components
        inclusive = centred(inclusive, origin, span, weight) / self.components
        data = self._curves(product, inclusive, product[:, :1])
        # Euler and Maclaurin's term: what the trapezoidal rule over frames has more than that over steps.
        slope = np.gradient(product, data[LAG].values, axis=1)
        data["integral"] -= (self.stride**2 - 1) * self.settings.h**2 / 12 * (slope - slope[:, :1])
        return data


class StressRecorder(_Correlating):
    """Correlates the shear stress, whose mean is zero by symmetry.

    A frame is the mean over `stride` steps. That moves correlation between neighbouring lags, and loses none of it.
    The diagonal shears are also correlated alone, since in a small box they differ from the others.
    """

    def __init__(self, settings: Settings, stride: int) -> None:
        shears = settings.system.dim * (settings.system.dim + 1) // 2 - 1
        super().__init__(settings, stride, shears, shears, centring=False)
        self.diagonal = [1] if shears == 2 else [1, 4]  # (xx - yy) / 2, and (xx + yy - 2 zz) / sqrt(12)

    def describe(self) -> dict[str, Any]:
        return {"psi": "stress", "phi": "stress", "stride": self.stride}

    def stepper(self, levels: list[engine.Level]) -> engine.Stepper:
        settings = self.settings
        frames = engine.snapshots(self.stride, self.frames)
        return engine.Stepper.of(settings.system, settings.dt, settings.scheme, levels, frames, settings.single)

    def start(self, count: int) -> Arrays:
        diagonal = self.correlator.start(count, len(self.diagonal)) | {"squares": np.zeros((count, 1))}
        return super().start(count) | {"squares": np.zeros((count, 1))} | prefixed(DIAGONAL, diagonal)

    def add(self, memory: Arrays, stepper: engine.Stepper, state: np.ndarray, steps: int) -> None:
        numbers = np.arange(int(memory["frames"]), steps // self.stride + 1)
        if len(numbers) > 1:
            stress = stepper.stress(self.settings.system, state, len(memory["total"]), numbers)
            means = np.ascontiguousarray(np.diff(stress.total, axis=1).swapaxes(1, 2)) / self.stride
            squares = stress.squares[:, -1] / self.stride
            if diagonal := unprefixed(DIAGONAL, memory):
                own = means[:, self.diagonal]
                self.correlator.add(diagonal, int(memory["frames"]), own, own)
                diagonal["squares"] = squares[:, self.diagonal].sum(axis=-1, keepdims=True)
                memory |= prefixed(DIAGONAL, diagonal)
            self._correlate(memory, means, means)
            memory["squares"] = squares.sum(axis=-1, keepdims=True)

    def sums(self, memory: Arrays) -> Arrays:
        counts = {name: self.components for name in STRESS_SUMS}
        counts |= {DIAGONAL + name: len(self.diagonal) for name in STRESS_SUMS}
        return {name: memory[name] / count for name, count in counts.items() if name in memory}

    def terms(self, name: str, steps: int) -> np.ndarray:
        frames = steps // self.stride
        return np.array([frames]) if name.endswith("squares") else self.correlator.origins(frames)

    def dataset(self, mean: Arrays, weight: np.ndarray, steps: int) -> xr.Dataset:
        count = max(int(np.count_nonzero(self.terms("product", steps))), 1)  # a probe ends before its first frame
        data = self._curves(*(mean[name][:, :count] for name in STRESS_SUMS))
        if diagonal := unprefixed(DIAGONAL, mean):
            data["diagonal_integral"] = (
                ("block", LAG),
                self._integral(*(diagonal[name][:, :count] for name in STRESS_SUMS)),
            )
        return data


def check_shear(system: System) -> None:
    """Refuse a system that has no shear stress."""
    if not system.roles:
        raise TypeError("a shear stress needs a Fluid or a Mixture: one particle in a Periodic potential has none")
    if system.dim == 1:
        raise ValueError("nothing can be sheared on a line: the fluid needs dim 2 or 3")
    if system.n == 1 or not any(map(any, system.roles)):
        raise ValueError("no two particles of this system interact, so its pair forces have no stress")
    if "central" in system.cutoffs:
        raise ValueError("a fluid around a fixed centre is not uniform, and has no one shear stress: leave central out")
