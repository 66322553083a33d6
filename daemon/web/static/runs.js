// A bench's runs, newest first, with their certificates.

import { ask, download } from "./api.js";
import { resumeDialog } from "./controls.js";
import { Chip, button, element, show, worded } from "./dom.js";
import { finishedRunDialog } from "./finished-run.js";
import { dateAndTime } from "./format.js";
import { Outcome, dialog } from "./forms.js";
import { link } from "./model.js";
import { list, moment, text } from "./values.js";
import { say, sayCode } from "./words.js";

/** The first opens them one by one. The others give them all in one file, and the record. */
export function downloadButtons(bench, run, outcome) {
  const file = (name) => button(`file.${name}`, () => outcome.attempt(() => download(bench, run, name)));
  const pdf = link.pdf.length ? [file("certificate.pdf")] : [];
  pdf[0]?.setAttribute("data-languages", link.pdf.join(" "));
  const each = button("issue.open", () => finishedRunDialog(bench, run), ".primary");
  return [each, ...pdf, file("certificate.html"), file("record.toml")];
}

/** A chip's state and words. A complete run is green only if its verdict is a pass. */
export function standing({ state, reason, verdict, evidence }) {
  if (evidence === "altered") return ["fail", say("issue.altered")];
  const details = [sayCode("ending", reason), sayCode("result", verdict)].filter(Boolean);
  const words = [sayCode("run", state), ...details].join(" · ");
  if (state === "running" || state === "waiting") return ["pending", sayCode("run", state)];
  if (state !== "done" || reason) return ["alert", words];
  return [verdict === "pass" || verdict === "fail" ? verdict : verdict ? "alert" : "done", words];
}

export function runsDialog(bench) {
  let before;
  const rows = element("ul.run-list");
  const more = button("more", () => outcome.attempt(load));
  const none = worded("p", "no-runs", { hidden: true });
  const outcome = dialog(`${say("runs")} · ${bench.name}`, [rows, none, more]);

  async function load() {
    const reply = await ask(bench, "procedure-list", { before });
    rows.append(...list(reply.runs).map((run) => row(bench, run)));
    before = list(reply.runs).at(-1)?.run_id;
    show(more, reply.more);
    show(none, !rows.children.length);
  }

  show(more, false);
  outcome.attempt(load);
}

function row(bench, run) {
  const [id, chip, outcome] = [text(run.run_id), new Chip(), new Outcome()];
  chip.update(standing(run));
  const about = [sayCode("procedure", run.procedure), ...list(run.sources).map(text), dateAndTime(moment(run.started))];
  const resume = button("resume", ({ target }) => {
    target.closest("dialog").close();
    resumeDialog(bench, id);
  });
  const actions = run.state === "done" ? downloadButtons(bench, id, outcome) : [];
  return element(
    "li",
    {},
    element("header", {}, element("h3", {}, id), chip.node),
    element("p.note", {}, about.filter(Boolean).join(" · ")),
    element("div.actions", {}, ...actions, run.state === "aborted" && link.commands && resume),
    outcome.node,
  );
}
