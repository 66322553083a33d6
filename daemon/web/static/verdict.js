// The part of a card that is read from across the room.

import { element, icon, setState, setText, show, worded } from "./dom.js";
import { countdown, dateAndTime, fixed, plain } from "./format.js";
import { ageOf, resultDoubt } from "./freshness.js";
import { readingOf } from "./instrument.js";
import { number } from "./values.js";
import { reasonOf, say, sayCode } from "./words.js";

export class VerdictView {
  icon = icon();
  word = element("strong.word");
  reason = element("p.reason");
  left = element("strong");
  settling = element("div.settling", {}, this.left, worded("span", "to-settle"));
  reading = element("strong");
  setpoint = element("span");
  node = element(
    "div.verdict",
    {},
    element("div.outcome", {}, this.icon, element("div", { role: "status" }, this.word, this.reason)),
    this.settling,
    element("div.reading", {}, this.reading, this.setpoint),
  );

  constructor(bench, source) {
    Object.assign(this, { bench, source });
  }

  update() {
    const { bench, source } = this;
    const message = bench.topics.get(`source/${source}/verdict`);
    const stale = resultDoubt(bench, message);
    const state = stale ? "stale" : message.payload.verdict;
    setState(this.node, this.icon, state);
    setText(this.word, say(`verdict.${state}`));
    setText(this.reason, stale ? whyStale(stale, message) : why(message.payload));

    const stability = bench.topics.get(`source/${source}/stability`);
    const left = state === "pending" ? number(stability?.payload.settling_left) : null;
    show(this.settling, left > 0);
    if (left > 0) setText(this.left, countdown(left - ageOf(bench, stability)));

    const { instrument, own } = bench.wiring(source);
    const { values, faults } = readingOf(bench, instrument, Math.max(bench.interval(source), 15));
    const setpoint = stale ? null : number(stability?.payload.setpoint);
    const value = number(values[own]) === null ? "—" : `${fixed(values[own], 2)} °C`;
    setText(this.reading, sayCode("fault", faults[own]) || value);
    setText(this.setpoint, setpoint === null ? "" : say("setpoint-is", { value: plain(setpoint) }));
  }
}

function why(verdict) {
  if (verdict.verdict !== "pass") return reasonOf(verdict);
  return say(verdict.uniformity_required === false ? "passes-stability" : "passes-both");
}

function whyStale(code, message) {
  const last = message?.time ? say("last-verdict", { time: dateAndTime(message.time) }) : "";
  return `${say(`stale.${code}`)} ${last}`.trim();
}
