// The form that answers a prompt. It is built once for each prompt, so that nothing typed is lost to an update.

import { order } from "./api.js";
import { element, setText, show, worded } from "./dom.js";
import { plain } from "./format.js";
import { textInput } from "./forms.js";
import { list, number, steady, table, text } from "./values.js";
import { either, say } from "./words.js";

const MAX_BOXES = 24; // more numbers than this are typed into one
const GUARD = 0.4; // s in which a new prompt can't be answered: a double tap must not answer two

export class PromptView {
  #fields = element("fieldset");
  #id = null;
  #answered = null;
  #question = null;
  #shownAt = 0;
  #inputs = [];
  #relabel = () => {};
  node = element("form.prompt", {}, this.#fields);

  constructor(bench, outcome) {
    Object.assign(this, { bench, outcome });
  }

  update(prompt, progress, stale) {
    show(this.node, prompt);
    if (!prompt) return;
    if (prompt.id !== this.#id) this.#build(prompt, progress);
    this.#relabel();
    const guarded = !this.#inputs.length && steady() - this.#shownAt < GUARD;
    this.#fields.disabled = stale || guarded || this.#answered === prompt.id;
  }

  #build(prompt, progress) {
    // A question is withdrawn while its source isn't stable, and comes back under a new id.
    const question = JSON.stringify([table(progress.point).name, prompt.key, prompt.text]);
    const again = question === this.#question && this.#answered !== this.#id;
    const draft = again ? this.#inputs.map((input) => input.value) : [];
    [this.#id, this.#question, this.#shownAt, this.#inputs] = [prompt.id, question, steady(), []];
    this.#relabel = () => {};
    this.outcome.tell("");
    if (prompt.kind === "choice") this.#choices(prompt);
    else if (prompt.kind === "confirm") this.#fields.replaceChildren(worded("button.primary", verbOf(prompt)));
    else this.#numbers(prompt, draft);

    this.node.onsubmit = (event) => {
      event.preventDefault();
      const value = this.#inputs.map((input) => input.value).join(" ") || event.submitter?.value || undefined;
      this.outcome.attempt(async () => {
        await order(this.bench, "answer", { prompt: prompt.id, run_id: text(progress.run_id) || undefined, value });
        this.#answered = prompt.id;
      });
    };
  }

  #choices(prompt) {
    const choices = list(prompt.choices).map(table);
    const buttons = choices.map((choice) => element("button.primary", { value: number(choice.value) ?? text(choice.value) }));
    this.#relabel = () => buttons.forEach((each, index) => setText(each, either(choices[index], "text")));
    this.#fields.replaceChildren(...buttons);
  }

  #numbers({ count, unit, low, high }, draft) {
    const boxes = number(count) > 1 && count <= MAX_BOXES ? count : 1;
    // A phone's number pad has no space, and may have no minus sign.
    const inputmode = boxes === count && number(low) !== null && low >= 0 ? "decimal" : "text";
    const make = (_, index) => textInput({ required: true, inputmode, value: draft[index] });
    this.#inputs = Array.from({ length: boxes }, make);
    const [names, range] = [this.#inputs.map(() => element("span")), element("p.note")];
    const bounded = number(low) !== null && number(high) !== null;
    this.#relabel = () => {
      names.forEach((name, index) => setText(name, say("value", { number: boxes > 1 ? index + 1 : "" }) + units));
      setText(range, bounded ? say("range", { low: plain(low), high: plain(high), unit: text(unit) }) : "");
    };
    const units = text(unit) && ` (${text(unit)})`;
    const labels = this.#inputs.map((input, index) => element("label.field", {}, names[index], input));
    this.#fields.replaceChildren(...labels, range, worded("button.primary", "send"));
  }
}

const verbOf = (prompt) => (prompt.key === "resume" ? "resume" : "confirm");
