// What the two charts of a card show.

import { Chart } from "./chart.js";
import { DAY } from "./trace.js";
import { list, number } from "./values.js";
import { say } from "./words.js";

const MAX_SAMPLES = 2000;
const SHORTEST = 6; // s of the time axis

export class ReadingsPlot extends Chart {
  /** With no `span`, it shows the stability window and a little before it. */
  update(trace, stability, now, span) {
    this.draw(say("readings-plot"), `${span} ${stability.at}`, () => {
      const window = Math.min(number(stability.window) ?? 600, DAY);
      const until = Math.max(now ?? 0, stability.at ?? 0);
      const from = until - (span ?? Math.max(1.4 * window, SHORTEST));
      const { band, dots } = windowOf(stability, window);
      return { columns: trace.columns(from), from, until, band, dots: span > 8 * window ? [] : dots };
    });
  }
}

// The test is max − min, so the band is one limit high, and lies midway between the extremes: it holds every sample
// exactly when they pass.
function windowOf({ at, samples, interval, limit }, window) {
  const dots = list(samples)
    .slice(-MAX_SAMPLES)
    .map((value, index, all) => ({ time: at - (all.length - 1 - index) * number(interval), value: number(value) }))
    .filter((dot) => dot.value !== null);
  if (!dots.length || number(limit) === null) return { band: null, dots };
  const values = dots.map((dot) => dot.value);
  const middle = (Math.min(...values) + Math.max(...values)) / 2;
  for (const dot of dots) dot.outside = Math.abs(dot.value - middle) > limit / 2 + 2.5e-7;
  return { band: { from: at - window, until: at, low: middle - limit / 2, high: middle + limit / 2 }, dots };
}

export class DriftPlot extends Chart {
  #limit = null; // kept while there is no window, as during the five points

  /** Since drift was first measured, up to a day. */
  update(trace, limit, now) {
    this.#limit = limit ?? this.#limit;
    this.draw(say("drift-plot"), trace.rows.at(-1)?.time, () => {
      const measured = trace.rows.filter((row) => row.mean !== null);
      const until = Math.max(now ?? 0, trace.rows.at(-1)?.time ?? 0);
      const from = Math.max(Math.min(measured[0]?.time ?? until, until - SHORTEST), until - DAY);
      const band = this.#limit === null ? null : { from, until, low: -this.#limit, high: this.#limit };
      const outside = (value) => band && Math.abs(value) > band.high;
      const dots = measured.slice(-1).map(({ time, mean }) => ({ time, value: mean, outside: outside(mean) }));
      return { columns: trace.columns(from), from, until, band, dots };
    });
  }
}
