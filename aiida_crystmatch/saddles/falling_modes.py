"""Whether the enthalpy falls in some direction from a stationary point, from a few gradients.

Lanczos's method runs on differences of the gradient. It is preconditioned with the springs, which changes no sign
of a curvature but gathers the rising ones near one value, so that a falling one stands out after a few calls.
"""

from __future__ import annotations

import math

import numpy as np

from .quasi_newton import Image, unit
from .spring_hessian import Springs
from .surface import Surface

FLAT = 0.01  # eV/Å²; a mode falls if its curvature is below minus this
DOUBT = 0.01  # about the chance of missing a mode that barely falls; that for a steeper one is far smaller
STEADY = 0.1  # the share by which the lowest curvature may still fall in the last call
UNSURE = 0.15  # eV/Å²; a curvature nearer to zero is measured again, from both sides
PROBE = 0.005  # Å, in `BandMetric.size`
NOISY_PROBE, LONGEST_PROBE = 30.0, 0.05  # under noise: Å for each eV/Å of it, and the limit of that


class Modes:
    """The curvatures about one image. What is measured also goes into the image's Hessian."""

    def __init__(
        self, surface: Surface, image: Image, springs: Springs, random: np.random.Generator, probe: float = PROBE
    ) -> None:
        self._surface, self._image, self._random = surface, image, random
        self._guess = springs.guess(image.point)
        self._directions: list[np.ndarray] = []
        self._responses: list[np.ndarray] = []
        self._probe = float(np.clip(NOISY_PROBE * surface.noise, probe, LONGEST_PROBE))
        self._flat = max(
            FLAT * math.sqrt(surface.metric.sharing / surface.metric.atoms), 2 * surface.noise / self._probe
        )
        self.softest = np.zeros_like(image.point)  #: the direction of the lowest curvature that the last search met

    @property
    def stiffness(self) -> float:
        """The curvature along the first direction that was tried, over that of the springs."""
        direction = self._directions[0]
        return abs(float(direction @ self._responses[0] / (direction @ self._guess.times(direction))))

    def falls(self, direction: np.ndarray) -> bool:
        return self._curvature(unit(direction)) < 0

    def lowest(self, start: np.ndarray | None = None) -> np.ndarray | None:
        """A falling direction, or None at a minimum. `start` is a guess; without one, every mode gets its chance."""
        found = self._search([], start)
        self._teach()
        return found

    def two_lowest(self, direction: np.ndarray) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The first falling direction, near `direction`, and another if two modes fall; each is None if there is none.

        For any falling v, the Hessian H has one falling mode more than it has among the vectors normal to Hv.
        """
        first: np.ndarray | None = unit(direction)
        response = self._response(unit(direction))
        if response @ direction > -UNSURE * np.linalg.norm(direction):
            first = self._search([], direction)
            if first is None:
                return None, None
            response = self._response(first)
        other = self._search([response], None)
        self._teach()
        return first, other

    def _search(self, normals: list[np.ndarray], start: np.ndarray | None) -> np.ndarray | None:
        """Lanczos's method among the directions that are normal to `normals`, in the springs' whitened coordinates."""
        guess, rigid = self._guess, self._surface.metric.rigid
        excluded = np.linalg.qr(guess.whiten(np.vstack([rigid, *normals])).T)[0].T
        freedom = rigid.shape[1] - len(excluded)
        vector = unit(self._random.normal(size=(int(rigid.shape[1]),)))
        if start is not None:
            vector = unit(guess.whiten(guess.times(start))) + 0.3 * vector
        basis, responses = np.zeros((0, rigid.shape[1])), np.zeros((0, rigid.shape[1]))
        vector = vector - (excluded @ vector) @ excluded
        flat = self._flat / guess.mean_stiffness
        lowest_before = np.inf
        for count in range(1, freedom + 1):
            basis = np.vstack([basis, unit(vector)])
            responses = np.vstack([responses, guess.whiten(self._response(guess.unwhiten(basis[-1])))])
            reduced = basis @ responses.T
            values, vectors = np.linalg.eigh((reduced + reduced.T) / 2)
            vector = responses[-1]
            for known in (excluded, basis, excluded, basis):
                vector = vector - (known @ vector) @ known
            remainder = float(np.linalg.norm(vector))
            is_last = count == freedom or remainder < 1e-9
            if values[0] < -flat:
                settled = remainder * abs(vectors[-1, 0]) < max(-values[0], 0.02 * values[-1])
            else:
                # The residual of solving (H + flat) x = start bounds the share of `start` on any falling mode.
                settled = remainder * abs(vectors[-1] @ (vectors[0] / (values + flat))) < DOUBT / np.sqrt(freedom)
                # The differences' errors blur that bound, but an emerging mode drags the lowest value down.
                settled &= lowest_before - values[0] < STEADY * (abs(values[0]) + flat)
            lowest_before = values[0]
            if not (settled or is_last):
                continue
            mode: np.ndarray = guess.unwhiten(np.copysign(1, vectors[0, 0]) * vectors[:, 0] @ basis)
            curvature = values[0] / (mode @ mode)
            self.softest = unit(mode)
            if abs(curvature) < UNSURE:
                curvature = self._curvature(unit(mode))
            if curvature < -self._flat:
                return unit(mode)
            if values[0] >= -flat:
                return None
            flat = -1.5 * values[0]  # it seemed to fall only by the error of the differences
        return None

    def _response(self, direction: np.ndarray) -> np.ndarray:
        """The Hessian times `direction`, in one call."""
        share = self._probe / self._surface.metric.size(direction)
        reached = self._surface.step(self._image.point, share * direction)
        share = (reached.point - self._image.point) @ direction / (direction @ direction)
        self._directions.append(direction)
        self._responses.append((reached.gradient - self._image.gradient) / share)
        return self._responses[-1]

    def _curvature(self, mode: np.ndarray) -> float:
        """Along a unit vector, from a central difference."""
        share = self._probe / self._surface.metric.size(mode)
        ahead, back = (self._surface.step(self._image.point, sign * share * mode) for sign in (1, -1))
        return float((ahead.gradient - back.gradient) @ mode / ((ahead.point - back.point) @ mode))

    def _teach(self) -> None:
        """The least change of the image's Hessian, as the springs weigh it, that gives every measured response."""
        directions, responses = np.array(self._directions), np.array(self._responses)
        weighted = self._guess.times(directions)
        duals = np.linalg.pinv(weighted @ directions.T, 1e-3, hermitian=True) @ weighted
        misses = responses - self._image.hessian.times(directions)
        overlaps = misses @ directions.T
        self._image.hessian = self._image.hessian.plus(misses - overlaps.T @ duals / 2, duals)
