// Starts a procedure from a stored plan or a file.

import { ask, order } from "./api.js";
import { operatorInput } from "./controls.js";
import { element, scrollToBench, setText, show, worded } from "./dom.js";
import { dialog, field, textInput } from "./forms.js";
import { preference } from "./preferences.js";
import { list, text } from "./values.js";
import { either, say } from "./words.js";

const MAX_PLAN = 63 * 1024;
const OF_SEVERAL = "thermometer-verification"; // its devices are a list

export function startDialog(bench) {
  let plans = [];
  const choice = element("select", { onchange: describe }, worded("option", "plan-from-file", { value: "" }));
  const file = element("input", { type: "file" });
  const [serial, operator, about] = [textInput({ maxlength: 1000 }), operatorInput(), element("p.note")];
  const upload = field("plan-file", file);
  const chosen = () => plans.find((plan) => plan.name === choice.value);

  function describe() {
    const plan = chosen();
    show(upload, !plan);
    file.required = !plan;
    const sources = list(plan?.sources).map(text).join(", ");
    setText(about, plan ? text(plan.error) || [either(plan, "title"), sources].filter(Boolean).join(" · ") : "");
  }

  async function submit() {
    preference.set("operator", operator.value.trim());
    const stored = chosen();
    const plan = stored ? undefined : await readPlan(file.files[0]);
    const procedure = stored?.procedure ?? /^\s*procedure\s*=\s*["']([\w-]+)/m.exec(plan)?.[1];
    await order(bench, "procedure-start", { name: stored?.name, plan, set: serialKeys(procedure, serial.value) });
    scrollToBench(bench);
  }

  const serials = [field("serial", serial), worded("p.note", "serial-note")];
  const content = [field("plan", choice), about, upload, ...serials, field("operator-name", operator)];
  describe();
  dialog(`${say("start-procedure")} · ${bench.name}`, content, { verb: "start", submit }).attempt(async () => {
    plans = list((await ask(bench, "procedure-plans")).plans);
    choice.prepend(...plans.map((plan) => element("option", { value: text(plan.name) }, labelOf(plan))));
    if (!file.files.length) choice.value = plans.find((plan) => !plan.error)?.name ?? "";
    describe();
  });
}

// File names are seldom in the operator's language.
const labelOf = (plan) => [text(plan.name), either(plan, "title")].filter(Boolean).join(" · ");

function serialKeys(procedure, typed) {
  const serials = procedure === OF_SEVERAL ? typed.split(/[,;，；、]/) : [typed];
  const key = (index) => (procedure === OF_SEVERAL ? `thermometers[${index + 1}].serial` : "device.serial");
  return Object.fromEntries(serials.map((each, index) => [key(index), each.trim()]).filter(([, each]) => each));
}

// Notepad saves UTF-8, UTF-16 with its mark, or on a Chinese system, GB 18030.
async function readPlan(file) {
  if (file.size > 2 * MAX_PLAN) throw new Error(say("plan-too-long"));
  const bytes = new Uint8Array(await file.arrayBuffer());
  const marked = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.slice(0, 2).join()];
  for (const encoding of marked ? [marked] : ["utf-8", "gb18030"]) {
    try {
      return new TextDecoder(encoding, { fatal: true }).decode(bytes);
    } catch {
      // try the next
    }
  }
  throw new Error(say("plan-not-text"));
}
