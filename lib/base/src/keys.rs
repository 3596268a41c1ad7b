//! Key pairs, and the Züs wallet file.

use std::fmt;

use bip39::Mnemonic;
use ed25519_dalek::{Signer, SigningKey};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::known_key::KnownKey;
use crate::sharing::Memo;
use crate::text::from_edited_json;
use crate::{
    ClientId, Draw, Error, Hash, PublicKey, Result, Signature, SignatureScheme, cost, ensure,
};

#[derive(Clone)]
enum Secret {
    Ed25519(SigningKey),
    Bls(holdfast_bls::SigningKey),
}

/// A signing key with its public key and account id.
#[derive(Clone)]
pub struct KeyPair {
    secret: Secret,
    public: PublicKey,
    id: ClientId,
    /// Only if anyone can derive it.
    known: Option<KnownKey>,
}

impl KeyPair {
    fn new(secret: Secret) -> Self {
        let public = match &secret {
            Secret::Ed25519(key) => PublicKey::Ed25519(key.verifying_key().to_bytes()),
            Secret::Bls(key) => PublicKey::Bls(key.public()),
        };
        Self { secret, public, id: public.id(), known: None }
    }

    /// An ed25519 key.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        Self::new(Secret::Ed25519(SigningKey::from_bytes(seed)))
    }

    /// The predictable key of the node called `name` in the network with this seed.
    pub fn derive(network_seed: u64, name: &str) -> Self {
        let key = SigningKey::from_bytes(&Draw::new(network_seed, &format!("key:{name}")).array());
        Self { known: Some(KnownKey::new(&key)), ..Self::new(Secret::Ed25519(key)) }
    }

    pub fn id(&self) -> ClientId {
        self.id
    }

    pub fn public(&self) -> PublicKey {
        self.public
    }

    pub fn sign(&self, message: &[u8]) -> Signature {
        cost::note(|cost| cost.signatures += 1);
        let signature = match &self.secret {
            Secret::Ed25519(key) => {
                let quick = self.known.as_ref().and_then(|known| known.sign(message));
                Signature::Ed25519(quick.unwrap_or_else(|| key.sign(message).to_bytes()))
            }
            Secret::Bls(key) => Signature::Bls(key.sign(message)),
        };
        self.public.note_signed(message, &signature);
        signature
    }

    /// The same, for a message that is signed again and again. Both schemes give one signature for one message.
    pub fn sign_repeatedly(&self, message: &[u8]) -> Signature {
        static MADE: Memo<Signature, 2048> = Memo::new();
        let inputs = Hash::sha256(&[&self.id.0, message]);
        let signature = MADE.get_or_make(inputs.0, || self.sign(message));
        self.public.note_signed(message, &signature);
        signature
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

impl WalletKey {
    fn private<const N: usize>(&self) -> Option<[u8; N]> {
        const_hex::decode_to_array(self.private_key.trim().to_lowercase()).ok()
    }
}

impl Wallet {
    /// The wallet whose 24 words spell `entropy`.
    pub fn from_entropy(entropy: &[u8; 32], scheme: SignatureScheme) -> Self {
        Self::new(
            &Mnemonic::from_entropy(entropy).expect("256 bits are a valid BIP-39 length"),
            scheme,
        )
    }

    /// Reads the text of the wallet file called `file`, and checks that its keys belong together.
    pub fn read(file: &str, text: &str) -> Result<Self> {
        let wallet: Self = from_edited_json(file, text)?;
        wallet.key_pair().map_err(|error| {
            let line = text.lines().position(|line| line.contains("\"private_key\"")).unwrap_or(0);
            Error::usage(error).about(format_args!("{file}:{}", line + 1))
        })?;
        Ok(wallet)
    }

    /// The same words give unrelated wallets under the two schemes.
    pub fn from_mnemonic(words: &str, scheme: SignatureScheme) -> Result<Self> {
        let mnemonic = Mnemonic::parse(words.to_lowercase());
        Ok(Self::new(&mnemonic.map_err(|error| Error::invalid("invalid_mnemonic", error))?, scheme))
    }

    fn new(mnemonic: &Mnemonic, scheme: SignatureScheme) -> Self {
        let seed = |passphrase: &str| mnemonic.to_seed(passphrase).as_chunks::<32>().0[0];
        let keys = match scheme {
            SignatureScheme::Ed25519 => KeyPair::from_seed(&seed("0chain-client-ed25519-key")),
            SignatureScheme::Bls => KeyPair::new(Secret::Bls(holdfast_bls::SigningKey::from_seed(
                &seed("0chain-client-split-key"),
            ))),
        };
        Self { mnemonics: mnemonic.to_string(), ..Self::of(&keys) }
    }

    /// The wallet of a key that no words spell.
    pub fn of(keys: &KeyPair) -> Self {
        let private_key = match &keys.secret {
            Secret::Ed25519(key) => const_hex::encode(key.to_keypair_bytes()),
            Secret::Bls(key) => const_hex::encode(key.to_bytes()),
        };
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

    pub fn scheme(&self) -> SignatureScheme {
        self.client_key.scheme()
    }

    fn secret(&self) -> Result<Secret> {
        let refusal = |cause| Error::invalid("invalid_wallet", cause);
        match self.scheme() {
            SignatureScheme::Ed25519 => {
                let bytes = self.keys.first().and_then(WalletKey::private::<64>);
                let key = bytes.map(|bytes| SigningKey::from_bytes(&bytes.as_chunks().0[0]));
                let cause = "keys[0].private_key must be the 128 hex digits of an ed25519 key";
                key.map(Secret::Ed25519).ok_or_else(|| refusal(cause))
            }
            SignatureScheme::Bls => {
                let parts: Option<Vec<_>> = self.keys.iter().map(WalletKey::private).collect();
                let key = parts.and_then(|parts| holdfast_bls::SigningKey::from_parts(&parts));
                let cause = "each private_key must be the 64 hex digits of a bls0chain key, since client_key is one";
                key.map(Secret::Bls).ok_or_else(|| refusal(cause))
            }
        }
    }

    /// The signing key, once it is seen to belong to the wallet's id.
    pub fn key_pair(&self) -> Result<KeyPair> {
        let keys = KeyPair::new(self.secret()?);
        let hint = match self.scheme() {
            SignatureScheme::Ed25519 => "",
            SignatureScheme::Bls => "; a split wallet needs all of its keys",
        };
        ensure!(
            keys.id == self.client_id && keys.public() == self.client_key,
            "invalid_wallet",
            "the private key does not belong to client {}{hint}",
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
