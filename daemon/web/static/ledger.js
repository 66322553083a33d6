// Every certificate of a bench: searching, what falls due, and a thermometer's errors over the years.

import { ask } from "./api.js";
import { DatedChart } from "./dated-chart.js";
import { button, element, setAttribute, show, worded } from "./dom.js";
import { finishedRunDialog } from "./finished-run.js";
import { dateAndTime, fixed, plain } from "./format.js";
import { dialog, field, textInput } from "./forms.js";
import { Download, certificateRow, formatsOf, labelled, unindexedOf } from "./issue.js";
import { DAY } from "./trace.js";
import { list, moment, number, table, text } from "./values.js";
import { say, sayCode } from "./words.js";

const FIELDS = ["text", "serial", "customer", "number", "date", "standard"];
const DUE = { all: null, month: [0, 30], quarter: [0, 90], overdue: [null, -1] }; // days from today

export function ledgerDialog(bench) {
  const choice = (group, values) =>
    element("select", { onchange: () => load() }, ...values.map((value) => worded("option", `${group}.${value}`, { value })));
  const [within, due] = [choice("ledger.in", FIELDS), choice("ledger.show", Object.keys(DUE))];
  const sought = textInput({ maxlength: 200, placeholder: say("ledger.hint"), enterkeyhint: "search", autofocus: true });
  sought.onkeydown = (event) => {
    if (event.key === "Enter" && !event.isComposing) load();
  };
  const [rows, download] = [element("ul.certificates"), new Download()];
  const more = button("ledger.more", () => load(rows.children.length));
  const sheet = button("ledger.export", () => {
    const query = new URLSearchParams({ ...search(), lang: document.documentElement.lang.slice(0, 2) });
    download.fetch(bench, `ledger.xlsx?${query}`);
  });
  const controls = [field("ledger.search", sought), field("ledger.in", within), field("ledger.show", due)];
  const actions = element("div.actions", {}, button("ledger.search", () => load(), ".primary"), sheet);
  const body = element("div.ledger", {}, element("div.search", {}, ...controls), actions, download.node, rows, more);
  const outcome = dialog(`${say("ledger")} · ${bench.name}`, [body]);
  const formats = formatsOf(bench);
  let [newest, shown] = [null, {}];

  function search() {
    const day = (ahead) => (ahead === null ? "" : dateAndTime((bench.now ?? Date.now() / 1000) + ahead * DAY).slice(0, 10));
    const all = { [within.value]: sought.value.trim(), due: DUE[due.value]?.map(day).join("..") };
    return Object.fromEntries(Object.entries(all).filter(([, value]) => value));
  }

  // Only the newest search is shown, whichever is answered first.
  async function load(skip = 0) {
    const own = (newest = {});
    if (!skip) {
      shown = search();
      rows.replaceChildren();
    }
    show(more, false);
    outcome.tell(say("working"));
    try {
      const [reply, offered] = await Promise.all([ask(bench, "certificate-list", { ...shown, skip }), formats]);
      if (own !== newest) return;
      rows.append(...list(reply.certificates).map((each) => row(bench, table(each), offered)));
      show(more, reply.more);
      outcome.tell(unindexedOf(reply.unindexed) || (rows.children.length ? "" : say("ledger.none")));
    } catch (error) {
      if (own === newest) outcome.tell(error.message, true);
    }
  }

  load();
}

function row(bench, certificate, formats) {
  const run = button("issue.run", () => finishedRunDialog(bench, text(certificate.run_id), certificate.revision));
  const measured = text(certificate.serial) && list(certificate.errors).length > 0;
  return certificateRow(bench, certificate, formats, run, measured && button("errors.open", () => errorsDialog(bench, certificate)));
}

/** Makers reuse each other's serials, so the model must match too. */
function errorsDialog(bench, { serial, model, simulated }) {
  const key = (name) => text(name).normalize("NFKC").toLowerCase().replace(/\s/g, "");
  const stands = (each) => !each.replaced_by && !each.reopened && each.evidence !== "altered" && list(each.errors).length;
  const [chart, tabs, sheet] = [new DatedChart(), element("div.actions"), element("table")];
  const mark = simulated && worded("span.mark", "simulated");
  const header = element("header", {}, worded("h3", "errors.title"), mark);
  const body = element("div.ledger.past", {}, header, tabs, chart.node, element("div.errors", { tabindex: 0 }, sheet));
  const outcome = dialog([serial, model].map(text).filter(Boolean).join(" · "), [body]);

  outcome.attempt(async () => {
    const reply = await ask(bench, "certificate-list", { serial, count: 1000 });
    const rows = list(reply.certificates)
      .map(table)
      .filter((each) => stands(each) && key(each.model) === key(model) && each.simulated === simulated)
      .map((each) => ({ ...each, time: moment(`${text(each.date)}T12:00`), at: new Map(each.errors) }))
      .sort((a, b) => b.time - a.time);
    const temperatures = [...new Set(rows.flatMap(({ at }) => [...at.keys()]))].sort((a, b) => a - b);
    const degrees = temperatures.map((each) => `${plain(each)}\u00a0°C`);
    const line = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
    const cells = ({ date, number: name, verdict, at }) => [
      text(date),
      ...temperatures.map((each) => fixed(at.get(each), 2, true)),
      sayCode("result", verdict),
      text(name),
    ];
    sheet.append(line("th", [say("ledger.in.date"), ...degrees, "", say("ledger.in.number")]));
    sheet.append(...rows.map((each) => line("td", cells(each))));

    function plot(index) {
      [...tabs.children].forEach((tab, at) => setAttribute(tab, "aria-pressed", at === index));
      const dots = rows.map(({ time, at }) => ({ time, value: number(at.get(temperatures[index])) }));
      chart.show(say("errors.at", { temperature: plain(temperatures[index]) }), sceneOf(dots.reverse()));
    }

    tabs.append(...degrees.map((label, index) => labelled(label, () => plot(index))));
    if (temperatures.length) plot(0);
    return unindexedOf(reply.unindexed) || (rows.length ? "" : say("ledger.none"));
  });
}

function sceneOf(all) {
  const dots = all.filter(({ time, value }) => time !== null && value !== null);
  const [times, values] = [dots.map((dot) => dot.time), dots.map((dot) => dot.value)];
  const margin = Math.max((times.at(-1) - times[0]) / 20, 30 * DAY);
  const [from, until] = [times[0] - margin, times.at(-1) + margin];
  return { columns: [times, values, values, values], dots, from, until, band: { from, until, low: 0, high: 0 } };
}
