// JSON that keeps all 64 bits of a number.

import { LAYOUTS, type Layout } from "./layouts.js";

const TOKENS = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** A whole number that `number` cannot hold is a bigint. */
export function parse(text: string): unknown {
  const mark = crypto.randomUUID();
  const isBig = (token: string) => /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token));
  const marked = text.replace(TOKENS, (token) => (isBig(token) ? `"${mark}${token}"` : token));
  return JSON.parse(marked, (_, value) =>
    typeof value === "string" && value.startsWith(mark) ? BigInt(value.slice(mark.length)) : value,
  );
}

/** JSON would turn NaN and Infinity into null, which the devnet takes for an absent field. */
export function checkNumber(field: string, value: unknown): void {
  if (typeof value !== "number") return;
  if (!Number.isFinite(value)) throw new RangeError(`${field} is ${value}; give a finite number`);
  if (Number.isInteger(value) && !Number.isSafeInteger(value)) {
    throw new RangeError(`${field} is too large for a number to hold exactly; give a bigint`);
  }
}

export function stringify(value: unknown): string {
  const mark = crypto.randomUUID();
  const fields = new Map<unknown, string>();
  const marked = JSON.stringify(value, function (this: unknown, name, inner) {
    const outer = fields.get(this);
    const step = Array.isArray(this) ? `[${name}]` : `.${name}`;
    const field = outer ? outer + step : name;
    if (typeof inner === "object") fields.set(inner, field);
    checkNumber(field, inner);
    return typeof inner === "bigint" ? `${mark}${inner}` : inner;
  });
  return marked.replace(new RegExp(`"${mark}(-?\\d+)"`, "g"), "$1");
}

/** Gives a reply, or a list of them, the types that are declared for it. An absent field is null. */
export function decode(layout: Layout, value: unknown): unknown {
  if (value === null || value === undefined) return null;
  if (layout === null) return value;
  if (Array.isArray(value)) {
    const isTuple = Array.isArray(layout) && !Array.isArray(value[0]);
    return value.map((item, place) => decode(isTuple ? (layout[place] ?? null) : layout, item));
  }
  if (layout === "bigint") return BigInt(value as number | bigint);
  if (layout === "number") return Number(value);
  const fields = Object.entries(LAYOUTS[layout as string] ?? {});
  const record = value as Record<string, unknown>;
  return Object.fromEntries(fields.map(([name, inner]) => [name, decode(inner, record[name])]));
}
