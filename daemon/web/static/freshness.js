// Whether what a bench last said may still be believed. Each function gives the reason why not, or null.

import { link } from "./model.js";
import { moment, steady } from "./values.js";

const SILENCE = 30; // s; a status comes every 10

export function benchDoubt(bench) {
  if (link.trouble) return link.trouble;
  if (bench.status.state === "offline") return "offline";
  // A retained "online" can be of any age: a broker that was restarted has sent no will.
  if (bench.status.state !== "online" || bench.alive.breaks !== link.breaks) return "unconfirmed";
  return steady() - bench.alive.heardAt > SILENCE ? "silent" : null;
}

/** For a message that stands until it is replaced. */
export function doubt(bench, message) {
  const general = benchDoubt(bench);
  if (general) return general;
  if (message?.epoch !== link.epoch) return "unconfirmed";
  return Number.isInteger(message.payload.run) && message.payload.run === bench.status.run ? null : "earlier-run";
}

/** For a result, which also expires: by the bench's clock, and by its own lifetime in case that clock steps back. */
export function resultDoubt(bench, message) {
  const general = doubt(bench, message);
  if (general) return general;
  const expires = moment(message.payload.expires);
  const known = ["pass", "fail", "pending"].includes(message.payload.verdict);
  if (!known || expires === null || message.time === null) return "unreadable";
  return bench.now >= expires || steady() - message.heardAt >= expires - message.time ? "expired" : null;
}

/** Seconds since a message was made, as far as can be told. */
export function ageOf(bench, message) {
  const byBench = bench.now === null || message.time === null ? 0 : bench.now - message.time;
  return Math.max(byBench, steady() - message.heardAt);
}
