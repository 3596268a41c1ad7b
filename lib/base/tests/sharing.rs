//! Alone in its process, since what is remembered is the whole process's.

use holdfast_base::{Draw, Hash, Signature, SignatureScheme, VerifyAll, Wallet, cost};
use sha3::{Digest, Sha3_256};

#[test]
fn a_signature_is_checked_only_if_it_is_new_here_and_a_forged_one_is_always_refused() {
    for scheme in [SignatureScheme::Ed25519, SignatureScheme::Bls] {
        let [keys, other] =
            [1, 2].map(|byte| Wallet::from_entropy(&[byte; 32], scheme).key_pair().unwrap());
        let key = keys.public();
        let checks = |message: &[u8], signature: &Signature| {
            cost::take();
            assert!(key.verifies(message, signature) && key.verifies(message, signature));
            let checks = cost::take().verifications;
            assert!(!key.verifies(b"unsaid", signature));
            assert!(!other.public().verifies(message, signature));
            assert!(!key.verifies(message, &other.sign(message)));
            checks
        };
        assert_eq!(checks(b"made here", &keys.sign(b"made here")), 0);

        let verifying = VerifyAll::begin();
        let foreign = keys.sign(b"made elsewhere");
        assert_eq!(checks(b"made here", &keys.sign_repeatedly(b"made here")), 2);
        drop(verifying);
        assert_eq!(checks(b"made elsewhere", &foreign), 1);
        assert_eq!([(); 2].map(|()| keys.sign_repeatedly(b"made elsewhere")), [foreign; 2]);
    }
}

#[test]
fn a_list_hashes_as_its_text_does_whatever_was_hashed_before() {
    let mut draw = Draw::new(0, "lists");
    let mut hashes = Vec::from_iter((0..300).map(|_| Hash(draw.array())));
    for length in [0, 1, 2, 31, 32, 128, 129, 256, 257, 300] {
        for (start, changed) in
            [("", None), ("", None), ("/a", None), ("/a", Some(length.max(1) - 1))]
        {
            changed.into_iter().for_each(|last| hashes[last].0[31] ^= 1);
            let list = &hashes[..length];
            let text =
                start.to_owned() + &Vec::from_iter(list.iter().map(Hash::to_string)).join(":");
            let expected = Hash(Sha3_256::digest(&text).into());
            assert_eq!(Hash::of_joined(start, &mut list.iter().copied()), expected, "{length}");
            assert_eq!(Hash::of_text(&text), expected, "{length}");
        }
    }
}
