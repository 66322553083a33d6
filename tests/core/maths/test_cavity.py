import math
import statistics
import tracemalloc

import numpy as np
import pytest

from planckd.core.maths.cavity import CylinderCone, Sphere, Wall, effective_emissivity, positions

pytestmark = pytest.mark.slow


def trace(shape, emissivity, *, radiance=None, spot=0.0, rays=100_000, seed=1, specular=0.0):
    walls = [Wall(emissivity, radiance)]
    return effective_emissivity(shape, walls, spot=spot, rays=rays, seed=seed, specular=specular)[0]


def sphere_formula(emissivity, fraction):
    return emissivity / (emissivity * (1 - fraction) + fraction)


@pytest.mark.parametrize(("emissivity", "fraction"), [(0.9, 0.01), (0.5, 0.05), (0.2, 0.3), (0.8, 0.5)])
def test_a_sphere_meets_its_formula(emissivity, fraction):
    shape = Sphere(fraction)
    value, error = trace(shape, emissivity, spot=shape.opening / 2)
    assert error < 0.04 * (1 - value)
    assert value == pytest.approx(sphere_formula(emissivity, fraction), abs=3 * error)


def test_the_standard_error_is_the_scatter_about_the_formula():
    runs = [trace(Sphere(0.1), 0.9, rays=10_000, seed=seed) for seed in range(50)]
    scores = [(value - sphere_formula(0.9, 0.1)) / error for value, error in runs]
    assert abs(statistics.mean(scores)) < 3 / math.sqrt(50)
    assert 0.75 < statistics.stdev(scores) < 1.25
    assert 27 <= sum(abs(score) <= 1 for score in scores) <= 41  # 68 % of 50 is 34
    # A ray's sum is 1 − 0.1ⁿ, and its number of strikes n is geometric, so its variance is known too.
    first, second = (0.1 * power / (1 - 0.9 * power) for power in (0.1, 0.1**2))
    exact = math.sqrt((second - first**2) / 10_000)
    assert statistics.mean(error for _, error in runs) == pytest.approx(exact, rel=0.03)


def test_thinning_the_faint_rays_adds_no_bias(monkeypatch):
    monkeypatch.setattr("planckd.core.maths.cavity.FAINT", 1.0)  # from the first reflection on
    value, error = trace(Sphere(0.3), 0.5, rays=1_000_000)
    assert error < 3e-4
    assert value == pytest.approx(sphere_formula(0.5, 0.3), abs=3 * error)


def zonal(shape, emissivity, spot, radiance, zones=200):
    """The radiosity equation over rings, with no rays: every view factor follows from that of coaxial discs."""
    radius = shape.diameter / 2
    cone = radius / math.tan(math.radians(shape.cone_angle / 2))
    rim = shape.length - cone
    corners = [(0, shape.length), (spot / 2, shape.length - cone * spot / 2 / radius), (radius, rim), (radius, 0)]
    corners += [(shape.opening / 2, 0)] * (shape.opening < shape.diameter)
    edges = [np.linspace(corners[i], corners[i + 1], zones, endpoint=False) for i in range(len(corners) - 1)]
    r, z = np.vstack([*edges, corners[-1]]).T
    area = math.pi * (r[1:] + r[:-1]) * np.hypot(np.diff(r), np.diff(z))
    total = r[:, None] ** 2 + r**2 + (z[:, None] - z) ** 2
    discs = math.pi / 2 * (total - np.sqrt(np.maximum(total**2 - 4 * (r[:, None] * r) ** 2, 0)))  # area × view factor
    view = np.eye(len(area)) - np.diff(np.diff(discs, axis=0), axis=1) / area[:, None]
    emitted = emissivity * radiance(shape.length - (z[1:] + z[:-1]) / 2)
    radiosity = np.linalg.solve(np.eye(len(area)) - (1 - emissivity) * view, emitted)
    return np.average(radiosity[:zones], weights=np.diff(r**2)[:zones])


@pytest.mark.parametrize(
    ("shape", "emissivity", "spot"),
    [
        (CylinderCone(50, 50, 180, 50), 0.5, 40),
        (CylinderCone(50, 100, 120, 50), 0.7, 10),
        (CylinderCone(50, 60, 60, 50), 0.5, 45),
        (CylinderCone(50, 40, 90, 25), 0.4, 20),
        (CylinderCone(40, 300, 120, 30), 0.9, 10),
    ],
)
@pytest.mark.parametrize("fall", [0, 0.6])
def test_a_cylinder_cone_meets_the_integral_equation(shape, emissivity, spot, fall):
    def radiance(position):
        return 1 - fall * (position / shape.length) ** 2

    table = [radiance(each) for each in positions(shape.length)]
    value, error = trace(shape, emissivity, radiance=table, spot=spot, rays=200_000)
    assert error < 0.06 * (1 - value)
    assert value == pytest.approx(zonal(shape, emissivity, spot, radiance), abs=3 * error)


@pytest.mark.parametrize(("angle", "reflections"), [(180, 1), (90, 2), (60, 3), (45, 4)])
def test_a_mirror_cone_returns_a_ray_after_a_known_number_of_reflections(angle, reflections):
    value, _ = trace(CylinderCone(50, 200, angle, 50), 0.6, spot=40, rays=1000, specular=1)
    assert value == pytest.approx(1 - 0.4**reflections, abs=1e-12)


def test_a_partly_specular_bottom_returns_its_mirror_part_and_its_view_of_the_opening():
    value, error = trace(CylinderCone(50, 50, 180, 50), 0.999, specular=0.3)  # so black that one reflection counts
    assert value == pytest.approx(1 - 0.001 * (0.3 + 0.7 * 25**2 / (25**2 + 50**2)), abs=3 * error + 0.001**2)


def test_a_black_coating_is_black():
    assert trace(CylinderCone(50, 100, 120, 50), 1.0, spot=50, rays=1000) == pytest.approx((1, 0), abs=1e-12)


def test_no_ray_leaks_from_a_closed_cavity_and_the_error_is_not_then_zero():
    value, error = trace(CylinderCone(50, 100, 120, 1e-6), 0.5, rays=20_000)
    assert value == pytest.approx(1, abs=2e-9)
    assert error == 0.5 / 20_000


def test_the_seed_alone_decides_the_result():
    first, again, other = (trace(Sphere(0.1), 0.9, rays=5000, seed=seed) for seed in (7, 7, 8))
    assert first == again != other


@pytest.mark.parametrize(
    ("emissivity", "specular", "released"), [(0.2, 0, 0.9863873865065098), (0.85, 0.4, 0.9994545727613552)]
)
def test_a_seed_gives_the_digits_that_it_gave_in_the_first_release(emissivity, specular, released):
    value, _ = trace(CylinderCone(50, 300, 120, 40), emissivity, spot=10, rays=10_000, seed=3, specular=specular)
    assert value == pytest.approx(released, abs=1e-10)


def test_memory_does_not_grow_with_the_rays():
    def peak(rays):
        tracemalloc.start()
        try:
            trace(Sphere(0.1), 0.99999, rays=rays)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(3_000_000) < 1.2 * peak(1_000_000)


@pytest.mark.parametrize(
    ("emissivity", "options", "cause"),
    [(0.9, {"rays": 10**8}, "rays"), (0.9, {"rays": 1}, "rays"), (0.01, {}, "emissivity"), (0.9, {"spot": 3}, "spot")],
)
def test_work_is_bounded_and_nonsense_refused(emissivity, options, cause):
    with pytest.raises(ValueError, match=cause):
        trace(Sphere(0.1), emissivity, **options)
