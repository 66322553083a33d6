// Certificates as a list, and the fetching of what a bench has issued.

import { ask, fetchFile } from "./api.js";
import { Chip, element, setAttribute, show, worded } from "./dom.js";
import { Outcome } from "./forms.js";
import { list, number, table, text } from "./values.js";
import { language, say, sayCode } from "./words.js";

const ASK_EVERY_MS = 600;

/** Those in which the bench can issue in the page's language. */
export async function formatsOf(bench) {
  const { formats } = await ask(bench, "certificate-formats").catch(() => ({ formats: { html: [language] } }));
  return ["pdf", "html"].filter((format) => list(table(formats)[format]).includes(language));
}

export const labelled = (label, onclick, kind = "") => element(`button${kind}`, { type: "button", onclick }, label);

/** One download at a time, with its progress. */
export class Download {
  #bar = element("progress", { max: 1, hidden: true });
  #outcome = new Outcome();
  node = element("div.download", {}, this.#bar, this.#outcome.node);

  /** `order` is that of `certificate-issue`. Without a `device`, it gives a zip. */
  issue(bench, order) {
    const { run_id, revision, format, raw, device } = order;
    const file = `${raw ? "raw" : "certificate"}-${device === undefined ? `${format}.zip` : `${device || "all"}.${format}`}`;
    const lang = language;
    return this.#attempt(async () => {
      let reply;
      while (!(reply = await ask(bench, "certificate-issue", { ...order, lang })).files) {
        const [made, of] = [number(reply.made), number(reply.of)];
        if (!of) throw new Error(say("issue.cut"));
        this.#tell(say("issue.making", { made, of }), made ? made / of : null);
        await new Promise((resolve) => setTimeout(resolve, ASK_EVERY_MS));
      }
      const size = list(reply.files).reduce((sum, each) => sum + number(table(each).size), 0);
      const path = `runs/${encodeURIComponent(run_id)}/issued/${file}?${new URLSearchParams({ lang, revision })}`;
      const heard = (bytes) => {
        const part = Math.min(bytes / size, 1) || 0;
        this.#tell(say("issue.fetching", { percent: Math.floor(100 * part) }), part);
      };
      heard(0);
      return fetchFile(bench, path, heard);
    });
  }

  fetch(bench, path) {
    return this.#attempt(() => fetchFile(bench, path));
  }

  #attempt(action) {
    return this.#outcome.attempt(async () => {
      this.#tell(say("working"), null);
      try {
        return say("issue.saved", { name: await action() });
      } finally {
        show(this.#bar, false);
      }
    });
  }

  #tell(words, part) {
    this.#outcome.tell(words);
    show(this.#bar, true);
    setAttribute(this.#bar, "aria-label", words);
    if (part === null) this.#bar.removeAttribute("value");
    else this.#bar.value = part;
  }
}

/** What keeps a certificate's pass from being a plain one. */
export const reservations = ({ draft, deviates }) =>
  [draft && "issue.draft", deviates && "issue.deviates"].filter(Boolean).map((word) => worded("span.mark", word));

/** A row of `certificate-list`, with a button for each format, and then `more`. */
export function certificateRow(bench, certificate, formats, ...more) {
  const { run_id, revision, device, verdict, replaced_by, reopened, due, draft } = certificate;
  const [download, chip, altered] = [new Download(), new Chip(), certificate.evidence === "altered"];
  const reserved = reservations(certificate);
  const plain = verdict === "fail" || (verdict === "pass" && !reserved.length);
  if (altered) chip.update(["fail", say("issue.altered")]);
  else if (replaced_by) chip.update(["stale", say("issue.replaced", { revision: number(replaced_by) })]);
  else if (reopened) chip.update(["stale", say("issue.reopened")]);
  else chip.update([plain ? verdict : "alert", sayCode("result", verdict)]);
  const title = element("h3", {}, text(certificate.number) || say("issue.unnumbered"));
  const marks = [(altered || replaced_by || reopened || verdict) && chip.node, certificate.simulated && worded("span.mark", "simulated")];
  const until = due && !altered && !replaced_by && !draft && say("issue.until", { date: text(due) });
  const line = (...parts) => parts.map(text).filter(Boolean).join(" · ");
  const files = (altered || reopened ? [] : formats).map((format) =>
    labelled(format.toUpperCase(), () => download.issue(bench, { run_id, revision, format, device })),
  );
  return element(
    "li",
    { "data-replaced": Boolean(replaced_by) },
    element("header", {}, title, ...marks, ...reserved),
    element(
      "div.about",
      {},
      element("p", {}, line(certificate.serial, certificate.model, certificate.customer)),
      element("p.note", {}, line(certificate.date, until)),
    ),
    element("div.actions", {}, ...files, ...more),
    download.node,
  );
}

/** What a reply's list lacks, in words. */
export const unindexedOf = (runs) => (list(runs).length ? say("ledger.unindexed", { run: text(runs[0]) }) : "");
