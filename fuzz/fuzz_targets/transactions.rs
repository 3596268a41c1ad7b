//! A changed transaction is refused. One that is signed again may do anything but stop the chain
//! or unbalance its books.
#![no_main]

use std::sync::LazyLock;

use arbitrary::Arbitrary;
use holdfast_base::wire::from_json;
use holdfast_base::{ClientId, Coin, Seconds};
use holdfast_fuzz::{Edits, Stage};
use holdfast_protocol::audit::{AuditResult, Loser};
use holdfast_protocol::repair::Effort;
use holdfast_protocol::transaction::{CONTRACT_CALL, Intent, Transaction};
use serde_json::{Value, json};

#[derive(Arbitrary, Debug)]
enum Step {
    /// Changes a signed transaction on its way.
    Relay {
        call: u8,
        edits: Edits,
    },
    /// Changes a call's input, its value or its sender, and then signs it.
    Call {
        call: u8,
        signer: Option<u8>,
        value: Option<(u8, u8)>,
        edits: Edits,
    },
    Warp {
        hours: u16,
    },
}

/// A call that succeeds, or comes close.
struct Example {
    contract: ClientId,
    name: &'static str,
    input: Value,
    signer: usize,
}

/// For functions that the stage never called. Each reads the fields that it knows.
fn made_up_input(stage: &Stage, name: &str) -> Value {
    let allocation = stage.allocation.allocation.id;
    let blobber = stage.allocation.blobbers[0].id;
    let spare = stage.network.nodes.blobbers.iter().map(|blobber| blobber.id());
    let spare = spare.rev().find(|id| stage.allocation.blobbers.iter().all(|held| held.id != *id));
    let provider = if name.contains("validator") {
        stage.signers.last().unwrap().id()
    } else {
        blobber.into()
    };
    let pool = json!({ "num_delegates": 5, "service_charge": 0.2 });
    match name {
        "update_allocation_request" => json!({
            "id": allocation, "size": 1024, "extend": true, "add_blobber_id": spare,
            "remove_blobber_id": blobber, "file_options_changed": true, "file_options": 63,
        }),
        "update_blobber_settings" | "update_validator_settings" => json!({
            "id": provider, "url": "/moved", "capacity": 1u64 << 41, "not_available": false,
            "terms": { "read_price": 1, "write_price": Coin::TOKEN }, "stake_pool_settings": pool,
        }),
        "add_free_storage_assigner" => json!({
            "name": "shop", "public_key": stage.signers[1].public(),
            "individual_limit": 1.5, "total_limit": 100,
        }),
        "update_settings" => json!({ "fields": {
            "time_unit": "1h", "blobber_slash": "1", "validators_per_challenge": "2",
            "block_reward.block_reward": "9", "block_reward.trigger_period": "1",
        } }),
        "new_request" => json!({
            "demand": stage.allocation.allocation.demand(), "mechanism": "reservations",
            "dispersal": 0.5, "collateral": Coin::TOKEN,
        }),
        "report_checks" => json!({ "results": [{
            "blobber": blobber, "outcome": "failed", "latency_ms": 5, "false_alarm": false, "bytes": 156,
        }] }),
        "report_audit" => json!(AuditResult {
            allocation,
            complete: true,
            hit: 1,
            winners: vec![stage.allocation.blobbers[1].id],
            losers: vec![Loser { blobber, reason: "wrong hash".into() }],
            ..AuditResult::default()
        }),
        "report_repair" => json!({
            "allocation_id": allocation, "slot": 0, "holder": blobber,
            "sequence": stage.allocation.slots[0].sequence, "effort": Effort::default(),
        }),
        _ => json!({
            "allocation_id": allocation, "slot": 0, "provider_type": 3, "provider_id": provider,
            "holder": blobber, "blobber": blobber, "dropped": 1, "busy": 1,
            "tickets": [], "contents": [], "shards": [],
        }),
    }
}

/// The place among the stage's signers of whoever would call a function that it never called.
fn usual_signer(stage: &Stage, name: &str) -> usize {
    let keys = match name {
        "ask_slot" | "fill_slot" | "leave_slot" => stage.keys_of(stage.allocation.blobbers[0].id),
        _ if name.starts_with("report_") || matches!(name, "free_slot" | "admit_blobber") => {
            stage.network.nodes.auditors[0].keys()
        }
        _ => return 0,
    };
    stage.signers.iter().position(|signer| signer.id() == keys.id()).unwrap()
}

static STAGE: LazyLock<(Stage, Vec<Example>)> = LazyLock::new(|| {
    let mut stage = Stage::new(0).unwrap();
    let calls: Vec<(Value, ClientId)> = (stage.history().iter())
        .filter_map(|sent| Some((serde_json::from_str(&sent.data).ok()?, sent.client_id)))
        .collect();
    let example = |(contract, name): (_, &'static str)| {
        let made = calls.iter().rfind(|(call, _)| call["name"] == name);
        let input =
            made.map_or_else(|| made_up_input(&stage, name), |(call, _)| call["input"].clone());
        let signer =
            made.and_then(|(_, id)| stage.signers.iter().position(|keys| keys.id() == *id));
        Example {
            contract,
            name,
            input,
            signer: signer.unwrap_or_else(|| usual_signer(&stage, name)),
        }
    };
    let examples: Vec<_> = stage.functions().map(example).collect();
    calls.iter().for_each(|(call, _)| stage.words.learn(call));
    examples.iter().for_each(|example| stage.words.learn(&example.input));
    (stage, examples)
});

impl Example {
    fn intent(&self, input: &str, value: Coin) -> Intent {
        let data = format!(r#"{{"name":"{}","input":{input}}}"#, self.name);
        Intent { to: self.contract, kind: CONTRACT_CALL, data, value, free: false }
    }
}

/// Whether the step changed the state.
fn take(step: &Step) -> bool {
    let (stage, examples) = &*STAGE;
    let example = |call: &u8| &examples[usize::from(*call) % examples.len()];
    match step {
        Step::Relay { call, edits } => {
            let example = example(call);
            let intent = example.intent(&example.input.to_string(), Coin::TOKEN);
            let sent = stage.sign(&stage.signers[example.signer], intent);
            let Ok(arrived) = from_json::<Transaction>(edits.json(&sent, &stage.words), "it")
            else {
                return false;
            };
            // In Züs the signature covers neither the fee nor the type.
            let unchanged =
                Transaction { fee: sent.fee, kind: sent.kind, ..arrived.clone() } == sent;
            assert_eq!(arrived.verify().is_ok(), unchanged);
            stage.run(&arrived)
        }
        Step::Call { call, signer, value, edits } => {
            let example = example(call);
            let signer = signer.map_or(example.signer, usize::from) % stage.signers.len();
            let value = value
                .map_or(Coin::TOKEN, |(digits, shift)| Coin(u64::from(digits) << (shift % 64)));
            let input = edits.json(&example.input, &stage.words);
            let intent = example.intent(&String::from_utf8_lossy(&input), value);
            stage.run(&stage.sign(&stage.signers[signer], intent))
        }
        Step::Warp { hours } => {
            let span = Seconds(u64::from(hours % 1000) * 3600);
            stage.network.warp(span).expect("time stopped the chain");
            false
        }
    }
}

libfuzzer_sys::fuzz_target!(init: LazyLock::force(&STAGE), |steps: Vec<Step>| {
    let stage = &STAGE.0;
    stage.rewind();
    if steps.iter().take(5).filter(|step| take(step)).count() > 0 {
        stage.network.mine(2).expect("a later block could not be made");
        stage.check_books();
    }
});
