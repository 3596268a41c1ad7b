//! `--wallet`

use crate::saved::{forms, show_wallet};

/// The first test vector of RFC 8032, and the SHA3-256 of its public key.
const SECRET: &str = "9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60";
const PUBLIC: &str = "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a";
const ID: &str = "054f341a2fa584bb0c540fbf5232fcef6f76c5d5eb6a0663bacf8ccccf0d092b";

fn wallet(hex: impl Fn(&str) -> String) -> String {
    let id = hex(ID);
    let public = hex(PUBLIC);
    let private = hex(&format!("{SECRET}{PUBLIC}"));
    format!(
        r#"{{
  "client_id": "{id}",
  "client_key": "{public}",
  "keys": [{{
    "public_key": "{public}",
    "private_key": "{private}"
  }}],
  "mnemonics": "",
  "version": "1.0"
}}
"#
    )
}

#[test]
fn a_wallet_is_the_same_however_it_was_saved_or_spelled() {
    let plain = wallet(str::to_owned);
    let spellings = [
        ("upper case", wallet(str::to_uppercase)),
        ("0x", wallet(|hex| format!("0x{hex}"))),
        ("0X and blanks", wallet(|hex| format!(" 0X{} ", hex.to_uppercase()))),
        ("// comments", plain.replace('\n', " // \"mine\n")),
        ("/* comments", plain.replace(": ", ": /* [\n */")),
        ("a spare comma", plain.replace("\"1.0\"", "\"1.0\",")),
        ("a bare version", plain.replace("\"1.0\"", "1.0")),
        ("no words", plain.replace("\"\"", "null")),
        (
            "what zwallet adds",
            plain.replace("\"version", "\"date_created\": \"\", \"nonce\": 0, \"version"),
        ),
    ];
    for (form, bytes) in forms(&plain).into_iter().chain(spellings.map(|(f, t)| (f, t.into()))) {
        let shown = show_wallet(bytes);
        assert!(shown.stdout.contains(ID) && shown.stdout.contains(PUBLIC), "{form}: {shown:?}");
    }
}

#[test]
fn a_bad_wallet_is_refused_with_its_line_and_never_with_its_key() {
    let plain = wallet(str::to_owned);
    let private = format!("{SECRET}{PUBLIC}");
    for (text, error) in [
        (plain.replace(ID, &private), ":2: the value is not a client id: expected 64 hex digits"),
        (
            plain.replacen(PUBLIC, &private, 1),
            ":6: each private_key must be the 64 hex digits of a bls0chain key",
        ),
        (plain.replace("[{", &format!("[\"{private}\", {{")), ":4: expected `public_key` and"),
        (format!("\"{private}\""), ":1: expected a wallet"),
        (plain.replace(&private, SECRET), ":6: keys[0].private_key must be the 128 hex digits"),
        (plain.replace(ID, PUBLIC), ":6: the private key does not belong to client"),
        (plain.replace("\"keys\"", "\"key\""), ":10: missing field `keys`"),
        (plain.replace("\"keys\"", "“keys”"), ":4: JSON takes text only between straight double"),
        (plain.replace("\"keys\"", "/* \"keys\""), ":4: this comment is never closed"),
        (String::new(), "my.json is empty"),
    ] {
        let refused = show_wallet(text);
        refused.assert_refused(2, error);
        assert!(!refused.stderr.contains(&SECRET[..16]), "{refused:?}");
    }
}
