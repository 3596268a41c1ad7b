export * from "./devnet.js";
export { HoldfastError, Refusal } from "./errors.js";
export { findBinary } from "./process.js";
export type * from "./replies.js";

/** Amounts are base units, and a token has this many. */
export const TOKEN = 10_000_000_000n;
