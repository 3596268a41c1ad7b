//! Proxy re-encryption, which lets the recipient of a ticket read an encrypted file while the
//! blobber learns nothing. The scheme is the one that the Züs SDK decrypts.
//!
//! A stored block is two SHA-512 digests in hex, of the message and of the whole, then the
//! ciphertext. The file's key is a curve point. With the owner's re-encryption key (R1, R2, R3) and
//! the recipient's public point X, the blobber picks a scalar t and sends, in base64:
//!
//! ```text
//! β·(key + R1), message digest, R2, t·B    where β = SHA-512(t·X, ciphertext, digest, R2, t·B)
//! ```

use curve25519_dalek::edwards::{CompressedEdwardsY, EdwardsPoint};
use curve25519_dalek::scalar::Scalar;
use holdfast_base::wire::{Base64, from_json};
use holdfast_base::{Error, KeyPair, Result, ensure};
use holdfast_protocol::custody::Share;
use holdfast_protocol::merkle::BLOCK_BYTES;
use serde::Deserialize;
use sha2::{Digest, Sha512};

const HEADER_BYTES: usize = 256;

#[derive(Deserialize)]
struct Delegation {
    r1: Base64,
    r2: Base64,
    r3: Base64,
}

fn point(bytes: &Base64, what: &str) -> Result<EdwardsPoint> {
    let point = CompressedEdwardsY::from_slice(&bytes.0).ok().and_then(|point| point.decompress());
    point.ok_or_else(|| {
        Error::invalid("invalid_share", format!("{what} is not a point on the curve"))
    })
}

fn sha512(parts: &[&[u8]]) -> [u8; 64] {
    parts.iter().fold(Sha512::new(), |hasher, part| hasher.chain_update(part)).finalize().into()
}

/// Rewrites the header of each block in `blocks` for the share's recipient.
pub(crate) fn for_recipient(
    blocks: &mut [u8],
    encrypted_key: &str,
    share: &Share,
    keys: &KeyPair,
) -> Result<()> {
    ensure!(
        !share.re_encryption_key.is_empty(),
        "invalid_share",
        "the file is encrypted, and was shared without the recipient's encryption key"
    );
    let Delegation { r1, r2, r3 } = from_json(&share.re_encryption_key, "the re-encryption key")?;
    let file_key: Base64 = encrypted_key.parse()?;
    let shifted = point(&file_key, "the file's key")? + point(&r1, "the re-encryption key")?;
    let recipient = point(&share.recipient_key.parse()?, "the recipient's key")?;
    for block in blocks.chunks_mut(BLOCK_BYTES) {
        let damaged =
            || Error::invalid("invalid_share", "the re-encryption key does not fit this block");
        let (header, ciphertext) = block.split_at_mut_checked(HEADER_BYTES).ok_or_else(damaged)?;
        let digests: [u8; 128] = const_hex::decode_to_array(&header).map_err(|_| damaged())?;
        let (message, whole) = digests.split_at(64);
        if sha512(&[&file_key.0, ciphertext, message, &r3.0]) != whole {
            return Err(damaged());
        }
        // A node owns no randomness. Its signature is as secret, and differs for each block and share.
        let secret = keys.sign(&[b"re-encryption", whole, &r2.0].concat());
        let t = Scalar::from_bytes_mod_order_wide(&sha512(&[secret.as_bytes()]));
        let public = EdwardsPoint::mul_base(&t).compress().0;
        let shared = (recipient * t).compress().0;
        let beta = Scalar::from_bytes_mod_order_wide(&sha512(&[
            &shared, ciphertext, message, &r2.0, &public,
        ]));
        let parts = [&(shifted * beta).compress().0[..], message, &r2.0, &public];
        let mut text = parts.map(|part| Base64::copy_of(part).to_string()).join(",").into_bytes();
        text.resize(HEADER_BYTES, 0);
        header.copy_from_slice(&text);
    }
    Ok(())
}
