//! Alone in its process, since what is remembered is the whole process's.

use holdfast_base::{Signature, SignatureScheme, VerifyAll, Wallet, cost};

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
