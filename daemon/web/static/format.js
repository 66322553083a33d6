// Numbers and times as they are shown.

import { number } from "./values.js";
import { say } from "./words.js";

const two = (value) => String(value).padStart(2, "0");

export function fixed(value, digits, signed = false) {
  if (number(value) === null) return "—";
  const size = Math.abs(value) < 1e7 ? Math.abs(value).toFixed(digits) : Math.abs(value).toExponential(2);
  return (Number(size) === 0 ? "" : value < 0 ? "−" : signed ? "+" : "") + size;
}

/** With no more digits than it has, and at most six that count. */
export const plain = (value) =>
  number(value) === null ? "—" : String(Number(value.toPrecision(6))).replace(/^-/, "−");

/** A figure and its limit, to 0.001 °C, or finer where that would hide which side of the limit it is on. */
export function against(value, limit, signed = false) {
  let digits = 3;
  const hidden = () => Math.abs(value) > limit && fixed(Math.abs(value), digits) === fixed(limit, digits);
  while (digits < 6 && number(value) !== null && number(limit) !== null && hidden()) digits += 1;
  return { value: fixed(value, digits, signed), limit: fixed(limit, digits) };
}

export function countdown(seconds) {
  const whole = Math.max(Math.ceil(seconds), 0);
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  return `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(whole % 60)}`;
}

export function span(seconds) {
  const units = [["days", 86_400], ["hours", 3600], ["minutes", 60]];
  const [word, size] = units.find(([, each]) => seconds >= 2 * each) ?? ["seconds", 1];
  return say(word, { count: Math.round(seconds / size) });
}

/** In the viewer's time zone. */
export function timeOfDay(seconds, withSeconds = false) {
  const date = new Date(seconds * 1000);
  return [date.getHours(), date.getMinutes(), ...(withSeconds ? [date.getSeconds()] : [])].map(two).join(":");
}

export function dateAndTime(seconds) {
  if (seconds === null) return "—";
  const date = new Date(seconds * 1000);
  return `${date.getFullYear()}-${two(date.getMonth() + 1)}-${two(date.getDate())} ${timeOfDay(seconds)}`;
}
