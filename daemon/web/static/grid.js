// A batch's devices by its points. Every figure and verdict is the daemon's.

import { ask } from "./api.js";
import { Chip, element, setAttribute, setText, show, worded } from "./dom.js";
import { cellDialog, correctDialog, deviceDialog } from "./amend.js";
import { plain } from "./format.js";
import { reservations } from "./issue.js";
import { hasEnded, link } from "./model.js";
import { list, steady, table, text } from "./values.js";
import { language, say, sayCode } from "./words.js";

const RETRY = 3; // s
const MOVES = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
const STATES = { pass: "pass", fail: "fail", pending: "pending", withdrawn: "stale" };

export class GridView {
  rows = [];
  #columns = [];
  #reply = null;
  #progress = {};
  #wanted = null; // the progress that was last asked about
  #busy = false;
  #retryAt = 0;
  #drawn = null;
  #asked = null;
  #buttons = []; // by row and column; the header is row 0, and the device column 0
  #table = element("table", { onkeydown: (event) => this.#key(event) });
  #frame = element("div.frame", {}, this.#table);
  #trouble = element("p.outcome-note.failed");
  #hint = worded("p.note.keys", "grid-keys");
  node = element("div.grid", {}, this.#frame, this.#trouble, this.#hint);

  /** `leave` gives the focus back to the question. */
  constructor(bench, leave) {
    Object.assign(this, { bench, leave });
  }

  /** The row that the waiting question is about. */
  get asked() {
    return this.rows.find((row) => list(row.cells).some((cell) => cell.key && cell.key === this.#askedKey));
  }

  get summary() {
    return this.#current ? this.#reply : null;
  }

  get #current() {
    return this.#reply?.about === JSON.stringify([this.#progress.state === "done", this.#progress.revision]);
  }

  get #askedKey() {
    const { point, prompt } = this.#progress;
    return `${text(table(point).name)}/${text(table(prompt).key).replace(/^query-/, "")}`;
  }

  update(progress, stale) {
    this.#progress = progress;
    show(this.node, progress.grid === true);
    if (progress.grid !== true) return;
    if (!stale && !this.#busy && this.#wanted !== progress && steady() > this.#retryAt) this.#fetch(progress);
    // A run that was stopped has no record, so none of its verdicts stands.
    setAttribute(this.node, "data-stale", stale || !this.#current || progress.state === "aborted");
    show(this.#hint, link.commands && this.rows.length);
    const state = [this.#reply, language, this.#askedKey, link.commands];
    if (this.#reply && state.some((each, index) => each !== this.#drawn?.[index])) this.#draw();
    this.#drawn = state;
  }

  focus() {
    (this.#asked ?? this.#table.querySelector('[tabindex="0"]'))?.focus();
  }

  async #fetch(progress) {
    [this.#busy, this.#wanted] = [true, progress];
    try {
      const reply = await ask(this.bench, "procedure-grid", { run_id: progress.run_id });
      this.#reply = { ...reply, about: JSON.stringify([progress.state === "done", progress.revision]) };
      [this.rows, this.#columns] = [list(reply.rows).map(table), list(reply.columns).map(table)];
      setText(this.#trouble, "");
    } catch (error) {
      [this.#reply, this.#wanted, this.#retryAt] = [null, null, steady() + RETRY];
      setText(this.#trouble, error.message);
    }
    this.#busy = false;
  }

  // The buttons stay, and only their contents change, so that one that has the focus keeps it.
  #build() {
    const make = (row, column) => element("button", { type: "button", tabindex: -1, onclick: () => this.#open(row, column) });
    const line = (_, row) => Array.from({ length: this.#columns.length + 1 }, (_, column) => make(row, column));
    this.#buttons = Array.from({ length: this.rows.length + 1 }, line);
    const [head, ...body] = this.#buttons.map((buttons, row) => {
      const scope = (column) => (row ? column === 0 && "row" : "col");
      const cells = buttons.map((each, column) => element(scope(column) ? "th" : "td", { scope: scope(column) }, each));
      return element("tr", {}, ...cells, row ? element("td.standing") : worded("th.standing", "grid-verdict", { scope: "col" }));
    });
    this.#table.replaceChildren(element("thead", {}, head), element("tbody", {}, ...body));
    this.#buttons[1]?.[0].setAttribute("tabindex", 0);
  }

  #draw() {
    if (this.#buttons.length !== this.rows.length + 1) this.#build();
    const [head, ...body] = this.#buttons;
    head[0].replaceChildren(say("grid-device"));
    this.#columns.forEach(({ title, key, source_reading }, index) => {
      head[index + 1].replaceChildren(text(title), key ? small(say("grid-display", { value: plain(source_reading) })) : "");
    });
    let asked = null;
    this.rows.forEach((row, index) => {
      const [name, ...cells] = body[index];
      const { serial, model, customer } = table(row.device);
      name.replaceChildren(element("strong", {}, text(serial)), small([model, customer].map(text).filter(Boolean).join(" · ")));
      cells.forEach((button, column) => {
        const cell = table(list(row.cells)[column]);
        const now = Boolean(cell.key) && cell.key === this.#askedKey && !cell.verdict;
        if (now) asked = button;
        setAttribute(button, "aria-current", now);
        setAttribute(button, "data-verdict", text(cell.verdict));
        button.replaceChildren(...contents(cell, now));
      });
      const [chip, reserved] = [new Chip(), reservations(row)];
      const state = row.standing === "pass" && reserved.length ? "alert" : STATES[row.standing];
      chip.update([state ?? "alert", say(`standing.${row.standing}`) || sayCode("result", row.standing)]);
      name.closest("tr").lastChild.replaceChildren(chip.node, ...reserved, small(text(list(this.#reply.numbers)[index])));
      setAttribute(name.closest("tr"), "data-standing", text(row.standing));
    });
    if (asked && asked !== this.#asked && !this.#table.contains(document.activeElement)) this.#reveal(asked.parentNode);
    this.#asked = asked;
  }

  // Only the grid scrolls: the page stays where the operator left it.
  #reveal(cell) {
    const frame = this.#frame;
    const left = cell.offsetLeft - cell.parentNode.firstChild.offsetWidth;
    frame.scrollTo(cell.offsetLeft + cell.offsetWidth > frame.clientWidth ? left : 0, cell.offsetTop - frame.clientHeight / 2);
  }

  #key(event) {
    const row = this.#buttons.findIndex((each) => each.includes(event.target));
    const [down, right] = MOVES[event.key] ?? [];
    if (event.key === "Escape") this.leave();
    if (down === undefined || row < 0) return;
    event.preventDefault();
    const next = this.#buttons[row + down]?.[this.#buttons[row].indexOf(event.target) + right];
    if (!next) return;
    this.#table.querySelector('[tabindex="0"]').setAttribute("tabindex", -1);
    next.setAttribute("tabindex", 0);
    next.focus();
  }

  #open(rowNumber, columnNumber) {
    const [row, column] = [this.rows[rowNumber - 1], this.#columns[columnNumber - 1]];
    const run = this.run;
    if (row && column) {
      const cell = table(list(row.cells)[columnNumber - 1]);
      if (cell.key === this.#askedKey && !cell.verdict) this.leave();
      else if (cell.verdict) cellDialog(run, row, column, cell);
      else deviceDialog(run, row);
    } else if (row) {
      deviceDialog(run, row);
    } else if (column?.key && link.commands) {
      correctDialog(run, text(column.title), { key: column.key, value: [column.source_reading], unit: "°C" });
    }
  }

  /** What the dialogs need to know. `here` is the column being measured, or −1. */
  get run() {
    const { run_id, point } = this.#progress;
    const here = hasEnded(this.#progress) ? -1 : this.#columns.findIndex((each) => each.point === table(point).name);
    return { bench: this.bench, id: text(run_id), here, issued: this.#progress.state === "done", done: this.leave };
  }
}

const small = (words) => element("small", {}, words);

function contents(cell, asked) {
  if (!cell.verdict) return [small(asked ? say("grid-now") : cell.skipped ? say("grid-skipped") : "—")];
  const chip = new Chip();
  chip.update([STATES[cell.verdict] ?? "alert", text(cell.error)]);
  const verdict = element("span.said", {}, sayCode("result", cell.verdict));
  return [element("span.error", {}, chip.node, verdict), small(list(cell.shown).map(text).join("  "))];
}
