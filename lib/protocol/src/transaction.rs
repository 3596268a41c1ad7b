//! Transactions, their receipts, and the accounts that send them.

use holdfast_base::text::excerpt;
use holdfast_base::wire::{OrBlank, blank, from_json, to_json};
use holdfast_base::{
    ClientId, Coin, Hash, KeyPair, PublicKey, Result, Signature, Timestamp, ensure, limits,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

pub const TRANSFER: u32 = 0;
/// Puts its data on the chain and does nothing else.
pub const DATA: u32 = 10;
pub const CONTRACT_CALL: u32 = 1000;

/// Stands for the signature of a transaction that a devnet sent in an account's name.
const IMPERSONATED: Signature = Signature::Ed25519([0xde; 64]);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Transaction {
    pub hash: Hash,
    pub client_id: ClientId,
    pub public_key: PublicKey,
    #[serde(default, with = "blank")]
    #[schemars(with = "String")]
    pub to_client_id: Option<ClientId>,
    #[serde(default, rename = "transaction_data")]
    pub data: String,
    #[serde(default, rename = "transaction_value")]
    pub value: Coin,
    pub signature: Signature,
    pub creation_date: Timestamp,
    #[serde(default, rename = "transaction_type")]
    pub kind: u32,
    #[serde(default, rename = "transaction_fee")]
    pub fee: Coin,
    #[serde(rename = "transaction_nonce")]
    pub nonce: u64,
}

/// A contract call's data, with the input not yet parsed.
#[derive(Deserialize)]
pub struct Envelope {
    pub name: String,
    #[serde(default)]
    input: Option<Box<RawValue>>,
}

impl Envelope {
    pub fn parse(data: &str) -> Result<Self> {
        from_json(data, r#"a contract call's data, {"name": …, "input": …},"#)
    }

    /// As JSON. An input that is absent or `null` is an empty object.
    pub fn input(&self) -> &str {
        self.input.as_deref().map_or("{}", RawValue::get)
    }
}

/// What a transaction is to do, before it has a sender.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Intent {
    pub to: ClientId,
    pub kind: u32,
    pub data: String,
    pub value: Coin,
    /// Whether the chain waives its fee.
    pub free: bool,
}

impl Intent {
    pub fn transfer(to: ClientId, value: Coin) -> Self {
        Self { to, kind: TRANSFER, data: String::new(), value, free: false }
    }

    /// A call to a contract's function. `input` is JSON.
    pub fn call(contract: ClientId, function: &str, input: &str, free: bool) -> Self {
        let data = format!(r#"{{"name":{},"input":{input}}}"#, to_json(function));
        Self { to: contract, kind: CONTRACT_CALL, data, value: Coin::ZERO, free }
    }

    /// The same from a sender that is no provider, whose large calls pay the fee.
    pub fn by_a_user(self) -> Self {
        Self { free: self.free && self.data.len() <= limits::FREE_DATA_BYTES, ..self }
    }

    pub fn paying(self, value: Coin) -> Self {
        Self { value, ..self }
    }

    pub fn sign(self, keys: &KeyPair, nonce: u64, fee: Coin, at: Timestamp) -> Transaction {
        let unsigned = self.impersonate((keys.id(), keys.public()), nonce, fee, at);
        Transaction { signature: keys.sign(&unsigned.hash.0), ..unsigned }
    }

    /// A transaction that only a devnet's miners take. The key need not be the sender's.
    pub fn impersonate(
        self,
        (client_id, public_key): (ClientId, PublicKey),
        nonce: u64,
        fee: Coin,
        at: Timestamp,
    ) -> Transaction {
        let transaction = Transaction {
            hash: Hash::default(),
            client_id,
            public_key,
            to_client_id: Some(self.to),
            data: self.data,
            value: self.value,
            signature: IMPERSONATED,
            creation_date: at,
            kind: self.kind,
            fee: if self.free { Coin::ZERO } else { fee },
            nonce,
        };
        Transaction { hash: transaction.compute_hash(), ..transaction }
    }
}

impl Transaction {
    pub fn compute_hash(&self) -> Hash {
        let Self { creation_date, nonce, client_id, .. } = self;
        let to = OrBlank(&self.to_client_id);
        let value = self.value.0;
        let data = Hash::of(&self.data);
        Hash::of_text(format_args!("{creation_date}:{nonce}:{client_id}:{to}:{value}:{data}"))
    }

    pub fn is_impersonated(&self) -> bool {
        self.signature == IMPERSONATED
    }

    /// The function that it calls, or `transfer` or `data`.
    pub fn function(&self) -> String {
        match self.kind {
            TRANSFER => "transfer".into(),
            DATA => "data".into(),
            _ => Envelope::parse(&self.data).map(|call| excerpt(&call.name)).unwrap_or_default(),
        }
    }

    /// Checks the size and the hash.
    pub fn check_form(&self) -> Result<()> {
        let size = self.data.len();
        let limit = limits::TRANSACTION_DATA_BYTES;
        if size > limit {
            let cause = format!("the transaction's data is {size} bytes, and the limit is {limit}");
            return Err(holdfast_base::Error::too_large(cause));
        }
        // Go reads these as signed, and one larger value would make its whole block unreadable.
        ensure!(
            i64::try_from(self.creation_date.0).is_ok(),
            "invalid_transaction",
            "the creation date overflows a signed 64-bit number"
        );
        let hash = self.compute_hash();
        ensure!(hash == self.hash, "hash_mismatch", "the transaction's fields hash to {hash}");
        Ok(())
    }

    /// Checks all that needs no state: the form, the key and the signature.
    pub fn verify(&self) -> Result<()> {
        self.check_form()?;
        ensure!(
            self.public_key.id() == self.client_id,
            "invalid_public_key",
            "the public key does not hash to the client id"
        );
        ensure!(
            self.public_key.verifies(&self.hash.0, &self.signature),
            "invalid_signature",
            "the transaction's signature is not valid for its public key"
        );
        Ok(())
    }
}

/// What running a transaction gave: its output, or its error.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Receipt {
    pub succeeded: bool,
    pub output: String,
}

impl Receipt {
    pub fn hash(&self) -> Hash {
        Hash::of(&self.output)
    }
}

/// A balance, and the nonce of the last transaction sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Account {
    pub balance: Coin,
    pub nonce: u64,
}
