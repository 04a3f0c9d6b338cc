// Setting and forcing tags. Each shows what it is about to do, and waits for a confirmation.

import { post } from "./api.js";
import { ask } from "./dialog.js";
import { div, h, span } from "./dom.js";
import { duration, exactly, quantity } from "./format.js";
import { icon } from "./icons.js";
import { decimalMark, t, translate } from "./language.js";
import { live } from "./live.js";
import { station } from "./station.js";
import { button, field, iconButton, liveValue, notice, select, titled } from "./widgets.js";

/** @type {(tag: Tag, value: number | boolean | string | null) => HTMLElement[]} */
function summary(tag, value) {
  const next = value === null ? "…" : typeof value === "string" ? value : quantity(value, tag, exactly);
  const now = live.values.has(tag.tag) && !tag.pulse && [liveValue(tag.tag), icon("arrow")];
  return [titled(tag.tag, translate(tag.description)), div("transition", now, span("next", next))];
}

/** @param {Tag} tag As it was when its dialog opened. A reload may have given it another unit, range or states. */
const outdated = (tag) =>
  JSON.stringify(station.tags.get(tag.tag)) !== JSON.stringify(tag) &&
  t("This tag's definition has just changed. Cancel, and start again.");

/** @param {string} text Whether it may have a thousands separator, as `1.500` may in German. */
const mayBeGrouped = (text) =>
  [...text.matchAll(/(?<![\d.,])0*[1-9]\d{0,2}([.,])\d{3}(?!\d)/g)].some(([, mark]) => mark !== decimalMark());

/** @param {HTMLInputElement} input A panel in a cabinet's door has no keyboard. */
function keypad(input) {
  input.inputMode = "none";
  const edit = (/** @type {(text: string) => string} */ change) => () => {
    input.value = change(input.value);
    input.dispatchEvent(new Event("input", { bubbles: true }));
  };
  const key = (/** @type {string} */ letter) =>
    button(
      letter,
      edit((text) => text + letter),
    );
  const sign = button(
    "±",
    edit((text) => (text.startsWith("-") ? text.slice(1) : `-${text}`)),
  );
  const erase = iconButton(
    "erase",
    t("Erase"),
    edit((text) => text.slice(0, -1)),
  );
  return div("keypad", [..."789456123"].map(key), sign, key("0"), key(decimalMark()), erase);
}

/** @param {Tag} tag */
function choice(tag) {
  const values = tag.type === "bool" ? [false, true] : tag.states.map((_, index) => index);
  const boxes = values.map(() => h("input", { type: "radio", name: "value", required: true }));
  const labels = values.map((value, index) => h("label", { class: "tick" }, boxes[index], quantity(value, tag)));
  const value = () => values[boxes.findIndex((box) => box.checked)] ?? null;
  return {
    control: h("div", { class: "choices", role: "radiogroup", "aria-label": t("New value") }, labels),
    value,
    aside: null,
    obstacle: () => outdated(tag),
  };
}

/** @param {Tag} tag */
function entry(tag) {
  const input = h("input", { required: true, autocomplete: "off", autofocus: true });
  const [min, max] = [tag.min, tag.max].map((end) => (end === null ? "" : quantity(end, tag, exactly)));
  const limits =
    min && max ? `${min} … ${max}` : min ? `≥ ${min}` : max ? `≤ ${max}` : tag.type === "duration" ? "s" : tag.unit;
  // What is not a plain number, such as `1h 30min`, is for the station to read or to refuse.
  const value = () => {
    if (mayBeGrouped(input.value)) return null;
    const text = input.value.trim().replaceAll(decimalMark(), ".");
    return /^[-+]?(\d+\.?\d*|\.\d+)$/.test(text) && text.length < 16 ? Number(text) : text || null;
  };
  const aside = matchMedia("(pointer: coarse)").matches ? keypad(input) : null;
  const obstacle = () =>
    outdated(tag) ||
    (mayBeGrouped(input.value) &&
      t("{text} can be read in two ways. Use no thousands separator, and a point for decimals.", {
        text: input.value.trim(),
      }));
  const control = field(limits ? `${t("New value")} (${limits})` : t("New value"), input);
  return { control, value, aside, obstacle };
}

/** @param {Tag} tag */
const editor = (tag) => (tag.type === "bool" || tag.states.length > 0 ? choice(tag) : entry(tag));

/** @type {(name: string, value: number | boolean | string) => void} */
export function confirmWrite(name, value) {
  const tag = station.tags.get(name);
  if (!tag) return;
  const act = () => post("set", { tag: name, value });
  const obstacle = () => outdated(tag);
  ask({ title: t("Send a command"), verb: t("Send"), summary: () => summary(tag, value), obstacle, act });
}

/** @param {string} name */
export function askSet(name) {
  const tag = station.tags.get(name);
  if (!tag || tag.pulse) return confirmWrite(name, true);
  const { control, value, aside, obstacle } = editor(tag);
  const isForced = () => live.values.get(name)?.quality.includes("forced");
  ask({
    title: t("Set a value"),
    verb: t("Set"),
    summary: () => [...summary(tag, value()), isForced() && notice(t("The value takes effect when the force ends."))],
    fields: [control],
    aside,
    obstacle,
    act: () => post("set", { tag: name, value: value() }),
  });
}

/** @param {Tag} tag */
export function askForce(tag) {
  const { control, value, aside, obstacle } = editor(tag);
  const spans = [600, 3600, 28_800, 86_400].map((time) => /** @type {[number, string]} */ ([time, duration(time)]));
  const lasting = select([...spans, [0, t("Until released")]], 3600);
  ask({
    title: t("Force a value"),
    verb: t("Force"),
    summary: () => [...summary(tag, value()), notice(t("A force overrides the logic and the field."))],
    fields: [control, field(t("Duration"), lasting)],
    aside,
    obstacle,
    act: () => post("force", { tag: tag.tag, value: value(), for: Number(lasting.value) || null }),
  });
}

/** @param {string} tag */
export function askRelease(tag) {
  const summary = () => titled(tag, t("The tag takes its own value again at once."));
  ask({ title: t("Release the force"), verb: t("Release"), summary, act: () => post("unforce", { tag }) });
}
