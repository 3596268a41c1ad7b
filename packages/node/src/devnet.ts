// A devnet, with the verbs of the Rust library.

import { execFile } from "node:child_process";
import { isUint8Array } from "node:util/types";
import { Connection, type Query, withQuery } from "./connection.js";
import { HoldfastError } from "./errors.js";
import { decode, parse } from "./json.js";
import { findBinary, Process } from "./process.js";
import type * as Reply from "./replies.js";

const GENESIS_TIME = 1_800_000_000;
const SECONDS_IN = { s: 1n, m: 60n, h: 3_600n, d: 86_400n };
const NANOS_PER_SECOND = 1_000_000_000n;
const DURATION_PART = /(?=\.?\d)(\d*)(?:\.(\d*))?([smhd])/g;

/** A node's name or id. The holder of an open slot is null, which is an error to give. */
export type NodeName = string | null | undefined;
/** A wallet's number from 0 to 9, a node's name, or an id. */
export type AccountName = number | NodeName;
export type AllocationName = Reply.Allocation | string;
/** Base units. */
export type Amount = bigint | number;
/** Keys of sc.yaml with their values, as `--set` spells them. Prices are in tokens here. */
export type Settings = Record<string, string | number | bigint | boolean>;

export interface StartOptions {
  seed?: bigint | number;
  genesisTime?: number;
  miners?: number;
  sharders?: number;
  blobbers?: number;
  validators?: number;
  auditors?: number;
  preset?: "zus";
  settings?: Settings;
  loadState?: string;
  dataDir?: string;
  /** Any others of `holdfast devnet`. */
  flags?: string[];
  binary?: string;
}

export interface AllocateOptions {
  /** 2 by default, as `parity` is. */
  data?: number;
  parity?: number;
  /** Bytes, or a size such as "64MiB", which is the default. */
  size?: number | bigint | string;
  /** Posts a request to the slot market instead. The first upload fills it. */
  market?: "race" | "window" | "reservations";
  lock?: Amount;
  owner?: number | string;
}

export interface MineOptions {
  blocks?: number;
  /** "repaired", "challenge_failed", "evicted", "audited", or an event's tag and fields. */
  until?: string | { tag: string; [field: string]: unknown };
  transactions?: string[];
}

export interface CallOptions {
  /** The first wallet by default. */
  from?: AccountName;
  value?: Amount;
}

export interface FaultOptions {
  fraction?: number;
  ms?: number;
  strategy?: string;
  allocation?: AllocationName;
  path?: string;
  peers?: string[];
}

export interface ChallengeOptions {
  allocation?: AllocationName;
  path?: string;
  validators?: string[];
  /** With false, it returns while the challenge is open. */
  wait?: boolean;
}

export interface Filter {
  allocation?: AllocationName;
  blobber?: string;
}

const idOf = (allocation?: AllocationName) =>
  typeof allocation === "object" ? allocation.id : allocation;

function named<T>(node: T | null | undefined): T {
  if (node === null || node === undefined) {
    throw new HoldfastError(`the node is ${node}, as the holder of an open slot is`);
  }
  return node;
}

/** It counts in bigints, since 1.1 * 3600 is not a whole `number`. */
function secondsOf(span: string): bigint {
  if (span !== "0" && (span === "" || span.replace(DURATION_PART, "") !== "")) {
    throw new HoldfastError(`\`${span}\` is not a duration such as 90s, 1h30m or 30d`);
  }
  let nanos = 0n;
  for (const [, whole, fraction = "", unit] of span.matchAll(DURATION_PART)) {
    const scaled = BigInt(`${whole}${fraction}`) * SECONDS_IN[unit as keyof typeof SECONDS_IN];
    nanos += (scaled * NANOS_PER_SECOND) / 10n ** BigInt(fraction.length);
  }
  if (nanos % NANOS_PER_SECOND) throw new HoldfastError(`\`${span}\` is not whole seconds`);
  return nanos / NANOS_PER_SECOND;
}

const typed = async <T>(layout: string, reply: Promise<unknown>) =>
  decode(layout, await reply) as T;

function flagsOf({ settings = {}, flags = [], binary: _, ...options }: StartOptions): string[] {
  const isNew = !options.loadState && !options.dataDir;
  const own = new Set(flags.map((flag) => flag.split("=")[0]));
  const given = Object.entries({
    port: 0,
    ...options,
    genesisTime: options.genesisTime ?? (isNew ? GENESIS_TIME : undefined),
  })
    .map(([name, value]) => [`--${name.replace(/[A-Z]/g, "-$&").toLowerCase()}`, value] as const)
    .filter(([flag, value]) => value !== undefined && !own.has(flag));
  return [
    ...given.map(([flag, value]) => `${flag}=${value}`),
    ...Object.entries(settings).map(([key, value]) => `--set=${key}=${value}`),
    ...(own.has("--automine") || own.has("--block-time") ? [] : ["--automine"]),
    ...flags,
  ];
}

/** Make one with `start` or `attach`. Each method resolves once the network has done its work. */
export class Devnet {
  readonly #http: Connection;
  readonly #binary: string;
  readonly #process?: Process;

  private constructor(url: string, token: string | undefined, binary: string, process?: Process) {
    this.#http = new Connection(url.replace(/\/+$/, ""), token);
    this.#binary = binary;
    this.#process = process;
  }

  /** Starts one on a free port, under automine. */
  static async start(options: StartOptions = {}): Promise<Devnet> {
    const binary = options.binary ?? findBinary();
    const process = new Process(binary, flagsOf(options));
    const { url, token } = await process.ready();
    return new Devnet(url, token, binary, process);
  }

  /** Drives one that is running already. `stop` leaves it running. */
  static async attach(url: string, token?: string): Promise<Devnet> {
    const devnet = new Devnet(url, token, findBinary());
    await devnet.status();
    return devnet;
  }

  async stop(): Promise<void> {
    await this.#process?.stop();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  /** What a Züs client takes as `block_worker`. */
  get url(): string {
    return this.#http.url;
  }

  /** Runs a `holdfast` command on it, such as an upload of a folder, and gives its JSON. */
  cli(...words: string[]): Promise<unknown> {
    const env = { ...process.env, HOLDFAST_URL: this.url, HOLDFAST_TOKEN: this.#http.token };
    return new Promise((done, failed) => {
      execFile(
        this.#binary,
        ["--json", ...words],
        { env, maxBuffer: 2 ** 30 },
        (error, stdout, stderr) =>
          error ? failed(new HoldfastError(stderr.trim() || error.message)) : done(stdout),
      );
    }).then((stdout) => parse(String(stdout)));
  }

  // Storage

  /** Rents space on `data + parity` blobbers. */
  allocate(options: AllocateOptions = {}): Promise<Reply.Allocation> {
    return typed("Allocation", this.#http.steer("allocate", options));
  }

  /** An allocation as it is now. */
  allocation(allocation: AllocationName): Promise<Reply.Allocation> {
    return typed("Allocation", this.query("allocation-summary", { allocation: idOf(allocation) }));
  }

  /** Who holds each slot now, with null for one that is open. */
  async holders(allocation: AllocationName): Promise<(string | null)[]> {
    return (await this.allocation(allocation)).blobbers;
  }

  /** Stores up to 16 MiB as a file, replacing one of that name. Text is stored as UTF-8. */
  async upload(
    allocation: AllocationName,
    path: string,
    content: Uint8Array | string,
  ): Promise<void> {
    // The devnet refuses it too, but only after the whole content has been sent.
    if (/\/\.?$/.test(path)) {
      throw new HoldfastError(`\`${path}\` names a folder; end the path with the file's name`);
    }
    if (typeof content !== "string" && !isUint8Array(content)) {
      const kind = Object.prototype.toString.call(content).slice("[object ".length, -1);
      throw new HoldfastError(`the content is ${kind}; give a Uint8Array or a string`);
    }
    await this.#http.send(
      "POST",
      withQuery("/dev/upload", { allocation: idOf(allocation), path }),
      content,
    );
  }

  async download(allocation: AllocationName, path: string): Promise<Buffer> {
    return (
      await this.#http.send(
        "GET",
        withQuery("/dev/download", { allocation: idOf(allocation), path }),
      )
    ).reply;
  }

  /** What a folder holds. */
  list(allocation: AllocationName, path = "/"): Promise<Reply.StoredFile[]> {
    return typed("StoredFile", this.#http.get("/dev/list", { allocation: idOf(allocation), path }));
  }

  async remove(allocation: AllocationName, path: string): Promise<void> {
    await this.#http.steer("remove", { allocation: idOf(allocation), path });
  }

  cancel(allocation: AllocationName): Promise<Reply.Allocation> {
    return typed("Allocation", this.#http.steer("cancel", { allocation: idOf(allocation) }));
  }

  /** Warps to its expiry, and settles it. */
  finalize(allocation: AllocationName): Promise<Reply.Allocation> {
    return typed("Allocation", this.#http.steer("finalize", { allocation: idOf(allocation) }));
  }

  // Blocks and time

  mine(what: number | MineOptions = 1): Promise<Reply.Mined> {
    return typed(
      "Mined",
      this.#http.steer("mine", typeof what === "number" ? { blocks: what } : what),
    );
  }

  /** Moves the chain's clock ahead. A number is seconds, and a string is a duration such as "1h30m" or "30d". */
  async warp(span: number | string): Promise<Reply.Status> {
    const seconds = typeof span === "string" ? secondsOf(span) : span;
    return typed("Status", this.#http.steer("warp", { seconds }));
  }

  /** `blockTime` is seconds, or a duration such as "200ms". */
  setMining(mode: Reply.Mining["mode"], blockTime?: number | string): Promise<Reply.Mining> {
    return typed("Mining", this.#http.steer("mining", { mode, block_time: blockTime }));
  }

  mempool(): Promise<Reply.WaitingTransaction[]> {
    return typed("WaitingTransaction", this.#http.get("/dev/mempool"));
  }

  /** Drops one waiting transaction, or all, and gives their hashes. */
  async dropWaiting(hash?: string): Promise<string[]> {
    return ((await this.#http.steer("mempool", { hash }, "DELETE")) as { dropped: string[] })
      .dropped;
  }

  // Calls

  /** Calls a function of the storage contract, or `contract.function`. One that fails has `success` false. */
  call(name: string, input?: unknown, options: CallOptions = {}): Promise<Reply.Receipt> {
    return typed("Receipt", this.#http.steer("call", { function: name, input, ...options }));
  }

  /** Leaves a call to the mining mode, and gives its hash. */
  async submit(name: string, input?: unknown, options: CallOptions = {}): Promise<string> {
    const fields = { function: name, input, ...options, wait: false };
    return ((await this.#http.steer("call", fields)) as { hash: string }).hash;
  }

  async transfer(
    to: AccountName,
    value: Amount,
    { from }: Pick<CallOptions, "from"> = {},
  ): Promise<Reply.Receipt> {
    return typed("Receipt", this.#http.steer("call", { to: named(to), value, from }));
  }

  receipt(hash: string): Promise<Reply.Receipt> {
    return typed("Receipt", this.#http.get("/v1/receipt", { hash }));
  }

  /** Every event that matches, oldest first. */
  async events(tag?: string, filter: Filter & { contract?: string } = {}): Promise<Reply.Event[]> {
    const { contract, allocation, blobber } = filter;
    const query: Query = {
      tag,
      contract,
      allocation_id: idOf(allocation),
      blobber_id: blobber,
      limit: 1000,
    };
    const found: Reply.Event[] = [];
    do {
      const page = await typed<Reply.EventPage>(
        "EventPage",
        this.#http.get("/v1/chain/events", query),
      );
      found.push(...page.events);
      query.after = page.next ?? undefined;
    } while (query.after);
    return found;
  }

  contracts(): Promise<Reply.Contract[]> {
    return typed("Contract", this.#http.get("/v1/contracts"));
  }

  // Faults and challenges

  /** Gives a node a fault, such as "offline", "wipe" or "lose". `holdfast fault --help` lists them. */
  async fault(node: NodeName, kind: string, options: FaultOptions = {}): Promise<void> {
    await this.#http.steer("fault", {
      ...options,
      node: named(node),
      kind,
      allocation: idOf(options.allocation),
    });
  }

  /** Ends a node's faults, or one kind. Lost bytes stay lost. */
  async clear(node: NodeName, kind?: string): Promise<void> {
    await this.#http.steer("fault", { node: named(node), kind }, "DELETE");
  }

  /** Challenges a blobber in the next block, and mines until that has ended. */
  async challenge(blobber: NodeName, options: ChallengeOptions = {}): Promise<Reply.Challenge> {
    const fields = { ...options, blobber: named(blobber), allocation: idOf(options.allocation) };
    return typed("Challenge", this.#http.steer("challenge", fields));
  }

  // Changing the network

  async setBalance(account: AccountName, balance: Amount): Promise<void> {
    await this.#http.steer("balance", { account: named(account), balance });
  }

  /** Changes settings, for one provider if `node` is given. */
  async set(settings: Settings, node?: string): Promise<void> {
    await this.#http.steer("set", { ...settings, node });
  }

  addNode(kind: "blobber" | "validator" | "auditor", settings?: Settings): Promise<Reply.NodeInfo> {
    return typed("NodeInfo", this.#http.steer("nodes", { kind, settings }));
  }

  async snapshot(): Promise<number> {
    return ((await this.#http.steer("snapshot")) as { id: number }).id;
  }

  revert(id: number): Promise<Reply.Status> {
    return typed("Status", this.#http.steer("revert", { id }));
  }

  async freeSnapshot(id: number): Promise<void> {
    await this.#http.steer("snapshot", { id }, "DELETE");
  }

  reset(): Promise<Reply.Status> {
    return typed("Status", this.#http.steer("reset"));
  }

  /** The whole network, as a file for `loadState`. */
  async saveState(): Promise<Buffer> {
    return (await this.#http.send("GET", "/dev/state")).reply;
  }

  // Looking

  /** The seed, each node's name, id and URL, and the ten wallets with their keys. */
  info(): Promise<Reply.Info> {
    return typed("Info", this.#http.get("/dev/info"));
  }

  status(): Promise<Reply.Status> {
    return typed("Status", this.#http.get("/dev/status"));
  }

  /** A balance, and a provider's stake, rewards, slashes and reputation. */
  async account(account: AccountName): Promise<Reply.Account> {
    return typed("Account", this.#http.get("/dev/account", { account: named(account) }));
  }

  async balanceOf(account: AccountName): Promise<bigint> {
    return (await this.account(account)).balance;
  }

  async stakeOf(provider: NodeName): Promise<bigint> {
    return (await this.account(provider)).stake;
  }

  async rewardsOf(provider: NodeName): Promise<bigint> {
    return (await this.account(provider)).rewards;
  }

  async walletOf(node: NodeName): Promise<Reply.Wallet> {
    return typed("Wallet", this.#http.get("/dev/keys", { node: named(node) }));
  }

  /** Oldest first, as the audits and the repairs are. */
  challenges({ allocation, blobber }: Filter = {}): Promise<Reply.Challenge[]> {
    return typed(
      "Challenge",
      this.#http.get("/dev/challenges", { allocation: idOf(allocation), blobber }),
    );
  }

  /** Why a challenge ended as it did. */
  explain(which: Reply.Challenge | string): Promise<Reply.Explanation> {
    const challenge = typeof which === "string" ? which : which.id;
    return typed("Explanation", this.#http.get("/dev/explain", { challenge }));
  }

  audits(allocation?: AllocationName): Promise<Reply.Audit[]> {
    return typed("Audit", this.query("audits", { allocation_id: idOf(allocation) }));
  }

  repairs(allocation?: AllocationName): Promise<Reply.Repair[]> {
    return typed("Repair", this.query("repairs", { allocation_id: idOf(allocation) }));
  }

  /**
   * What a contract's `screst` route answers, through every page. A route is the storage contract's
   * unless it begins with another's name, as "miner/getMinerList" does.
   */
  query(route: string, parameters: Query = {}, contract?: string): Promise<unknown> {
    const namesContract = !contract && route.includes("/") && !route.startsWith("tables/");
    const path = namesContract ? route : `${contract || "storage"}/${route}`;
    return this.#http.allPages(`/v1/screst/${path}`, parameters);
  }

  /** The end of the activity log, after the line with that number. */
  log(after = 0): Promise<Reply.LogLine[]> {
    return typed("LogLine", this.#http.get("/dev/log", { after }));
  }

  /** Rejects with the name and cause of each invariant that does not hold. */
  async checkInvariants(): Promise<void> {
    const { checks } = await typed<Reply.InvariantReport>(
      "InvariantReport",
      this.#http.get("/dev/invariants"),
    );
    const broken = checks
      .filter((check) => !check.ok)
      .map(({ name, detail }) => `${name}: ${detail}`);
    if (broken.length) throw new HoldfastError(broken.join("; "));
  }
}
