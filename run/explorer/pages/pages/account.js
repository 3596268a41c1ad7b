// One account: a blobber, a validator, another node, or someone's wallet.

import { get, ifFound, screst } from "../api.js";
import { outcomes, readOutcomes } from "../charts/outcomes.js";
import { knownFaults } from "../faults.js";
import { bytes, date, exactTokens, number, short, tokens } from "../format.js";
import { contractLink, forward, hasOwnPage, url } from "../links.js";
import { contractAt, nameOf } from "../names.js";
import {
  amount,
  badge,
  card,
  facts,
  heading,
  more,
  pair,
  quoted,
  tiles,
  wholeId,
} from "../parts.js";
import { allocationTable } from "../sections/allocations.js";
import { missTable } from "../sections/challenges.js";
import { health, injected, record } from "../sections/providers.js";
import { transactionTable } from "../sections/transactions.js";

/** @import { Allocation, Blobber, Bucket, Challenges, Coin, Found, Page, Provider, Transaction } from "../shapes.js" */

const ROWS = 10;

/** @type {(rows: unknown[], which: string) => string | false} */
const cut = (rows, which) => rows.length === ROWS && `the ${which} ${ROWS}`;

/** @param {Blobber} it */
async function storage(it) {
  const scope = { blobber_id: it.id };
  /** @type {[Bucket[], Challenges, Allocation[]]} */
  const [buckets, misses, held] = await Promise.all([
    readOutcomes(scope),
    screst("recent-challenges", { ...scope, state: "missed", limit: 5 }),
    screst("all-allocations", { ...scope, limit: ROWS }),
  ]);
  const { spot_checks, audits_passed, audits_failed } = it.reputation;
  return [
    card(
      "Challenge outcomes",
      more(url("challenges", scope), "Its challenges"),
      outcomes(buckets, scope, "It was not challenged lately."),
    ),
    pair(
      card("Latest failures", null, missTable(misses.challenges, "None lately.")),
      card(
        "Record and terms",
        null,
        facts([
          ["Reputation", badge(it.standing)],
          ["Challenges passed", record(it)],
          ["Spot checks passed", `${number(spot_checks.passed)} of ${number(spot_checks.checks)}`],
          ["Audits passed", `${number(audits_passed)} of ${number(audits_passed + audits_failed)}`],
          [
            "Space",
            `${bytes(it.saved_data)} stored, ${bytes(it.allocated)} promised, of ${bytes(it.capacity)}`,
          ],
          [
            "Tokens per GiB",
            `${tokens(it.terms.write_price)} to store, ${tokens(it.terms.read_price)} to read`,
          ],
        ]),
      ),
    ),
    card(
      "Allocations it holds",
      cut(held, "first"),
      await allocationTable(held, "It holds no slot."),
    ),
  ];
}

/**
 * @param {Found} found
 * @returns {Promise<Provider | Blobber> | null}
 */
function providerOf({ kind, id }) {
  if (kind === "blobber") return screst("getBlobber", { blobber_id: id });
  return kind === "validator" ? screst("get_validator", { validator_id: id }) : null;
}

/**
 * An account if there is one, or else whatever has that id. An id that nothing has is an empty wallet.
 * @param {string} q
 * @returns {Promise<Found>}
 */
async function find(q) {
  /** @type {Found | null} */
  const account = await ifFound(get("search", { q, kind: "account" }));
  if (account) return account;
  if (!/^[0-9a-f]{64}$/.test(q)) return get("search", { q });
  return (await ifFound(get("search", { q }))) ?? { kind: "account", id: q, name: null };
}

/** @type {Page} */
export async function account(text) {
  const from = location.hash;
  const found = await find(text);
  if (hasOwnPage(found)) return forward(found, from);
  const { id } = found;
  const latest = { sort: "desc", limit: ROWS };
  /** @type {[{ balance: Coin, nonce: number }, Transaction[], Transaction[], Allocation[]]} */
  const [{ balance, nonce }, sent, received, owned] = await Promise.all([
    get("client/get/balance", { client_id: id }),
    screst("transactions", { client_id: id, ...latest }),
    screst("transactions", { to_client_id: id, ...latest }),
    screst("allocations", { client: id, ...latest }),
  ]);
  const [provider, faults] = await Promise.all([providerOf(found), knownFaults()]);
  const title = nameOf(id) ?? `Account ${short(id)}`;
  const contract = contractAt(id);
  return {
    title,
    body: [
      heading(
        [title, provider && health(provider), injected(id, faults)],
        wholeId(id),
        contract && contractLink(contract, "Its functions and events"),
        provider && [
          quoted(provider.url),
          ` · last health check ${date(provider.last_health_check)}`,
        ],
      ),
      tiles(
        provider
          ? [
              ["Stake", amount(provider.total_stake), "tokens"],
              ["Earned", amount(provider.total_rewards), "tokens"],
              ["Slashed", amount(provider.total_penalty), "tokens"],
              ["Balance", amount(balance), "tokens"],
            ]
          : [
              ["Balance", exactTokens(balance), "tokens"],
              ["Nonce", number(nonce), "transactions sent"],
            ],
      ),
      provider && "standing" in provider && (await storage(provider)),
      owned.length > 0 &&
        card("Allocations it owns", cut(owned, "latest"), await allocationTable(owned, null)),
      card("Sent", cut(sent, "latest"), transactionTable(sent, "It has sent no transaction.")),
      received.length > 0 &&
        card("Received", cut(received, "latest"), transactionTable(received, null)),
    ],
  };
}
