//! Key pairs, and the Züs wallet file.

use std::fmt;

use bip39::Mnemonic;
use ed25519_dalek::{Signer, SigningKey};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::text::from_edited_json;
use crate::{ClientId, Draw, Error, Hash, PublicKey, Result, Signature, cost, ensure};

const PASSPHRASE: &str = "0chain-client-ed25519-key";

impl PublicKey {
    pub fn id(&self) -> ClientId {
        ClientId(Hash::of(self.0).0)
    }
}

/// A signing key with its public key and account id.
#[derive(Clone)]
pub struct KeyPair {
    secret: SigningKey,
    id: ClientId,
}

impl KeyPair {
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        let secret = SigningKey::from_bytes(seed);
        Self { id: PublicKey(secret.verifying_key().to_bytes()).id(), secret }
    }

    /// The predictable key of the node called `name` in the network with this seed.
    pub fn derive(network_seed: u64, name: &str) -> Self {
        Self::from_seed(&Draw::new(network_seed, &format!("key:{name}")).array())
    }

    pub fn id(&self) -> ClientId {
        self.id
    }

    pub fn public(&self) -> PublicKey {
        PublicKey(self.secret.verifying_key().to_bytes())
    }

    pub fn sign(&self, message: &[u8]) -> Signature {
        cost::note(|cost| cost.signatures += 1);
        Signature(self.secret.sign(message).to_bytes())
    }
}

impl fmt::Debug for KeyPair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "KeyPair({})", self.id)
    }
}

/// A wallet as Züs tools save it.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(expecting = "a wallet, with `client_id`, `client_key` and `keys`")]
pub struct Wallet {
    client_id: ClientId,
    client_key: PublicKey,
    keys: Vec<WalletKey>,
    #[serde(default, deserialize_with = "crate::wire::nullable")]
    mnemonics: String,
    /// Written for Züs tools. What a file says here changes nothing.
    #[serde(skip_deserializing, default = "version")]
    version: String,
}

fn version() -> String {
    "1.0".into()
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(expecting = "`public_key` and `private_key` between braces")]
struct WalletKey {
    public_key: PublicKey,
    private_key: String,
}

impl Wallet {
    /// The wallet whose 24 words spell `entropy`.
    pub fn from_entropy(entropy: &[u8; 32]) -> Self {
        Self::new(&Mnemonic::from_entropy(entropy).expect("256 bits are a valid BIP-39 length"))
    }

    /// Reads the text of the wallet file called `file`, and checks that its keys belong together.
    pub fn read(file: &str, text: &str) -> Result<Self> {
        let wallet: Self = from_edited_json(file, text).map_err(|error| {
            if !error.to_string().contains("an ed25519 public key") {
                return error;
            }
            Error::usage(format!(
                "{error}; Züs's default BLS wallets do not work here, so make one with `holdfast wallet new`"
            ))
        })?;
        wallet.key_pair().map_err(|error| {
            let line = text.lines().position(|line| line.contains("\"private_key\"")).unwrap_or(0);
            Error::usage(error).about(format_args!("{file}:{}", line + 1))
        })?;
        Ok(wallet)
    }

    pub fn from_mnemonic(words: &str) -> Result<Self> {
        let mnemonic = Mnemonic::parse(words.to_lowercase());
        Ok(Self::new(&mnemonic.map_err(|error| Error::invalid("invalid_mnemonic", error))?))
    }

    fn new(mnemonic: &Mnemonic) -> Self {
        let mut seed = [0; 32];
        seed.copy_from_slice(&mnemonic.to_seed(PASSPHRASE)[..32]);
        Self { mnemonics: mnemonic.to_string(), ..Self::of(&KeyPair::from_seed(&seed)) }
    }

    /// The wallet of a key that no words spell.
    pub fn of(keys: &KeyPair) -> Self {
        let private_key = const_hex::encode(keys.secret.to_keypair_bytes());
        Self {
            client_id: keys.id,
            client_key: keys.public(),
            keys: vec![WalletKey { public_key: keys.public(), private_key }],
            mnemonics: String::new(),
            version: version(),
        }
    }

    pub fn id(&self) -> ClientId {
        self.client_id
    }

    /// The signing key, once it is seen to belong to the wallet's id.
    pub fn key_pair(&self) -> Result<KeyPair> {
        let private = self.keys.first().map_or("", |key| key.private_key.trim());
        let bytes: [u8; 64] = const_hex::decode_to_array(private.to_lowercase()).map_err(|_| {
            let cause = "keys[0].private_key must be the 128 hex digits of an ed25519 key";
            Error::invalid("invalid_wallet", cause)
        })?;
        let mut seed = [0; 32];
        seed.copy_from_slice(&bytes[..32]);
        let keys = KeyPair::from_seed(&seed);
        ensure!(
            keys.id == self.client_id && keys.public() == self.client_key,
            "invalid_wallet",
            "the private key does not belong to client {}",
            self.client_id
        );
        Ok(keys)
    }
}

impl fmt::Debug for Wallet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Wallet({})", self.client_id)
    }
}
