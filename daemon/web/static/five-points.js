// The source's face, with each point's difference from the center.

import { setAttribute, setText, shape } from "./dom.js";
import { fixed } from "./format.js";
import { number, table } from "./values.js";
import { say } from "./words.js";

const PLACES = { center: [0, 0], top: [0, -66], bottom: [0, 66], left: [-66, 0], right: [66, 0] };

export class FivePoints {
  #spots = Object.entries(PLACES).map(([position, [x, y]]) => {
    const [tint, name, value] = [shape("circle", { r: 31, class: "tint" }), shape("text", { y: -8 }), shape("text")];
    value.setAttribute("class", "value");
    value.setAttribute("y", 10);
    const node = shape("g", { transform: `translate(${x} ${y})` }, shape("circle", { r: 31 }), tint, name, value);
    return { position, node, tint, name, value };
  });

  node = shape(
    "svg",
    { class: "five-points", viewBox: "-104 -104 208 208", role: "img" },
    shape("circle", { r: 102, class: "face" }),
    ...this.#spots.map((spot) => spot.node),
  );

  /** `asked` is the position at which an operator is to aim. */
  update({ points, limit }, asked) {
    const center = number(table(points).center);
    for (const { position, node, tint, name, value } of this.#spots) {
      const reading = number(table(points)[position]);
      const offset = reading === null || center === null ? null : reading - center;
      const shown = position === "center" ? fixed(center, 2) : fixed(offset, 3, true);
      setText(name, say(`position.${position}`));
      setText(value, position === asked ? say("aim-here") : shown);
      setAttribute(node, "class", position === asked ? "asked" : offset > 0 ? "warm" : "cool");
      setAttribute(tint, "fill-opacity", number(limit) > 0 ? 0.6 * Math.min(Math.abs(offset) / limit, 1) : 0);
    }
    const spoken = this.#spots.map(({ name, value }) => `${name.textContent} ${value.textContent}`);
    setAttribute(this.node, "aria-label", spoken.join(", "));
  }
}
