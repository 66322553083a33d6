"""A simulated lamp bench: a supply, a lamp holder, a meter across the shunt, and a pyrometer.

with lamp_bench(error=0.4) as rig, Daemon(tmp_path, mosquitto.url, rig.tables()) as daemon:
    plan = HEAD + lamp_table("vacuum")
    run_plan(daemon, listener, plan, lambda prompt, progress: rig.mount_for(prompt))
"""

from contextlib import contextmanager
from itertools import pairwise

from planckd.adapters import simulator as sim
from planckd.adapters.simulator.bench import toml

SUPPLY, MEASURED = "supply", "meter.ch101"
FAST = 3000  # A/min
#: Made-up certificates.
LAMPS = {
    "vacuum": {
        "type": "vacuum",
        "temperatures": list(range(800, 1701, 100)),
        "currents": [3.9, 4.44, 5.09, 5.85, 6.7, 7.63, 8.63, 9.69, 10.8, 11.96],
    },
    "gas": {
        "type": "gas",
        "temperatures": list(range(1400, 2201, 100)),
        "currents": [11.0, 12.1, 13.25, 14.45, 15.7, 17.0, 18.35, 19.75, 21.2],
    },
}


def lamp_table(name, lamps=LAMPS, **keys):
    """`[lamps.<name>]` of a plan."""
    own = {"wavelength": 660, "serial": f"L-{name}", "max_current": round(lamps[name]["currents"][-1] + 0.3, 3)}
    own |= {"supply": SUPPLY, "measured": MEASURED, "ramp_rate": FAST} | lamps[name] | keys
    return f"[lamps.{name}]\n" + "".join(f"{key} = {toml(value)}\n" for key, value in own.items())


class LampRig:
    """Every lamp has the 0.01 Ω shunt. `inputs` are further channels of the meter, in V."""

    def __init__(self, bench, lamps=LAMPS, *, error=0.0, noise=0.005, wavelength=None, inputs=None):
        self.bench = bench
        self.lamps = {
            name: sim.StripLamp(each["temperatures"], each["currents"], each.get("wavelength", 660))
            for name, each in lamps.items()
        }
        self.supply = bench.add(SUPPLY, sim.ScpiSupply())
        self.holder = sim.LampHolder(self.supply, next(iter(self.lamps.values())), wavelength=wavelength)
        self.meter = bench.add("meter", sim.Keithley2700({101: self.holder.shunt_voltage, **(inputs or {})}))
        self.pyrometer = bench.add("ir", sim.Heitronics(self.holder, span=(0, 3300), noise=noise, error=error))

    def tables(self, extra=None, **common):
        """`extra` adds keys by instrument."""
        own = {SUPPLY: {"control": {"max": 25}}, "meter": {"convert": {"ch101": {"type": "shunt", "ohms": 0.01}}}}
        merged = {name: own.get(name, {}) | (extra or {}).get(name, {}) for name in self.bench.devices}
        return self.bench.instruments_toml(merged, **{"period": "50ms", "timeout": "2s"} | common)

    def mount_for(self, prompt):
        """Does what a prompt to mount a lamp asks, and nothing for any other. Gives None, which confirms."""
        if prompt.get("key") == "mount":
            self.holder.mount(self.lamps[prompt["lamp"]])


@contextmanager
def lamp_bench(lamps=LAMPS, **options):
    with sim.Bench() as bench:
        yield LampRig(bench, lamps, **options)


def assert_gentle(history, rate, most):
    """By the supply's own account of what each write did to the true current."""
    for write in history:
        assert write.setting in ("current", "output"), f"a setting that must be left alone: {write}"
        assert write.setting != "output" or write.before == write.after == 0, f"switched while hot: {write}"
        assert abs(write.after - write.before) <= rate / 60 + 1e-9, f"too large an increment: {write}"
        assert write.after <= max(most, write.before), f"an overshoot: {write}"
    for last, write in pairwise(history):
        assert abs(write.after - write.before) <= rate / 60 * (write.at - last.at) + 1e-9, f"too fast: {last}, {write}"
