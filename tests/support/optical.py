"""An optical pyrometer and its two observers, who do just what each prompt tells them."""

import re

from planckd.adapters.simulator.filament import GLASSES, Filament, Observer
from planckd.core.procedures.optical_pyrometer.method import POINTS
from support.lamps import lamp_table

LAMPS = {
    "low": {"type": "vacuum", "temperatures": [*POINTS[1]], "currents": [3.62, 4.15, 4.81, 5.6, 6.52, 7.57, 8.75]},
    "middle": {"type": "gas", "temperatures": [*POINTS[2]], "currents": [9.8, 10.9, 12.05, 13.25, 14.5, 15.8, 17.15]},
    "high": {"type": "gas", "temperatures": [*POINTS[3]], "currents": [14, 15.3, 16.65, 18.05, 19.5, 21]},
}
AT_800 = {"A": 0.31, "B": 0.318}


def plan(keys="", *, ranges=(1,), previous=True, **lamp):
    """The previous values are those of bulbs without error."""
    old = {(b, r): [Filament(i).matching(t, GLASSES[r]) for t in POINTS[r]] for b, i in AT_800.items() for r in ranges}
    rows = ", ".join(f'{{ bulb = "{b}", range = {r}, currents = {currents} }}' for (b, r), currents in old.items())
    return f"""
version = 1
procedure = "optical-pyrometer"
device = {{ model = "M", serial = "OP-1" }}
environment.temperature = 20
filament = "meter.ch102"
observers = ["One", "Two"]
optics = {{ wavelength_1 = 656, wavelength_2 = 651, wavelength_3 = 650 }}
ranges = {list(ranges)}
{f"previous.graduations = [{rows}]" if previous else ""}
{keys}
""" + "".join(lamp_table(name, LAMPS, **lamp) for name in LAMPS)


class People:
    """`lamp()` gives the temperature that they see. `answers` are by key; any other question gets a yes."""

    def __init__(self, lamp=None, **errors):
        self.lamp, self.answers, self.heard = lamp, {"hours-in-room": [30]}, []
        self.bulbs = {name: Filament(i, error=errors.get(name, 0)) for name, i in AT_800.items()}
        self.observers = {"One": Observer(bias=0.1, noise=0.05), "Two": Observer(bias=-0.1, noise=0.05, seed=1)}
        self.fitted, self.glass = self.bulbs["A"], 0

    def answer(self, text, key=None):
        self.heard.append(text)
        if found := re.search(r"fit bulb (\w+)", text):
            self.fitted = self.bulbs[found[1]]
        elif found := re.search(r"range (I+) glass", text):
            self.glass = GLASSES[len(found[1])]
        elif found := re.search(r"(\w+), match \d/5: .* from (below|above)", text):
            self.observers[found[1]].match(self.fitted, self.lamp(), self.glass, from_below=found[2] == "below")
        elif found := re.search(r"to ([\d.]+) A, the top of range I", text):
            self.fitted.current = float(found[1])
        return self.answers.get(key, "yes") if "?" in text else None

    def answer_prompt(self, prompt):
        return self.answer(prompt["text"], (prompt.get("key") or "").rpartition("/")[2])
