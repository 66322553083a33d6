// One instrument's health, its newest reading, and its lamp if it drives one.

import { Chip, element, setText } from "./dom.js";
import { fixed, plain } from "./format.js";
import { ageOf, doubt } from "./freshness.js";
import { number, table, text } from "./values.js";
import { say, sayCode } from "./words.js";

const MAX_CHANNELS = 8;
const RECENT = 15; // s; an older reading is shown with a dash

/** The newest reading's payload, unless it is too old to be called the present one. */
export function readingOf(bench, instrument, within = RECENT) {
  const message = bench.topics.get(`instrument/${instrument}/reading`);
  const { values, faults } = !doubt(bench, message) && ageOf(bench, message) < within ? message.payload : {};
  return { values: table(values), faults: table(faults) };
}

export const isSimulated = (bench, instrument) =>
  /(^|[^A-Za-z0-9])SIM/.test(text(bench.payload(`instrument/${instrument}/status`).identity));

const nameOf = (channel) => say(`channel.${channel}`) || channel;

export class InstrumentView {
  chip = new Chip();
  identity = element("p.note");
  values = element("p.values");
  lamp = element("p.lamp");
  trouble = element("p.note");

  constructor(bench, name) {
    Object.assign(this, { bench, name });
    const header = element("header", {}, element("h3", {}, name), this.chip.node);
    this.node = element("li", { "data-instrument": name }, header, this.values, this.lamp, this.identity, this.trouble);
  }

  update() {
    const { bench, name } = this;
    const message = bench.topics.get(`instrument/${name}/status`);
    const status = message?.payload ?? {};
    const stale = doubt(bench, message);
    const { values, faults } = readingOf(bench, name);
    const named = [...new Set(Object.values(faults).map((fault) => sayCode("fault", fault)))];
    if (stale) this.chip.update(["stale", say("state.unknown")]);
    else if (named.length) this.chip.update(["fail", named.join(", ")]);
    else this.chip.update([status.state === "online" ? "pass" : "fail", sayCode("state", status.state)]);

    const channels = [
      ...Object.entries(faults).map(([channel, fault]) => `${nameOf(channel)} ${sayCode("fault", fault)}`),
      ...Object.entries(values).map(([channel, value]) => `${nameOf(channel)}\u00a0${plain(value)}`),
    ];
    setText(this.values, channels.slice(0, MAX_CHANNELS).join(" · ") + (channels[MAX_CHANNELS] ? " …" : "") || "—");
    setText(this.identity, text(status.identity) || text(status.driver));
    const skipped = number(table(bench.status.skipped)[name]);
    const troubles = [text(status.error), skipped > 0 && say("skipped-polls", { count: skipped })];
    setText(this.trouble, stale ? "" : troubles.filter(Boolean).join(" · "));
    setText(this.lamp, this.#lamp());
  }

  #lamp() {
    const message = this.bench.topics.get(`instrument/${this.name}/lamp`);
    if (!message) return "";
    const { state, current, target, serial, hours, lamps } = message.payload;
    const known = !doubt(this.bench, message);
    const goal = state === "ramping" ? ` → ${fixed(target, 3)} A` : "";
    const burnt = text(serial) ? [[text(serial), hours]] : Object.entries(table(lamps)).slice(0, MAX_CHANNELS);
    return [
      sayCode("lamp", known ? state : "unknown"),
      ...(known && state !== "off" && number(current) !== null ? [`${fixed(current, 3)} A${goal}`] : []),
      ...burnt.map(([lamp, total]) => say("lamp-hours", { lamp, hours: fixed(total, 1) })),
    ].join(" · ");
  }
}
