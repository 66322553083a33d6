// Dialogs, fields, and the showing of what a command came to.

import { button, element, setText, worded } from "./dom.js";
import { say } from "./words.js";

export const field = (word, input) => element("label.field", {}, worded("span", word), input);

export const textInput = (attributes = {}) =>
  element("input", { type: "text", autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes });

/** Runs one action at a time, and shows its error, or the text that it returns. */
export class Outcome {
  node = element("p.outcome-note", { role: "alert" });
  #busy = false;

  async attempt(action) {
    if (this.#busy) return false;
    this.#busy = true;
    this.tell(say("working"));
    try {
      const result = await action();
      this.tell(typeof result === "string" ? result : "");
      return true;
    } catch (error) {
      this.tell(error.message, true);
      return false;
    } finally {
      this.#busy = false;
    }
  }

  tell(words, failed = false) {
    this.node.classList.toggle("failed", failed);
    setText(this.node, words);
  }
}

/** With `submit`, the dialog closes once that succeeds; if it returns a text, that stays to be read. */
export function dialog(title, content, { verb, submit, danger = false } = {}) {
  const outcome = new Outcome();
  const close = button(submit ? "cancel" : "close", () => node.close());
  const confirm = submit && worded(danger ? "button.danger" : "button.primary", verb);
  const actions = element("div.actions", {}, close, confirm);
  const form = element("form", {}, element("h2", {}, title), ...content, outcome.node, actions);
  const node = element("dialog", { "aria-label": title, onclose: () => node.remove() }, form);
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (!confirm?.isConnected || !(await outcome.attempt(submit))) return;
    if (!outcome.node.textContent) return node.close();
    confirm.remove();
    setText(close, say("close"));
    close.focus();
  };
  document.body.append(node);
  node.showModal();
  return outcome;
}
