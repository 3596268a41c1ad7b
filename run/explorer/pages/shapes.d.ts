// The parts of the devnet's replies that the explorer reads.

/** Base units. One that a number cannot hold exactly arrives as text. */
export type Coin = number | string;
export type State = "open" | "passed" | "failed" | "expired";

export interface Status {
  round: number;
  time: number;
  block_hash: string;
}
export interface NamedNode {
  name: string;
  kind: string;
  id: string;
}
export interface NodeHealth extends NamedNode {
  url: string;
  state: string;
  round: number | null;
}
export interface Found {
  kind: string;
  id: string;
  name: string | null;
}

export interface Header {
  hash: string;
  prev_hash: string;
  miner_id: string;
  round: number;
  creation_date: number;
  round_random_seed: number | string;
  num_txns: number;
  state_hash: string;
  state_changes_count: number;
}
export interface BlockSummary extends Header {
  calls: Record<string, number>;
  failed: number;
}
export interface Block extends Header {
  transactions: Transaction[];
}
export interface Transaction {
  hash: string;
  client_id: string;
  to_client_id: string;
  transaction_data: string;
  transaction_value: Coin;
  transaction_fee: Coin;
  transaction_nonce: number;
  creation_date: number;
  transaction_output: string;
  transaction_status: number;
}
export interface Placed extends Transaction {
  round: number;
}

export interface Schema {
  type?: string | string[];
  description?: string;
  properties?: Record<string, Schema | boolean>;
  required?: string[];
  additionalProperties?: Schema | boolean;
  items?: Schema | boolean;
  prefixItems?: (Schema | boolean)[];
  anyOf?: (Schema | boolean)[];
  oneOf?: (Schema | boolean)[];
  enum?: unknown[];
  const?: unknown;
  $ref?: string;
}
export interface Contract {
  name: string;
  address: string;
  about: string;
  built_in: boolean;
  functions: { name: string; about: string; free: boolean; input: Schema }[];
  events: { tag: string; about: string; data: Schema }[];
  tables: { name: string; about: string }[];
  queries: { name: string; about: string; input: Schema; output: Schema }[];
  settings: { key: string; about: string; value: string }[];
}
export interface ContractEvent {
  id: string;
  contract: string;
  tag: string;
  round: number;
  /** `null` for an event of the block as a whole. */
  transaction: string | null;
  data: unknown;
}
export interface EventPage {
  events: ContractEvent[];
  /** An empty page may still have one. */
  next: string | null;
}
export interface RowPage {
  rows: { key: unknown; value: unknown }[];
  next: string | null;
}
export interface Receipt {
  events: ContractEvent[];
}

export interface Challenge {
  id: string;
  round_created_at: number;
  allocation_id: string;
  blobber_id: string;
  state: State;
  reason: string;
  ending: { outcome: string } | null;
}
export interface Challenges {
  challenges: Challenge[];
  next: number | null;
}
export interface Counts {
  total: number;
  passed: number;
  missed: number;
  cut_short: number;
  open: number;
}
export type Outcome = State | "cut_short";
export interface Bucket extends Record<Outcome, number> {
  from: number;
  to: number;
}

export interface Provider {
  id: string;
  url: string;
  total_stake: Coin;
  total_rewards: Coin;
  total_penalty: Coin;
  is_healthy: boolean;
  is_killed: boolean;
  is_shutdown: boolean;
  last_health_check: number;
}
export interface Blobber extends Provider {
  saved_data: number;
  allocated: number;
  capacity: number;
  standing: string;
  challenges_passed: number;
  challenges_completed: number;
  terms: { read_price: Coin; write_price: Coin };
  reputation: {
    spot_checks: { checks: number; passed: number };
    audits_passed: number;
    audits_failed: number;
  };
}

export interface Slot {
  index: number;
  blobber_id: string;
  past_holders: string[];
  vacant: boolean;
  emptied_in: number;
}
export interface Allocation {
  id: string;
  finalized: boolean;
  blobber_details: Slot[];
  request: { mechanism: string; state: string; price: Coin; collateral: Coin } | null;
}
/** What `holdfast allocation show` prints. */
export interface Summary {
  id: string;
  owner: string;
  state: string;
  health: string;
  data: number;
  parity: number;
  size: number | string;
  used: number;
  expiration: number;
  write_pool: Coin;
  challenge_pool: Coin;
  refunded: Coin | null;
  challenges: Counts;
  slots: {
    index: number;
    holder: string | null;
    stored: number;
    passed: number;
    missed: number;
    earned: Coin;
    slashed: Coin;
  }[];
  files_lost: number;
  lost: { path: string; reason: string }[];
}
export interface Audit {
  epoch: number;
  round: number;
  auditor: string;
  complete: boolean;
  groups_passed: string[];
  groups_failed: string[];
  winners: string[];
  losers: { blobber: string; reason: string }[];
  silent: string[];
  pay: { rewards: [string, Coin][] } | null;
}
export interface Repair {
  slot: number;
  from: string;
  to: string | null;
  cause: string;
  state: string;
  began: number;
  ended: number | null;
  slashed: Coin;
  effort: {
    pieces_downloaded: number;
    pieces_rejected: number;
    lost: { path: string; reason: string }[];
  };
}
export interface Offer {
  slot: number;
  mechanism: string;
  opened: number;
  closed: number | null;
  bids: number;
  filled: { blobber: string; reward: Coin } | null;
}
export interface Bid {
  round: number;
  blobber: { id: string };
}
export interface WindowStep {
  round: number;
  share: number;
}
export interface Folder {
  holder: string;
  next: number | null;
  entries: Entry[];
}
export interface Entry {
  name: string;
  path: string;
  type: "f" | "d";
  size: number;
  shard_size: number;
  updated_at: number;
  shards: { blobber: string; intact: boolean }[];
  lost: boolean;
}

export interface Party {
  id: string;
  name: string;
}
export interface Fork {
  path: string;
  entries: number;
  size: number;
  entry_start: number;
  entry_size: number;
  offset: number;
}
export interface Leaf {
  folders: Fork[];
  file: string;
  file_size: number;
  shard_size: number;
  offset: number;
  block: number;
  index: number;
  bytes: number;
  signed_root: string;
  climb: {
    leaf_hash: string;
    levels: { sibling: string; parent: string }[];
    reaches_signed_root: boolean;
  } | null;
}
export interface Story {
  id: string;
  state: State;
  round: number;
  allocation: string;
  slot: number;
  blobber: Party;
  headline: string;
  why: string[];
  draw: string[];
  tickets: { validator: Party; stance: string; code: string; reason: string }[];
  timeline: { what: string; time: number; round: number | null; transaction: string | null }[];
  money: { from: string; to: string; amount: Coin; why: string }[];
  money_note: string;
  evidence: { faults: string[]; note: string; leaf: Leaf | null; file: string | null } | null;
}

export interface Afflicted {
  node: string;
  condition: Record<string, unknown>;
  damaged: number | null;
}
export interface Controls {
  automine: boolean;
  snapshots: number;
  strategies: string[];
  faults: Afflicted[];
  empty: string[];
  kinds: { kind: string; takes: string[]; on: string | null }[];
}

export interface Waiting {
  hash: string;
  from: string;
  nonce: number;
  function: string;
}
export interface LogLine {
  number: number;
  text: string;
}

export type Child = Node | string | number | false | null | undefined | Child[];
export interface View {
  title: string;
  body: Child;
  /** It shows what may change without an event. */
  isPolled?: boolean;
}
/** Draws one view, given what follows its name in the URL, and the URL's query. */
export type Page = (id: string, query: URLSearchParams) => Promise<View>;
export type Query = Record<string, string | number | null | undefined>;
