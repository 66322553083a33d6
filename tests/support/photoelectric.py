"""Plans for verifying a photoelectric pyrometer on the simulated lamps, and an operator's answers."""

from support.lamps import LAMPS, lamp_table

WAVELENGTH = 656  # nm; so far from the lamps' 660 that leaving it uncorrected would show
ANSWERS = {"room": [20.5], "humidity": [45], "hours": [14], "emissivity": [1], "dark-room": "no", "light": [0.01]}
ANSWERS |= {"appearance": "yes", "optics": "yes", "insulation": [300, 250], "previous": [1200.1]}


def plan(kind, keys="", lamps=("vacuum", "gas"), *, channel="ir.temperature", care=None, **lamp):
    head = f"""
version = 1
procedure = "photoelectric-pyrometer"
kind = "{kind}"
device = {{ model = "PP-660", serial = "0412" }}
wavelength = {WAVELENGTH}
wavelength_uncertainty = 0.3
nonlinearity = 0.0004
samples = 2
{care or "anneal = []"}
water_cooled = {["gas"] if "gas" in lamps else []}
{f'channel = "{channel}"' if channel else ""}
{keys}
"""
    head += "".join(f"components.{name} = {{ current = 0.09, aiming = 0.1, room = 0.12 }}\n" for name in lamps)
    known = {name: {"uncertainties": [0.5] * len(LAMPS[name]["currents"])} for name in lamps}
    return head + "".join(lamp_table(name, **known[name] | lamp) for name in lamps)
