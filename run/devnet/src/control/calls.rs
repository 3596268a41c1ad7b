//! Transactions in the name of any account.

use holdfast_base::wire::{from_json, to_json};
use holdfast_base::{ClientId, Coin, Error, Hash, Result, ensure};
use holdfast_chain::contract::schema_alone;
use holdfast_chain::{ACCOUNTS, BlockPlan, Miner};
use holdfast_client::failure;
use holdfast_host::routes::check_unknown;
use holdfast_host::search::Subject;
use holdfast_protocol::calls::{Call, DEVNET, FAUCET, RESERVE, SetBalance};
use holdfast_protocol::receipt::ReceiptView;
use holdfast_protocol::transaction::{Intent, Transaction};
use holdfast_sharder::receipt_in;
use serde_json::Value;

use crate::nodes::keys_of;
use crate::{MiningMode, Network};

/// The most calls of its own that the devnet puts in one block.
const CALLS_PER_BLOCK: usize = 500;

impl Network {
    /// The account that a wallet's number, a node's name, an id or the start of one stands for.
    pub fn find_account(&self, text: &str) -> Result<ClientId> {
        let text = text.trim();
        if let Ok(id) = text.parse() {
            return Ok(id);
        }
        if let Some(number) = text.parse().ok().filter(|_| text.len() <= 2) {
            return Ok(self.keys(number)?.id());
        }
        let _world = self.world.read();
        Ok(ClientId(self.nodes.index()?.resolve(text, Subject::Account)?.0))
    }

    /// A call to a function. Its input may have names and short ids where it wants ids.
    pub fn intent(&self, contract: &str, function: &str, input: &str) -> Result<Intent> {
        let contract = self.contracts.named(contract)?;
        let function = contract.function(function)?;
        let mut parsed: Value = from_json(input, "the input")?;
        let schema = schema_alone(function.input);
        if let Some((given, fields)) = parsed.as_object().zip(schema["properties"].as_object()) {
            let known = Vec::from_iter(fields.keys().map(String::as_str));
            for name in given.keys().filter(|name| !fields.contains_key(*name)) {
                // A field that is given as well was not what this one meant.
                let missing = known.iter().copied().filter(|known| !given.contains_key(*known));
                check_unknown(function.name, name, &Vec::from_iter(missing))?;
            }
        }
        let _world = self.world.read();
        let is_changed =
            contract.is_built_in && self.nodes.index()?.complete_json("", &mut parsed)?;
        let input = if is_changed { &to_json(&parsed) } else { input };
        Ok(Intent::call(contract.address, function.name, input, function.is_free).by_a_user())
    }

    /// Refuses what protocol version 1 has no place for. A stored network that is about to leave it does so now.
    pub(super) fn allow_dev_calls(&self, what: &str) -> Result<()> {
        let version = self.protocol;
        let is_allowed = || Ok::<_, Error>(self.head.read().0.protocol.rules()?.allows_dev_calls);
        if !is_allowed()? && version.rules()?.allows_dev_calls {
            self.run_planned(self.round.lock(), &BlockPlan::of_providers())?;
        }
        ensure!(
            is_allowed()?,
            "needs_protocol",
            "{what} needs protocol version 2, and this network is on version {version}"
        );
        Ok(())
    }

    /// Tokens that came to a contract with no call, or left it, would break its books.
    fn check_is_no_pool(&self, account: ClientId) -> Result<()> {
        match self.contracts.at(account) {
            Some(contract) => Err(Error::usage(format!(
                "{} is the {} contract, whose tokens only its own functions move",
                account.short(),
                contract.name
            ))),
            None => Ok(()),
        }
    }

    fn check_can_send_as(&self, from: ClientId) -> Result<()> {
        self.check_is_no_pool(from)?;
        if self.wallets.iter().any(|wallet| wallet.id() == from) {
            return Ok(());
        }
        self.allow_dev_calls("a call as another account than the ten wallets")
    }

    /// The miners whose mempools the next blocks come from.
    pub(super) fn builders_or_error(&self) -> Result<Vec<&Miner>> {
        let building = self.building_miners();
        if building.is_empty() {
            return Err(Error::unreachable("no block can be made: every miner is offline"));
        }
        Ok(building.iter().map(|node| &self.nodes.miners[node.index]).collect())
    }

    /// A funded wallet signs. Any other sender is impersonated, and pays the fee only if it can.
    fn transaction(
        &self,
        from: ClientId,
        intent: Intent,
        miners: &[&Miner],
    ) -> Result<Transaction> {
        let nonces =
            miners.iter().map(|miner| miner.free_nonce(from)).collect::<Result<Vec<_>>>()?;
        let nonce = nonces.into_iter().max().unwrap_or(1);
        let fee = miners[0].settings()?.min_fee;
        let balance = ACCOUNTS.get_or_default(miners[0].state(), &from)?.balance;
        let can_pay = intent.free || fee.plus(intent.value).is_ok_and(|cost| cost <= balance);
        let head = self.head.read().0.clone();
        let wallet = self.wallets.iter().find(|wallet| wallet.id() == from);
        let wallet = wallet.map(|wallet| wallet.key_pair()).transpose()?;
        if let Some(keys) = &wallet
            && (can_pay || !head.protocol.rules()?.allows_dev_calls)
        {
            return Ok(intent.sign(keys, nonce, fee, head.creation_date));
        }
        let node = self.nodes.with_account(from).map(|node| keys_of(&self.identity, node));
        let key = match wallet.or(node) {
            Some(keys) => keys.public(),
            None => self.best_sharder()?.public_key(from)?.unwrap_or_default(),
        };
        let fee = if can_pay { fee } else { Coin::ZERO };
        Ok(intent.impersonate((from, key), nonce, fee, head.creation_date))
    }

    /// Puts a transaction in the mempools, past any fault but `offline`.
    fn enqueue(&self, from: ClientId, intent: Intent) -> Result<Transaction> {
        let miners = self.builders_or_error()?;
        let _in_order = self.broadcast.lock();
        let transaction = self.transaction(from, intent, &miners)?;
        miners[0].submit_for_devnet(&transaction)?;
        miners[1..].iter().for_each(|miner| _ = miner.submit_for_devnet(&transaction));
        Ok(transaction)
    }

    /// Leaves a transaction waiting for a block.
    pub fn submit_as(&self, from: ClientId, intent: Intent) -> Result<Hash> {
        self.check_can_send_as(from)?;
        let _world = self.world.read();
        Ok(self.enqueue(from, intent)?.hash)
    }

    /// Mines one block with these calls, after any that wait with the sender's earlier nonces.
    fn confirm_all(&self, from: ClientId, intents: &[Intent]) -> Result<Vec<ReceiptView>> {
        let _world = self.world.read();
        let round = self.round.lock();
        let sent = intents.iter().map(|intent| self.enqueue(from, intent.clone()));
        let sent = sent.collect::<Result<Vec<_>>>()?;
        let first = sent.first().map_or(0, |first| first.nonce);
        let mut own = self.waiting()?;
        own.retain(|it| it.client_id == from && it.nonce < first);
        own.sort_by_key(|it| it.nonce);
        own.dedup_by_key(|it| it.nonce);
        let places = 1 + own.len()..1 + own.len() + sent.len();
        own.extend(sent.iter().cloned());
        let plan = BlockPlan { transactions: Some(own), ..BlockPlan::default() };
        match self.run_planned(round, &plan) {
            Ok(block) => places.map(|place| receipt_in(&block, place)).collect(),
            Err(error) => self.drop_waiting(|it| sent.contains(it)).and(Err(error)),
        }
    }

    /// Returns once the transaction is in a block. Unless mining is manual, a slot that it ends is settled too.
    pub fn call_as(&self, from: ClientId, intent: Intent) -> Result<ReceiptView> {
        self.check_can_send_as(from)?;
        let confirm = || self.confirm_all(from, &[intent]);
        let mut receipts = match self.mining().mode {
            MiningMode::Manual => confirm()?,
            MiningMode::Auto | MiningMode::Interval => self.settling(confirm)?,
        };
        self.automine()?;
        receipts.pop().ok_or_else(|| Error::internal("a call that was mined has no receipt"))
    }

    /// Makes calls as the devnet itself. The first that fails is the error.
    pub(super) fn administer(&self, intents: &[Intent]) -> Result<()> {
        let room = self.nodes.furthest_miner().settings()?.max_block_transactions as usize - 1;
        for some in intents.chunks(room.min(CALLS_PER_BLOCK)) {
            let receipts = self.confirm_all(DEVNET, some)?;
            if let Some(failed) = receipts.iter().find(|receipt| receipt.success != Some(true)) {
                return Err(failure(&failed.output));
            }
        }
        self.sync()
    }

    /// The reserve gives or takes the difference.
    pub fn set_balance(&self, client_id: ClientId, balance: Coin) -> Result<()> {
        if client_id != FAUCET {
            self.check_is_no_pool(client_id)?;
        }
        if [RESERVE, DEVNET].contains(&client_id) {
            let account = client_id.short();
            return Err(Error::usage(format!(
                "{account} is the devnet's own, and its balance cannot be set"
            )));
        }
        self.allow_dev_calls("setting a balance")?;
        self.administer(&[SetBalance { client_id, balance }.intent()])
    }
}
