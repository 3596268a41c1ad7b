// HTTP to a devnet. Unlike `fetch`, it waits for as long as a call mines.

import { request as plain } from "node:http";
import { request as secure } from "node:https";
import { buffer } from "node:stream/consumers";
import { HoldfastError, Refusal } from "./errors.js";
import { checkNumber, parse, stringify } from "./json.js";

export type Query = Record<string, string | number | bigint | boolean | undefined>;

export function withQuery(path: string, query: Query): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  for (const [name, value] of given) checkNumber(name, value);
  const fields = new URLSearchParams(
    given.map(([name, value]): [string, string] => [name, String(value)]),
  );
  return given.length ? `${path}?${fields}` : path;
}

function refusal(status: number, reply: Buffer): Refusal {
  try {
    const { code, error } = JSON.parse(String(reply));
    return new Refusal(code, error, status);
  } catch {
    return new Refusal("http_error", `HTTP ${status}`, status);
  }
}

function joined(earlier: unknown, later: unknown): unknown {
  if (Array.isArray(earlier) && Array.isArray(later)) return earlier.concat(later);
  if (!(earlier instanceof Object && later instanceof Object)) return later;
  const known = earlier as Record<string, unknown>;
  const fields = Object.entries(later).map(([name, value]) => [name, joined(known[name], value)]);
  return { ...known, ...Object.fromEntries(fields) };
}

export class Connection {
  constructor(
    readonly url: string,
    readonly token?: string,
  ) {}

  /** `next` is the query of the next page, if the reply is part of a list. */
  send(
    method: string,
    target: string,
    body: Uint8Array | string = "",
  ): Promise<{ reply: Buffer; next?: string }> {
    const headers = {
      "content-length": Buffer.byteLength(body),
      ...(this.token && { authorization: `Bearer ${this.token}` }),
    };
    return new Promise((answered, failed) => {
      const lost = (cause: Error) =>
        failed(
          new HoldfastError(`the devnet at ${this.url} does not answer: ${cause.message}`, {
            cause,
          }),
        );
      const open = this.url.startsWith("https:") ? secure : plain;
      const sent = open(this.url + target, { method, headers, agent: false }, (response) => {
        buffer(response).then((reply) => {
          if (response.statusCode !== 200) return failed(refusal(response.statusCode ?? 0, reply));
          answered({ reply, next: /^<(\?[^>]*)>/.exec(String(response.headers.link))?.[1] });
        }, lost);
      });
      sent.on("error", lost).end(body);
    });
  }

  async get(path: string, query: Query = {}): Promise<unknown> {
    return parse(String((await this.send("GET", withQuery(path, query))).reply));
  }

  async steer(route: string, fields: object = {}, method = "POST"): Promise<unknown> {
    return parse(String((await this.send(method, `/dev/${route}`, stringify(fields))).reply));
  }

  /** With a `limit`, it reads only the page that was asked for. */
  async allPages(path: string, query: Query): Promise<unknown> {
    let page = await this.send("GET", withQuery(path, query));
    let whole = parse(String(page.reply));
    while (page.next && query.limit === undefined) {
      page = await this.send("GET", path + page.next);
      whole = joined(whole, parse(String(page.reply)));
    }
    return whole;
  }
}
