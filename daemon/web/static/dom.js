// Builds and updates elements. Text only ever becomes a text node, never markup.

import { say } from "./words.js";

const SVG = "http://www.w3.org/2000/svg";
const ICONS = {
  pass: "M6.5 12.5l3.8 3.8 7.2-8M12 1.5a10.5 10.5 0 1 0 .01 0z",
  fail: "M8.3 8.3l7.4 7.4m0-7.4l-7.4 7.4M7.7 1.5h8.6l6.2 6.2v8.6l-6.2 6.2H7.7l-6.2-6.2V7.7z",
  pending: "M5 2h14M5 22h14M7 2v4l5 6-5 6v4M17 2v4l-5 6 5 6v4",
  stale: "M4.6 4.6l14.8 14.8M12 1.5a10.5 10.5 0 1 0 .01 0z",
  done: "M5 22V3h14l-3.5 5 3.5 5H5",
  alert: "M12 9.5v5m0 3.2v.1M12 2.5l10.5 19h-21z",
};

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = value;
    else if (value !== false && value !== undefined) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.filter(Boolean));
  return node;
}

/** `tag` may carry classes, as in "p.note". */
export function element(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  return fill(document.createElement(name), { class: classes.join(" ") || false, ...attributes }, children);
}

export const shape = (name, attributes = {}, ...children) =>
  fill(document.createElementNS(SVG, name), attributes, children);

/** An element whose text follows the language. */
export const worded = (tag, word, attributes = {}) => element(tag, { "data-word": word, ...attributes }, say(word));

export const button = (word, onclick, kind = "") => worded(`button${kind}`, word, { type: "button", onclick });

export const icon = (name = "stale") =>
  shape("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, shape("path", { d: ICONS[name] }));

// These leave alone what hasn't changed, so that a screen reader isn't interrupted and a selection stays.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setAttribute(node, name, value) {
  if (node.getAttribute(name) !== String(value)) node.setAttribute(name, value);
}

export const show = (node, shown) => node.toggleAttribute("hidden", !shown);

/** Where a bench's questions appear. */
export const scrollToBench = ({ name }) =>
  document.querySelector(`[data-bench="${CSS.escape(name)}"]`).scrollIntoView();

/** Colours a node and changes the shape of its icon, which always go together. */
export function setState(node, picture, state) {
  setAttribute(node, "data-state", state);
  setAttribute(picture.firstChild, "d", ICONS[state]);
}

/** A few words with an icon. */
export class Chip {
  #icon = icon();
  #text = element("span");
  node = element("span.chip", {}, this.#icon, this.#text);

  update([state, words]) {
    setState(this.node, this.#icon, state);
    setText(this.#text, words);
  }
}

/** The children of `parent`, a view for each key. A view has `node`, `update(value)` and perhaps `close()`. */
export class Keyed {
  #views = new Map();

  constructor(parent, make) {
    Object.assign(this, { node: parent, make });
  }

  /** Takes keys, or a Map of them to values. A view that fails is marked as broken, and the others go on. */
  update(items) {
    const wanted = items instanceof Map ? items : new Map(items.map((key) => [key, key]));
    for (const [key, view] of this.#views) {
      if (wanted.has(key)) continue;
      view.close?.();
      view.node.remove();
      this.#views.delete(key);
    }
    [...wanted].forEach(([key, value], index) => {
      if (!this.#views.has(key)) this.#views.set(key, this.make(key));
      const view = this.#views.get(key);
      if (this.node.children[index] !== view.node) this.node.insertBefore(view.node, this.node.children[index] ?? null);
      try {
        view.update(value);
        view.node.removeAttribute("data-broken");
      } catch (error) {
        if (!view.node.hasAttribute("data-broken")) console.error(error);
        setAttribute(view.node, "data-broken", say("stale.unreadable"));
      }
    });
  }

  close() {
    this.update([]);
  }
}
