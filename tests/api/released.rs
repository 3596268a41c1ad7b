//! Uses the whole public API of release 0d02883, so that a change that breaks it does not compile.

use std::borrow::Cow;
use std::fmt::{Debug, Display};
use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use holdfast::{
    Allocation, AllocationId, Audit, BlobberId, Builder, Cause, Challenge, ChallengeId,
    ChallengeState, ClientId, Coin, Devnet, Error, ErrorKind, Fault, GIB, Hash, KIB, LostFile, MIB,
    Mechanism, Node, Rate, Repair, RepairState, Result, Round, Shards, SnapshotId, Standing,
    Status, Strategy, Timestamp, ValidatorId,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

macro_rules! implement {
    ($($type:ty),+: $($bounds:tt)+) => {{
        fn check<T: $($bounds)+>() {}
        $(check::<$type>();)+
    }};
}

macro_rules! signatures {
    ($type:ty: $($name:ident($($argument:ty),*) -> $output:ty;)+) => {
        $(let _: fn($($argument),*) -> $output = <$type>::$name;)+
    };
}

/// By raw pointer, since a reference would let deref coercion hide a change of type.
macro_rules! fields {
    ($type:ty: $($name:tt: $field:ty),+ $(,)?) => {
        $(let _: fn(&$type) -> *const $field = |value| &raw const value.$name;)+
    };
}

/// An array's length makes a changed discriminant a type error.
macro_rules! discriminants {
    ($type:ident: $($variant:ident = $number:literal),+) => {
        $(let _: [(); $number] = [(); $type::$variant as usize];)+
    };
}

/// Callers may match these without a wildcard, so a new variant breaks them.
macro_rules! exhaustive {
    ($type:ident: $($variant:ident = $number:literal $text:literal),+ $(,)?) => {
        discriminants!($type: $($variant = $number),+);
        for value in [$($type::$variant),+] {
            assert_eq!(json!(value), match value { $($type::$variant => $text),+ });
        }
    };
}

#[test]
fn every_type_keeps_its_traits() {
    implement!(Devnet: Send + Sync + Unpin + 'static);
    implement!(
        Allocation, AllocationId, Audit, BlobberId, Builder, Cause, Challenge, ChallengeId,
        ChallengeState, ClientId, Coin, Error, ErrorKind, Fault, Hash, LostFile, Mechanism, Node,
        Rate, Repair, RepairState, Round, Shards, SnapshotId, Standing, Status, Strategy, Timestamp,
        ValidatorId: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static
    );
    implement!(Builder: Default);
    implement!(Fault: Copy + Eq);
    implement!(ErrorKind, Shards: Copy + Eq);
    implement!(Allocation: Eq);
    implement!(Audit, Challenge, LostFile, Repair: Eq + Serialize);
    implement!(SnapshotId, Standing, Status, Strategy: Copy + Eq + Serialize + DeserializeOwned);
    implement!(ChallengeState: Copy + Ord + Display + Serialize + DeserializeOwned);
    implement!(Round, Timestamp: Copy + Ord + Default + Display + Serialize + DeserializeOwned);
    implement!(
        AllocationId, BlobberId, Cause, ChallengeId, ClientId, Coin, Hash, Mechanism, Rate,
        RepairState, ValidatorId:
        Copy + Ord + Default + Display + FromStr<Err = Error> + Serialize + DeserializeOwned
    );
    implement!(Error: Eq + Display + std::error::Error + From<io::Error>);
    implement!(Node: for<'a> From<&'a str> + From<String>);
    implement!(Node: From<BlobberId> + From<ClientId> + From<ValidatorId>);
    implement!(ClientId: From<BlobberId> + From<ValidatorId>);
    implement!(BlobberId, ValidatorId: From<ClientId>);
    implement!(AllocationId: From<Hash>);
    implement!(Hash: From<AllocationId>);

    assert_eq!(ClientId::from(BlobberId([7; 32])), ClientId([7; 32]));
    assert_eq!(Error::from(io::Error::other("full")).kind(), ErrorKind::Internal);
}

/// Generic, so that a tighter bound fails even if the usual arguments would still meet it.
fn network_methods_take_any<N, C, B, P, S>()
where
    N: Into<Node>,
    C: Into<ClientId>,
    B: AsRef<[u8]>,
    P: Into<PathBuf>,
    S: ToString,
{
    signatures! { Builder:
        set(Builder, &str, S) -> Builder;
        data_dir(Builder, P) -> Builder;
    }
    signatures! { Devnet:
        upload(&mut Devnet, &Allocation, &str, B) -> Result<()>;
        standing_of(&Devnet, N) -> Result<Standing>;
        balance_of(&Devnet, C) -> Result<Coin>;
        stake_of(&Devnet, N) -> Result<Coin>;
        rewards_of(&Devnet, N) -> Result<Coin>;
        inject(&mut Devnet, N, Fault) -> Result<()>;
        clear(&mut Devnet, N) -> Result<()>;
    }
}

#[test]
fn a_network_is_built_and_driven_by_the_same_methods() -> Result<()> {
    network_methods_take_any::<&str, BlobberId, Vec<u8>, &str, u64>();
    signatures! { Shards: new(u64, u64) -> Shards; }
    signatures! { Builder:
        seed(Builder, u64) -> Builder;
        genesis_time(Builder, u64) -> Builder;
        miners(Builder, usize) -> Builder;
        sharders(Builder, usize) -> Builder;
        blobbers(Builder, usize) -> Builder;
        validators(Builder, usize) -> Builder;
        auditors(Builder, usize) -> Builder;
        load_state(Builder, Vec<u8>) -> Builder;
        start(Builder) -> Result<Devnet>;
    }
    signatures! { Devnet:
        builder() -> Builder;
        serve(&mut Devnet) -> Result<String>;
        status(&Devnet) -> Status;
        wallet(&Devnet) -> ClientId;
        blobbers(&Devnet) -> Vec<BlobberId>;
        validators(&Devnet) -> Vec<ValidatorId>;
        allocate(&mut Devnet, Shards, u64) -> Result<Allocation>;
        request(&mut Devnet, Shards, u64, Mechanism) -> Result<Allocation>;
        holders(&Devnet, &Allocation) -> Result<Vec<Option<BlobberId>>>;
        cancel(&mut Devnet, &Allocation) -> Result<()>;
        finalize(&mut Devnet, &Allocation) -> Result<()>;
        download(&mut Devnet, &Allocation, &str) -> Result<Vec<u8>>;
        list(&Devnet, &Allocation, &str) -> Result<Vec<String>>;
        remove(&mut Devnet, &Allocation, &str) -> Result<()>;
        challenges(&Devnet) -> Result<Vec<Challenge>>;
        audits(&Devnet) -> Result<Vec<Audit>>;
        repairs(&Devnet) -> Result<Vec<Repair>>;
        mine(&mut Devnet, u64) -> Result<Status>;
        warp(&mut Devnet, Duration) -> Result<Status>;
        snapshot(&mut Devnet) -> Result<SnapshotId>;
        revert(&mut Devnet, SnapshotId) -> Result<Status>;
        save_state(&Devnet) -> Result<Vec<u8>>;
        check_invariants(&Devnet) -> Result<()>;
    }

    let mut net = Devnet::builder().seed(7).start()?;
    let before = net.status().round;
    assert_eq!(net.mine(1)?.round, before.next());
    Ok(())
}

#[test]
fn records_keep_their_fields() -> serde_json::Result<()> {
    fields!(Allocation: id: AllocationId, blobbers: Vec<BlobberId>);
    fields! { Challenge:
        id: ChallengeId, round: Round, allocation: AllocationId, blobber: BlobberId,
        validators: Vec<ValidatorId>, state: ChallengeState, reason: String,
        value: Coin, reward: Coin, slashed: Coin,
    }
    fields! { Audit:
        epoch: u64, round: Round, allocation: AllocationId, auditor: ClientId, complete: bool,
        groups_passed: u64, groups_failed: u64, hit: u64, miss: u64, fail: u64,
        winners: Vec<BlobberId>, losers: Vec<BlobberId>, reasons: Vec<String>,
        silent: Vec<BlobberId>, bytes: u64, paid: Option<Coin>,
    }
    fields!(LostFile: path: String, reason: String);
    fields! { Repair:
        allocation: AllocationId, slot: u64, from: BlobberId, to: Option<BlobberId>, cause: Cause,
        state: RepairState, began: Round, ended: Option<Round>, slashed: Coin, attested: bool,
        segments: u64, pieces_downloaded: u64, pieces_rejected: u64, bytes_downloaded: u64,
        peak_bytes: u64, files_lost: u64, lost: Vec<LostFile>,
    }
    fields!(Status: round: Round, time: Timestamp, block_hash: Hash, state_root: Hash);

    let (block_hash, state_root) = (Hash([1; 32]), Hash([2; 32]));
    let saved = json!({"round": 3, "time": 4, "block_hash": block_hash, "state_root": state_root});
    let status: Status = serde_json::from_value(saved)?;
    assert_eq!((status.round, status.time), (Round(3), Timestamp(4)));
    assert_eq!((status.block_hash, status.state_root), (block_hash, state_root));
    Ok(())
}

#[test]
fn exhaustive_enums_keep_exactly_their_variants_numbers_and_names() {
    exhaustive! { ChallengeState:
        Open = 0 "open", Passed = 1 "passed", Failed = 2 "failed", Expired = 3 "expired",
    }
    exhaustive!(Mechanism: Race = 0 "race", Window = 1 "window", Reservations = 2 "reservations");
    exhaustive! { Cause:
        MissedChallenges = 0 "missed_challenges", Excluded = 1 "excluded",
        FailedAudit = 2 "failed_audit", Unhealthy = 3 "unhealthy", ShutDown = 4 "shut_down",
        WalkedAway = 5 "walked_away", MissedWrites = 6 "missed_writes",
    }
    exhaustive! { RepairState:
        Open = 0 "open", Done = 1 "done", Lost = 2 "lost", Dropped = 3 "dropped",
    }
    exhaustive! { Standing:
        Applicant = 0 "applicant", Probation = 1 "probation", Trusted = 2 "trusted",
        Low = 3 "low", Excluded = 4 "excluded",
    }
    assert_eq!(Mechanism::default(), Mechanism::Race);
    assert_eq!(Cause::default(), Cause::MissedChallenges);
    assert_eq!(RepairState::default(), RepairState::Open);
}

#[test]
fn faults_keep_their_payloads_and_the_nodes_that_they_need() {
    discriminants! { Strategy:
        Steer = 0, ForgeRoot = 1, Replay = 2, DuplicateTickets = 3, OwnMarker = 4
    }
    let _: [fn(u64) -> Fault; 2] = [Fault::Slow, Fault::Delay];
    let _: [fn(Rate) -> Fault; 4] = [Fault::Flaky, Fault::Lose, Fault::Corrupt, Fault::Partial];
    let _: fn(Strategy, Rate) -> Fault = Fault::Cheat;
    // The kind of node is not exported, so it is known only by its name.
    let _: fn(Fault) -> Option<_> = Fault::needs;
    let needs = |fault: Fault| fault.needs().map(|kind| kind.name());

    assert_eq!(needs(Fault::Offline), None);
    let of_validators = [Fault::RejectAll, Fault::AcceptAll, Fault::Garbage];
    assert_eq!(of_validators.map(needs), [Some("validator"); 3]);
    let of_blobbers = [
        Fault::Wipe,
        Fault::Bitrot,
        Fault::RefuseCommits,
        Fault::ReplayAnswers,
        Fault::Guess,
        Fault::ShareCopy,
        Fault::LyingHelper,
        Fault::HashesOnly,
        Fault::Collude,
    ];
    assert_eq!(of_blobbers.map(needs), [Some("blobber"); 9]);
}

fn errors_take_any<C: Into<Cow<'static, str>>, D: Display>(message: D) -> Error {
    signatures! { Error:
        new(ErrorKind, C, D) -> Error;
        invalid(&'static str, D) -> Error;
        usage(D) -> Error;
        forbidden(D) -> Error;
        not_found(D) -> Error;
        too_large(D) -> Error;
        unreachable(D) -> Error;
        internal(D) -> Error;
        about(Error, D) -> Error;
        kind(&Error) -> ErrorKind;
        code(&Error) -> &str;
    }
    let at: &dyn Fn(D) -> Error = &Error::at::<D>(Path::new("cat.jpg"));
    at(message)
}

#[test]
fn errors_keep_their_kinds_and_constructors() {
    discriminants! { ErrorKind:
        Invalid = 0, Usage = 1, Forbidden = 2, NotFound = 3, TooLarge = 4, Unreachable = 5,
        Internal = 6
    }
    let _: Result<u8> = std::result::Result::<u8, Error>::Ok(0);
    let _: Result<u8, String> = std::result::Result::<u8, String>::Ok(0);

    let error = errors_take_any::<String, _>("gone");
    assert_eq!((error.kind(), error.code()), (ErrorKind::Invalid, "local_file"));
    assert_eq!(error.about("upload").to_string(), "upload: cat.jpg: gone");
}

fn hashes_take_any<B: AsRef<[u8]>, D: Display>() {
    signatures! { Hash:
        of(B) -> Hash;
        of_text(D) -> Hash;
        sha256(&[&[u8]]) -> Hash;
        leading_word(&Hash) -> u64;
    }
}

#[test]
fn ids_are_thirty_two_open_bytes_shown_as_hex() {
    macro_rules! ids {
        ($($type:ident),+) => {$(
            let _: fn([u8; 32]) -> $type = $type;
            fields!($type: 0: [u8; 32]);
            signatures! { $type: short(&$type) -> String; }
            assert_eq!($type([0xab; 32]).short(), "abababab");
            assert_eq!("ab".repeat(32).parse(), Ok($type([0xab; 32])));
            assert_eq!(json!($type([0xab; 32])), "ab".repeat(32));
        )+};
    }
    ids!(AllocationId, BlobberId, ChallengeId, ClientId, Hash, ValidatorId);

    hashes_take_any::<&str, u64>();
    assert_eq!(Hash::of_text(42), Hash::of("42"));
    assert_eq!(Hash::of("").leading_word(), 0xa7ff_c6f8_bf1e_d766);
    assert_eq!(Hash::sha256(&[]).short(), "e3b0c442");
}

fn coins_sum_from_any<I: IntoIterator<Item = Coin>>(amounts: I) -> Result<Coin> {
    Coin::sum(amounts)
}

#[test]
fn amounts_and_rates_keep_their_arithmetic() {
    signatures! { Coin:
        tokens(u32) -> Coin;
        plus(Coin, Coin) -> Result<Coin>;
        minus(Coin, Coin) -> Result<Coin>;
        saturating_minus(Coin, Coin) -> Coin;
        credit(&mut Coin, Coin) -> Result<()>;
        debit(&mut Coin, Coin) -> Result<()>;
        tally(&mut Coin, Coin) -> ();
        share(Coin, u64, u64) -> Coin;
        times(Coin, Rate) -> Coin;
        scaled(Coin, u128, u128) -> Result<Coin>;
    }
    signatures! { Rate:
        percent(u8) -> Rate;
        ratio(u64, u64) -> Rate;
        billionths(Rate) -> u64;
        of(Rate, u64) -> u64;
    }
    // In constants, so that what was `const` stays so.
    const COINS: [Coin; 3] = [Coin::ZERO, Coin::TOKEN, Coin::tokens(2)];
    const RATES: [Rate; 3] = [Rate::ZERO, Rate::percent(50), Rate::ONE];
    const HALF: u64 = RATES[1].billionths();

    assert_eq!(COINS, [Coin(0), Coin(10_000_000_000), Coin(20_000_000_000)]);
    assert_eq!(RATES.map(Rate::billionths), [0, HALF, 1_000_000_000]);
    assert_eq!(HALF, 500_000_000);
    assert_eq!(coins_sum_from_any(COINS), Ok(Coin::tokens(3)));
}

#[test]
fn sizes_and_counters_are_plain_numbers() {
    macro_rules! numbers {
        ($($type:ident),+) => {$(
            let _: fn(u64) -> $type = $type;
            fields!($type: 0: u64);
            assert_eq!(json!($type(7)), 7);
        )+};
    }
    numbers!(Coin, Round, SnapshotId, Timestamp);
    const SIZES: [u64; 3] = [KIB, MIB, GIB];
    assert_eq!(SIZES, [1 << 10, 1 << 20, 1 << 30]);

    signatures! { Round: next(Round) -> Round; }
    // The span between two times is not exported, so its type is inferred.
    signatures! { Timestamp:
        since(Timestamp, Timestamp) -> _;
        after(Timestamp, _) -> Timestamp;
    }
    let span = Timestamp(5).since(Timestamp(2));
    assert_eq!((span.0, Timestamp(10).after(span)), (3_u64, Timestamp(13)));
}
