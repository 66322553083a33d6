// Fills a source's traces from the bench's journal: on load, and after any break.

import { ask } from "./api.js";
import { benchDoubt } from "./freshness.js";
import { link } from "./model.js";
import { DAY } from "./trace.js";
import { list, moment, number, steady, table } from "./values.js";

const POINTS = 300;
const SPANS = [120, 900, 3600, DAY]; // back from now, each adding to the one before
const RETRY = 60;
const queues = new WeakMap(); // by bench: a Pi gets one question at a time from this page

export function keepHistory(bench, source) {
  const traces = bench.tracesOf(source);
  const wanted = `${link.breaks} ${number(bench.status.run)}`;
  if (benchDoubt(bench) || traces.loading || traces.loaded === wanted || steady() < traces.retryAt) return;
  traces.loading = true;
  load(bench, source, traces)
    .then(
      () => Object.assign(traces, { loaded: wanted, failed: false }),
      () => Object.assign(traces, { retryAt: steady() + RETRY, failed: true }),
    )
    .finally(() => (traces.loading = false));
}

async function load(bench, source, traces) {
  let until;
  for (const [index, span] of SPANS.entries()) {
    const last = span - (SPANS[index - 1] ?? 0);
    const reply = await inTurn(bench, { source, last: `${last}s`, until, points: POINTS });
    const reach = Math.max((2.5 * last) / POINTS, 1.5 * bench.interval(source), 3);
    const rows = (all) =>
      all
        .map(([time, ...values]) => [moment(time), ...values.map(number)])
        .filter(([time]) => time !== null)
        .map(([time, mean = null, low = mean, high = mean]) => ({ time, mean, low, high, reach }));
    const ends = [moment(reply.from), moment(reply.until)];
    traces.readings.fill(...ends, rows(list(table(reply.series)[traces.channel])));
    traces.drift.fill(...ends, rows(list(reply.stability).map((tick) => [tick.time, tick.drift])));
    until = reply.from;
  }
}

function inTurn(bench, fields) {
  const reply = (queues.get(bench) ?? Promise.resolve()).then(() => ask(bench, "history", fields));
  queues.set(bench, reply.then(() => {}, () => {}));
  return reply;
}
