"""Times the Monte Carlo: `python tests/benchmarks/cavity.py [RAYS]`. The target is a million rays in under 10 s."""

import resource
import sys
import time

from planckd.core.cavity import CylinderCone, Wall, effective_emissivity, positions


def main(rays):
    shape = CylinderCone(diameter=50, length=300, cone_angle=120, opening=40)
    profile = [1 - 0.01 * (position / shape.length) ** 2 for position in positions(shape.length)]
    for emissivity in (0.95, 0.85, 0.5, 0.2):
        started, used = time.perf_counter(), time.process_time()
        walls = [Wall(emissivity), Wall(emissivity, profile)]
        (value, error), _ = effective_emissivity(shape, walls, spot=10, rays=rays, seed=1)
        print(
            f"coating {emissivity}: {value:.6f} ± {error:.6f} from {rays:,} rays in "
            f"{time.perf_counter() - started:.1f} s ({time.process_time() - used:.1f} s of processor time)"
        )
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
