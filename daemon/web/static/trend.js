// A source over months: a control chart for each setpoint, with its drift.

import { ask } from "./api.js";
import { DatedChart } from "./dated-chart.js";
import { element, setText, show, worded } from "./dom.js";
import { dateAndTime, fixed, plain } from "./format.js";
import { dialog, field } from "./forms.js";
import { DAY } from "./trace.js";
import { list, moment, number, table, text } from "./values.js";
import { either, say } from "./words.js";

const date = (time) => dateAndTime(moment(time)).slice(0, 10);

export function trendDialog(bench, source) {
  const choice = element("select");
  const [drift, reaches, about, notes] = ["p.headline", "p", "p.note", "p.note"].map((tag) => element(tag));
  const simulated = worded("span.mark", "simulated");
  const chart = new DatedChart();
  const parts = [field("trend-setpoint", choice), element("header", {}, drift, simulated), reaches, chart.node, about];
  const body = element("div.past", { hidden: true }, ...parts);
  const outcome = dialog(`${say("trend")} · ${source}`, [body, notes]);

  outcome.attempt(async () => {
    const reply = await ask(bench, "trend", { source });
    const all = list(reply.series).map(table).filter((series) => list(series.points).length);
    choice.append(...all.map((series) => element("option", {}, nameOf(series))));
    choice.onchange = () => {
      const series = all[choice.selectedIndex];
      show(simulated, series.simulated === true);
      setText(drift, driftOf(series.drift));
      setText(reaches, series.reaches ? reachOf(series.reaches, plain(reply.long_term_limit)) : "");
      setText(about, aboutOf(series));
      chart.show(say("trend-plot"), sceneOf(series));
    };
    const undated = number(reply.undated_hours) > 0 && say("trend-undated", { count: reply.undated_hours });
    const behind = reply.behind && say("summary-behind", { cause: either(reply, "behind") });
    const remarks = [!all.length && say("trend-none"), undated, reply.filling && say("summary-filling"), behind];
    setText(notes, remarks.filter(Boolean).join(" "));
    show(body, all.length);
    if (all.length) choice.onchange();
  });
}

function nameOf({ setpoint, baseline, identity, emissivity, current, points }) {
  const at = number(setpoint) === null ? `≈${fixed(baseline, 0)}` : plain(setpoint);
  const ended = !current && say("trend-ended", { date: date(table(points.at(-1)).time) });
  return [`${at} °C`, ended, number(emissivity) && `ε ${plain(emissivity)}`, text(identity)].filter(Boolean).join(" · ");
}

function driftOf(drift) {
  if (!drift) return say("trend-too-few");
  const figures = { rate: fixed(drift.per_month, 4, true), uncertainty: fixed(drift.uncertainty, 4) };
  return say(drift.significant ? "trend-drift" : "trend-no-drift", figures);
}

function reachOf({ reached, earliest, expected }, limit) {
  const word = reached ? "trend-reached" : expected ? "trend-expected" : earliest ? "trend-earliest" : "trend-within";
  return say(word, { limit, earliest: date(earliest), expected: date(expected) });
}

function aboutOf({ control, points }) {
  const outside = points.filter((point) => table(point).outside).length;
  const limits = control && { low: fixed(control.low, 3), high: fixed(control.high, 3), outside };
  return `${say("trend-points", { count: points.length })} ${say(limits ? "trend-limits" : "trend-no-limits", limits)}`;
}

function sceneOf({ points, control, drift }) {
  const dots = points
    .map(table)
    .map(({ time, mean, outside }) => ({ time: moment(time), value: number(mean), outside }))
    .filter((dot) => dot.time !== null && dot.value !== null);
  const ends = [dots[0]?.time ?? 0, dots.at(-1)?.time ?? 0];
  const margin = Math.max(0.02 * (ends[1] - ends[0]), DAY);
  const [from, until] = [ends[0] - margin, ends[1] + margin];
  const line = [0, 1].map((end) => number(list(table(drift).line)[end]));
  const band = control && { from, until, low: number(control.low), high: number(control.high) };
  return { columns: [ends, line, line, line], from, until, band, dots, dashed: true };
}
