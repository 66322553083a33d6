"""The effective emissivity of a cavity, by tracing rays backwards from the viewer (Monte Carlo).

Rays enter along the axis, z, through an opening in the plane z = 0. None is absorbed: its k-th strike, counting from
0, collects ε·(1 − ε)^k of the wall's radiance there. So one set of paths serves every coating and profile, and the
difference between two of them is almost free of noise.

A record holds only its seed, so a change to the batches, the thinning or the random draws would alter its result.

This module loads numpy, so import it where it is first needed.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from planckd.core.words import Words

Array = NDArray[np.float64]  # points and directions have the shape (3, rays)

NODES = 1001  # of a wall's radiance table
MIN_BATCHES = 100  # whose scatter gives the standard error, itself then known to 7 %
MAX_BATCH = 10_000  # rays in memory at once
MAX_RAYS = 10_000_000
MIN_EMISSIVITY = 0.1  # which bounds a path at 197 strikes
FAINT = 0.01  # of a ray's weight; below it, ever fewer rays stand for the rest
FEWEST = 20  # that are left to stand for a batch
NEGLIGIBLE = 1e-9  # of a ray's weight, where its path is cut short


class Shape(Protocol):
    """A convex body of revolution."""

    @property
    def length(self) -> float: ...

    @property
    def opening(self) -> float:
        """Its diameter."""

    def strike(self, point: Array, direction: Array) -> tuple[Array, Array, NDArray[np.bool_]]:
        """Where each ray next meets the boundary, the inward normal there, and whether it is wall, not opening."""


@dataclass(frozen=True)
class Sphere:
    """Of radius 1, less a cap that is `fraction` of its area. Its emissivity is known exactly, to check the tracer."""

    fraction: float

    @property
    def length(self) -> float:
        return 2 * (1 - self.fraction)

    @property
    def opening(self) -> float:
        return 4 * math.sqrt(self.fraction * (1 - self.fraction))

    def strike(self, point: Array, direction: Array) -> tuple[Array, Array, NDArray[np.bool_]]:
        center = np.array([[0.0], [0.0], [self.length - 1]])
        radial = point - center
        along = _dot(radial, direction)
        point = point + direction * (np.sqrt(np.maximum(along**2 - _dot(radial, radial) + 1, 0)) - along)
        return point, _unit(center - point), point[2] > 0


@dataclass(frozen=True)
class CylinderCone:
    """`length` runs from the opening to the apex. An `opening` narrower than the cylinder is a hole in a flat lid."""

    diameter: float
    length: float
    cone_angle: float  # the full angle at the apex, in degrees; 180 is a flat bottom
    opening: float

    def strike(self, point: Array, direction: Array) -> tuple[Array, Array, NDArray[np.bool_]]:
        """Most rays meet the side, so the cone and the mouth are tried only on those that pass its ends."""
        (x, y, z), (u, v, w) = point, direction
        radius, slope = self.diameter / 2, math.tan(math.radians(90 - self.cone_angle / 2))
        uu, xu, inside = u * u + v * v, x * u + y * v, x * x + y * y - radius**2
        with np.errstate(divide="ignore", invalid="ignore"):
            distance = np.where(uu > 0, _exit(uu, xu, inside, xu * xu - uu * inside), np.inf)
            depth = z + w * distance
            (cone,), (mouth,) = np.nonzero(depth >= self.length - slope * radius), np.nonzero(depth <= 0)
            distance[cone] = self._to_cone(point.take(cone, axis=1), direction.take(cone, axis=1), slope)
        distance[mouth] = -z[mouth] / w[mouth]
        point = point + direction * distance
        r = np.maximum(np.sqrt(point[0] ** 2 + point[1] ** 2), 1e-300)
        inward, cos = -1 / r, 1 / math.hypot(1, slope)
        inward[cone], inward[mouth] = -slope * cos / r[cone], 0
        normal = point * inward
        normal[2], normal[2, cone], normal[2, mouth] = 0, -cos, 1
        wall = np.full(len(r), True)
        wall[mouth] = r[mouth] > self.opening / 2
        return point, normal, wall

    def _to_cone(self, point: Array, direction: Array, slope: float) -> Array:
        """The cone is slope·r = height. The discriminant is expanded, so that nothing cancels as it flattens."""
        (x, y, z), (u, v, w) = point, direction
        s2, height = slope**2, self.length - z
        discriminant = s2 * ((height * u + w * x) ** 2 + (height * v + w * y) ** 2 - s2 * (x * v - y * u) ** 2)
        a, b, c = s2 * (u * u + v * v) - w * w, s2 * (x * u + y * v) + height * w, s2 * (x * x + y * y) - height**2
        return _exit(a, b, c, discriminant)


class Wall(NamedTuple):
    emissivity: float
    #: A blackbody's radiance at each of `positions`, over that at the reference temperature. None is isothermal.
    radiance: Sequence[float] | None = None


class Estimate(NamedTuple):
    value: float
    standard_error: float


def positions(length: float) -> list[float]:
    """Where a wall's radiance is tabulated, from the bottom to the opening."""
    return [length * node / (NODES - 1) for node in range(NODES)]


def effective_emissivity(
    shape: Shape, walls: Sequence[Wall], *, spot: float, rays: int, seed: int, specular: float = 0.0
) -> list[Estimate]:
    """For each wall, as seen along the axis over a centered spot of diameter `spot`.

    The fraction `specular` of reflections is mirror-like, and the rest Lambertian.
    """
    if not MIN_BATCHES <= rays <= MAX_RAYS:
        en = f"rays must be from {MIN_BATCHES} to {MAX_RAYS:,}"
        raise ValueError(Words(en, f"rays 须在 {MIN_BATCHES} 至 {MAX_RAYS:,} 之间"))
    if not all(MIN_EMISSIVITY <= wall.emissivity <= 1 for wall in walls):
        en = f"emissivity must be from {MIN_EMISSIVITY} to 1"
        raise ValueError(Words(en, f"emissivity 须在 {MIN_EMISSIVITY} 至 1 之间"))
    if not 0 <= spot <= shape.opening:
        raise ValueError(Words("the spot must fit in the opening", "目标光斑不得大于腔口"))
    emissivity = np.array([wall.emissivity for wall in walls])
    radiance = np.array([np.ones(NODES) if wall.radiance is None else wall.radiance for wall in walls])
    reflectance = max(1 - float(emissivity.min()), NEGLIGIBLE)
    batches = max(MIN_BATCHES, math.ceil(rays / MAX_BATCH))
    means = np.zeros((batches, len(walls)))
    for batch in range(batches):
        size = (rays + batch) // batches
        random = np.random.Generator(np.random.PCG64([seed, batch]))  # so that no coating alters a later batch's paths
        for k, (depths, share) in enumerate(_trace(shape, spot, specular, size, reflectance, random)):
            seen = (radiance * _split(1 - depths / shape.length)).sum(axis=1)
            means[batch] += emissivity * (1 - emissivity) ** k * seen * share
    # Where hardly a ray escapes the batches agree, but the result is no surer than one ray's worth.
    errors = np.maximum(means.std(axis=0, ddof=1) / math.sqrt(batches), (1 - emissivity) / rays)
    return [Estimate(float(value), float(error)) for value, error in zip(means.mean(axis=0), errors, strict=True)]


def _trace(
    shape: Shape, spot: float, specular: float, rays: int, reflectance: float, random: np.random.Generator
) -> Iterator[tuple[Array, float]]:
    """For each strike in turn: the depths at which rays meet the wall, and each ray's share of the batch."""
    point, direction = np.zeros((3, rays)), np.zeros((3, rays))
    point[0] = spot / 2 * np.sqrt(random.random(rays))  # by symmetry, one radius stands for the whole spot
    direction[2] = 1
    share = 1 / rays
    for k in range(math.ceil(math.log(NEGLIGIBLE) / math.log(reflectance))):
        # The rays are in no order, so the first of them are a fair sample.
        if (enough := max(math.ceil(rays * reflectance**k / FAINT), FEWEST)) < point.shape[1]:
            share *= point.shape[1] / enough
            point, direction = point[:, :enough], direction[:, :enough]
        point, normal, wall = shape.strike(point, direction)
        point, normal = point.compress(wall, axis=1), normal.compress(wall, axis=1)
        if not (left := point.shape[1]):
            return
        yield point[2], share
        # A normal plus a uniform point of the unit sphere is distributed by Lambert's cosine law.
        diffuse = _unit(normal + _on_sphere(left, random))
        if specular:
            direction = direction.compress(wall, axis=1)
            mirrored = _unit(direction - 2 * _dot(direction, normal) * normal)
            direction = np.where(random.random(left) < specular, mirrored, diffuse)
        else:
            direction = diffuse


def _split(fractions: Array) -> Array:
    """Divides each strike between its two nodes, which interpolates a table linearly."""
    place = np.clip(fractions, 0, 1) * (NODES - 1)
    node = np.minimum(place.astype(np.intp), NODES - 2)
    beyond = place - node
    return np.add(np.bincount(node, 1 - beyond, NODES), np.bincount(node + 1, beyond, NODES), dtype=np.float64)


def _exit(a: Array, b: Array, c: Array, discriminant: Array) -> Array:
    """The root at which a·t² + 2b·t + c rises through zero, in whichever form doesn't cancel."""
    root = np.sqrt(np.maximum(discriminant, 0))
    return np.fmax(np.where(b > 0, -c / (b + root), (root - b) / a), 0)


def _on_sphere(count: int, random: np.random.Generator) -> Array:
    z, turn = 2 * random.random(count) - 1, 2 * math.pi * random.random(count)
    r = np.sqrt(1 - z * z)
    return np.array([r * np.cos(turn), r * np.sin(turn), z])


def _dot(a: Array, b: Array) -> Array:
    product: Array = a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
    return product


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.sqrt(_dot(vectors, vectors)), 1e-300)
