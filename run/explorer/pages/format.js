// Numbers, amounts and times, as people read them.

/** @import { Coin } from "./shapes.js" */

const DECIMALS = 10;

/** @param {number | bigint} value */
export const number = (value) => value.toLocaleString("en-US");

/** @type {(count: number, one: string, many?: string) => string} */
export const count = (count, one, many = `${one}s`) =>
  `${number(count)} ${count === 1 ? one : many}`;

/** Rounded down, so that 100% means all. */
export const percent = (/** @type {number} */ part, whole = 1) =>
  `${Math.floor((1000 * part) / whole + 1e-9) / 10}%`;

/** @param {Coin} amount */
export function exactTokens(amount) {
  const digits = String(BigInt(amount)).padStart(DECIMALS + 1, "0");
  const fraction = digits.slice(-DECIMALS).replace(/0+$/, "");
  return number(BigInt(digits.slice(0, -DECIMALS))) + (fraction && `.${fraction}`);
}

/**
 * Cut to four decimals, or to three digits that are not leading zeros.
 * @param {Coin} amount
 */
export function tokens(amount) {
  const [whole, fraction = ""] = exactTokens(amount).split(".");
  const kept = whole === "0" ? Math.max(4, fraction.search(/[1-9]/) + 3) : 4;
  const shown = fraction.slice(0, kept).replace(/0+$/, "");
  return `${whole}${shown && `.${shown}`}`;
}

/** @param {string} text an amount in tokens, such as `1.5` */
export function baseUnits(text) {
  const [, whole, fraction = ""] = /^(\d+)(?:\.(\d{1,10}))?$/.exec(text) ?? [];
  if (!whole) throw new Error(`“${text}” is not an amount; write one such as 25 or 0.5`);
  return String(BigInt(whole + fraction.padEnd(DECIMALS, "0")));
}

/** @param {Coin[]} amounts */
export const sum = (amounts) => String(amounts.reduce((all, one) => all + BigInt(one), 0n));

/** @param {number | string} size */
export function bytes(size) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
  const power = Math.floor(Math.log2(Math.max(1, Number(size))) / 10);
  return `${Number((Number(size) / 1024 ** power).toFixed(1))} ${units[power]}`;
}

/**
 * Chain time, which a warp takes far from the reader's clock, so it is never "5 minutes ago".
 * @param {number} seconds
 */
export function date(seconds) {
  const time = new Date(seconds * 1000);
  if (!(time.getUTCFullYear() <= 9999)) return `${seconds} (Unix time)`;
  return `${time.toISOString().slice(0, 19).replace("T", " ")} UTC`;
}

/** @param {number} seconds */
export const clock = (seconds) => date(seconds).slice(11, 19);

/** @type {Record<string, number>} */
const UNITS = { d: 86400, h: 3600, m: 60, s: 1 };

/** @param {number} seconds */
export function duration(seconds) {
  const parts = [];
  let left = seconds;
  for (const [unit, length] of Object.entries(UNITS)) {
    if (left >= length) parts.push(`${Math.floor(left / length)}${unit}`);
    left %= length;
  }
  return parts.slice(0, 2).join(" ") || "0s";
}

/**
 * The seconds in a span such as `90m` or `1d 12h`.
 * @param {string} text
 */
export function secondsIn(text) {
  if (!/^\s*(\d{1,12}[dhms]\s*)+$/.test(text)) {
    throw new Error(`“${text}” is not a span; write one such as 45s, 90m, 12h or 30d`);
  }
  const parts = [...text.matchAll(/(\d+)([dhms])/g)];
  return parts.reduce((all, [, many, unit = "s"]) => all + Number(many) * (UNITS[unit] ?? 0), 0);
}

/** @param {string} id */
export const short = (id) => id.slice(0, 8);

/** `missed_challenges` or `RejectAll` as plain words. */
export const words = (/** @type {string} */ name) =>
  name
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .replaceAll("_", " ")
    .toLowerCase();

/**
 * Someone else's text, with the characters that would hide or reorder others spelled out.
 * @param {string} text
 */
export const visible = (text) =>
  text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (c) => `\\u{${c.charCodeAt(0).toString(16)}}`,
  );
