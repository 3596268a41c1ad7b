// Calls to the devnet. Paths are relative, so the explorer also works below a proxy's prefix.

/** @import { Found, Query } from "./shapes.js" */

export const STORAGE = "6dba10422e368813802877a85039d3985d96760ed844092319743fb3a76712d7";
const TOKEN = "holdfast token";
const TRIES = 3;

/** The devnet said no. A status of 0 means that it did not answer. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {{ code?: string, error?: string, matches?: Found[] }} body
   */
  constructor(status, body) {
    super(body.error ?? `HTTP ${status}`);
    this.status = status;
    this.code = body.code;
    this.matches = body.matches ?? [];
  }

  /** Whether asking again may help. */
  get isPassing() {
    return this.status === 0 || this.status === 503;
  }

  get wantsToken() {
    return this.status === 403 && this.message.includes("token");
  }
}

/**
 * Keeps the digits of a seed or an amount that a number would round.
 * @param {string} _key
 * @param {unknown} value
 * @param {{ source?: string }} [context]
 */
function exact(_key, value, context) {
  const rounded = Number.isInteger(value) && !Number.isSafeInteger(value);
  return rounded ? (context?.source ?? value) : value;
}

/** @param {string} text */
export const parse = (text) => JSON.parse(text, exact);

/** @param {Query} query */
export function queryString(query) {
  const given = Object.entries(query).filter(([, value]) => value || value === 0);
  const text = String(new URLSearchParams(given.map(([name, value]) => [name, String(value)])));
  return text && `?${text}`;
}

/**
 * @param {string} path
 * @param {RequestInit} [options]
 */
async function call(path, options) {
  let response;
  let body;
  try {
    response = await fetch(path, { cache: "no-store", ...options });
    body = parse(await response.text());
  } catch {
    throw new Refusal(0, { error: "the devnet does not answer" });
  }
  if (!response.ok) throw new Refusal(response.status, body);
  return body;
}

/**
 * A page needs many replies, so one that a flaky sharder drops is asked for again.
 * @template T
 * @param {string} route
 * @param {Query} [query]
 * @returns {Promise<T>}
 */
export async function get(route, query = {}) {
  for (let tries = 1; ; tries++) {
    try {
      return await call(`v1/${route}${queryString(query)}`);
    } catch (error) {
      if (tries === TRIES || !(error instanceof Refusal) || error.status !== 503) throw error;
    }
  }
}

/** @type {<T>(route: string, query?: Query) => Promise<T>} */
export const screst = (route, query) => get(`screst/${STORAGE}/${route}`, query);

/** The token lasts as long as the tab, and is sent to `/dev` only. */
export const keepToken = (/** @type {string} */ token) => sessionStorage.setItem(TOKEN, token);

/** @returns {Record<string, string>} */
function authorization() {
  const token = sessionStorage.getItem(TOKEN);
  return token ? { authorization: `Bearer ${token}` } : {};
}

export const isCluster = call("network").then(
  (network) => network.cluster === true,
  () => false,
);

/** @type {<T>(route: string, query?: Query) => Promise<T>} */
export async function inspect(route, query = {}) {
  if (await isCluster) throw new Refusal(404, { error: "only a devnet has that" });
  return call(`dev/${route}${queryString(query)}`, { headers: authorization() });
}

/** @type {<T>(method: string, route: string, body?: object) => Promise<T>} */
export const steer = (method, route, body = {}) =>
  call(`dev/${route}`, { method, headers: authorization(), body: JSON.stringify(body) });

/**
 * For a part of a page that may be refused while the rest is shown.
 * @template T
 * @param {Promise<T>} reply
 * @returns {Promise<T | Refusal>}
 */
export const orRefusal = (reply) =>
  reply.catch((error) => {
    if (error instanceof Refusal && error.status !== 0) return error;
    throw error;
  });

/**
 * @template T
 * @param {Promise<T>} reply
 * @returns {Promise<T | null>}
 */
export const ifFound = (reply) =>
  reply.catch((error) => {
    if (error instanceof Refusal && error.status === 404) return null;
    throw error;
  });

/**
 * The whole id, for a URL that gives its start or a name.
 * @param {string} kind
 * @param {string} text
 */
export async function resolve(kind, text) {
  if (/^[0-9a-f]{64}$/.test(text)) return text;
  return /** @type {Found} */ (await get("search", { q: text, kind })).id;
}
