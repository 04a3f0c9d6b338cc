// Numbers, durations and times as people read them.

import { decimalMark, t, translate } from "./language.js";

/** @param {string} digits */
const withMark = (digits) => digits.replace(".", decimalMark());

/**
 * Never grouped, so that a point or a comma is always the decimal mark.
 * @param {number} value
 * @param {number | null} [decimals] With none, five digits or the whole part.
 */
export function number(value, decimals) {
  if (typeof decimals === "number") return withMark(value.toFixed(decimals).replace(/^-(?=[0.]*$)/, ""));
  return withMark(String(Math.abs(value) >= 1e4 ? Math.round(value * 10) / 10 : Number(value.toPrecision(5))));
}

/** @param {number} value With every digit, as a confirmation must show it. */
export const exactly = (value) => withMark(String(value));

/** @param {number} seconds */
export function duration(seconds) {
  const short = (/** @type {number} */ value) => number(Number(value.toPrecision(3)));
  if (seconds > 0 && seconds < 1) return seconds < 1e-3 ? `${short(seconds * 1e6)} µs` : `${short(seconds * 1e3)} ms`;
  if (seconds < 60) return `${short(seconds)} s`;
  return durationParts(Math.round(seconds)).slice(0, 3).join(" ");
}

/** @param {number} seconds With nothing rounded off. */
function durationParts(seconds) {
  if (seconds < 60) return [`${exactly(seconds)} s`];
  const minutes = Math.floor(seconds / 60);
  // The remainder has the decimals of the whole, and any further ones are the float's.
  const s = Number((seconds % 60).toFixed(String(seconds).split(".")[1]?.length ?? 0));
  return Object.entries({ d: Math.floor(minutes / 1440), h: Math.floor(minutes / 60) % 24, min: minutes % 60, s })
    .filter(([, count]) => count > 0)
    .map(([unit, count]) => `${exactly(count)} ${unit}`);
}

/**
 * A value with its unit, or the name of its state.
 * @param {number | boolean} value
 * @param {{ type: Kind, unit: string, states?: string[] }} tag
 * @param {(value: number) => string} digits
 */
export function quantity(value, { type, unit, states }, digits = number) {
  const state = states?.[Number(value)];
  if (state) return translate(state);
  if (type === "bool") return value ? t("On") : t("Off");
  if (type === "duration") return digits === exactly ? durationParts(Number(value)).join(" ") : duration(Number(value));
  return unit ? `${digits(Number(value))} ${unit}` : digits(Number(value));
}

/** @param {string} timeZone */
const calendarOf = (timeZone) => new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
let calendar = calendarOf("UTC");
export let zone = "UTC";

/** @param {string} name The station's. One that the browser does not know gives way to UTC. */
export function setZone(name) {
  try {
    [calendar, zone] = [calendarOf(name), name];
  } catch {
    [calendar, zone] = [calendarOf("UTC"), "UTC"];
  }
}

/** @param {number} time How many milliseconds the station's zone is then ahead of UTC. */
export function offset(time) {
  const [, sign, hours, minutes] = /GMT([+-])(\d+):(\d+)/.exec(calendar.format(time)) ?? [];
  return sign ? (sign === "-" ? -60_000 : 60_000) * (Number(hours) * 60 + Number(minutes)) : 0;
}

/** @param {number | string} time As `2026-01-05 14:30:00`, in the station's zone. */
export function dateTime(time) {
  const utc = new Date(time).getTime();
  return new Date(utc + offset(utc)).toISOString().slice(0, 19).replace("T", " ");
}

/** @param {number | string} time */
export const timeOfDay = (time) => dateTime(time).slice(11);

/** @param {string} text A `datetime-local` field's value, taken in the station's zone. NaN if it is empty. */
export function parseLocal(text) {
  const wall = text ? Date.parse(`${text}Z`) : NaN;
  return Number.isNaN(wall) ? NaN : wall - offset(wall - offset(wall));
}

/** @param {{ name: string, version: string, sha256: string }} plugin */
export const pluginName = ({ name, version, sha256 }) => `${name} ${version} (${sha256.slice(0, 8)})`;
