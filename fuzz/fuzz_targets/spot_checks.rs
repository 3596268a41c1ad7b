//! A blobber answers just the spot checks that are well formed and fresh, each once, and no changed
//! answer is accepted.
#![no_main]

use std::sync::LazyLock;

use arbitrary::Arbitrary;
use holdfast_base::{Hash, Timestamp};
use holdfast_fuzz::Stage;
use holdfast_protocol::RemotePath;
use holdfast_protocol::custody::SampleQuery;
use holdfast_protocol::files::Caller;
use holdfast_protocol::peers::Peers;
use holdfast_protocol::spot::{SpotChallenge, SpotResponse};

#[derive(Arbitrary, Debug)]
enum Damage {
    Byte(u8, u8),
    Resize(u8),
}

#[derive(Arbitrary, Debug)]
struct Input {
    file: u8,
    chunk: u8,
    offset: u16,
    age: i16,
    nonce: u8,
    challenge: Vec<Damage>,
    response: Vec<Damage>,
}

fn damaged(mut bytes: Vec<u8>, damage: &[Damage]) -> Vec<u8> {
    for damage in damage {
        match (damage, bytes.len()) {
            (Damage::Byte(place, byte), length @ 1..) => {
                bytes[usize::from(*place) % length] = *byte
            }
            (Damage::Resize(length), _) => bytes.resize(usize::from(*length), 0),
            _ => {}
        }
    }
    bytes
}

static STAGE: LazyLock<Stage> = LazyLock::new(|| Stage::new(3).unwrap());

/// The bytes that a challenge asks for, read from its layout and not through the code under test.
fn sample(challenge: &[u8], now: Timestamp) -> Option<&'static [u8]> {
    let number = |bytes: &[u8]| bytes.iter().fold(0, |n, byte| n << 8 | usize::from(*byte));
    let [chunk, time, offset, length] =
        [32..36, 68..76, 76..84, 84..92].map(|field| number(&challenge[field]));
    let named = |(path, _): &&(RemotePath, _)| {
        path.lookup_hash(STAGE.allocation.allocation.id).0 == challenge[..32]
    };
    // With one data shard, the first shard is the file.
    let chunk = STAGE.files.iter().find(named)?.1.chunks(65_536).nth(chunk)?;
    let fresh = now.0.checked_sub(time as u64)? <= 3600;
    chunk.windows(chunk.len().min(256)).nth(offset).filter(|_| fresh && length == 256)
}

libfuzzer_sys::fuzz_target!(init: LazyLock::force(&STAGE), |input: Input| {
    STAGE.rewind();
    let id = STAGE.allocation.allocation.id;
    let holder = &STAGE.allocation.blobbers[0];
    let path = &STAGE.files[usize::from(input.file) % STAGE.files.len()].0;
    let now = STAGE.network.now().time;
    let fields: [&[u8]; 6] = [
        &path.lookup_hash(id).0,
        &u32::from(input.chunk % 5).to_be_bytes(),
        &[input.nonce; 32],
        &now.0.wrapping_add_signed(-i64::from(input.age / 4)).to_be_bytes(),
        &u64::from(input.offset).to_be_bytes(),
        &256u64.to_be_bytes(),
    ];
    let bytes = damaged(fields.concat(), &input.challenge);
    let parsed = SpotChallenge::from_bytes(&bytes);
    assert_eq!(parsed.is_ok(), bytes.len() == 92);
    let Ok(challenge) = parsed else { return };
    assert_eq!(challenge.to_bytes()[..], bytes);

    let link = STAGE.network.link();
    let caller = Caller::signed(&STAGE.signers[0], id, &holder.url);
    let query = SampleQuery { root: None, challenge };
    let ask = || link.custody(holder).unwrap().spot_check(&caller, &query).map(|timed| timed.answer);
    let answer = ask();
    let sample = sample(&bytes, now);
    assert_eq!(answer.is_ok(), sample.is_some(), "{answer:?}");
    let (Ok(answer), Some(sample)) = (answer, sample) else { return };
    let expected = [Hash::sha256(&[&bytes[36..68], sample]).0, holder.id.0].concat();
    assert_eq!(answer.to_bytes()[..], expected);
    assert!(ask().is_err(), "a nonce was answered twice");

    let arrived = damaged(expected.clone(), &input.response);
    let accepted = SpotResponse::from_bytes(&arrived)
        .is_ok_and(|response| challenge.accepts(&response, sample, holder.id, now));
    assert_eq!(accepted, arrived == expected);
});
