//! A default devnet beside a default anvil, each in its own process and driven over HTTP.

use holdfast::{Coin, MIB, Shards};
use holdfast_base::{AllocationId, Draw};
use holdfast_client::Change;
use holdfast_protocol::calls::STORAGE;
use holdfast_protocol::transaction::Intent;
use serde_json::json;

use crate::Result;
use crate::process::Process;
use crate::report::{Target, medians, row, seconds};

const TRANSFERS: u64 = 1000;

pub fn start() -> Result {
    let [own, other] =
        medians(21, || Ok([Process::holdfast(&[])?.ready, Process::anvil()?.ready]))?;
    row("start to first answer", "ms", own * 1e3, ("anvil", other * 1e3), Target::AtMost(1.0));
    let [own, other] = medians(3, || {
        let mut devnet = Process::holdfast(&[])?;
        let anvil = Process::anvil()?;
        // Three ticks of the timer, so that whatever it sets up lazily is counted.
        let start = devnet.http.get("/dev/status")?["round"].as_u64();
        while devnet.http.get("/dev/status")?["round"].as_u64() < start.map(|round| round + 3) {}
        Ok([devnet.resident_mib()?, anvil.resident_mib()?])
    })?;
    row("idle memory", "MiB", own, ("anvil", other), Target::AtMost(1.85));
    Ok(())
}

/// Files of 1 MiB on a new 4+2 allocation.
pub fn store(devnet: &mut Process, files: u64) -> Result<AllocationId> {
    devnet.with_client(|client| {
        let demand = Shards::new(4, 2).demand((files + 64) * MIB);
        let id = client.allocate(demand, None)?.allocation.id;
        let file = |number| {
            let open = move || {
                let bytes = Draw::new(number, "file").bytes(MIB as usize);
                Ok(Box::new(std::io::Cursor::new(bytes)) as _)
            };
            Ok(Change::File(format!("/folder/{number}").parse()?, Box::new(open)))
        };
        client.write(id, (0..files).map(file).collect::<Result<_>>()?, &())?;
        Ok(id)
    })
}

/// A default devnet with one file of 1 MiB.
pub struct Challenged {
    pub devnet: Process,
    allocation: AllocationId,
}

impl Challenged {
    pub fn new(flags: &[&str]) -> Result<Self> {
        let mut devnet = Process::holdfast(&[&["--automine"], flags].concat())?;
        let allocation = store(&mut devnet, 1)?;
        Ok(Self { devnet, allocation })
    }

    fn passed(&mut self) -> Result<u64> {
        let counts =
            format!("/v1/screst/{STORAGE}/count-challenges?allocation_id={}", self.allocation);
        Ok(self.devnet.http.get(&counts)?["passed"].as_u64().ok_or("there is no count")?)
    }

    pub fn mine(&mut self, blocks: u64) -> Result<f64> {
        let before = self.passed()?;
        let time = seconds(|| self.devnet.http.post("/dev/mine", &json!({ "blocks": blocks })))?;
        // The last challenges are answered in the blocks that follow.
        self.devnet.http.post("/dev/mine", &json!({ "blocks": 10 }))?;
        assert!(self.passed()? >= before + blocks, "some challenges did not pass");
        Ok(time)
    }
}

fn empty_blocks(blocks: u64) -> Result<f64> {
    let http = &mut Process::anvil()?.http;
    let time = seconds(|| http.call("anvil_mine", json!([blocks])))?;
    assert_eq!(http.call("eth_blockNumber", json!([]))?, format!("{blocks:#x}"));
    Ok(time)
}

pub fn blocks() -> Result {
    for (blocks, runs, target) in
        [(100, 7, Target::None), (500, 7, Target::AtLeast(1.0)), (5000, 1, Target::None)]
    {
        let times =
            medians(runs, || Ok([Challenged::new(&[])?.mine(blocks)?, empty_blocks(blocks)?]))?;
        let [own, other] = times.map(|time| blocks as f64 / time);
        let work = format!("{blocks} blocks, each with a challenge round");
        row(&work, "a second", own, ("anvil's empty blocks", other), target);
    }
    Ok(())
}

pub fn stores() -> Result {
    let on_disk = |store| {
        let directory = tempfile::tempdir()?;
        let path = directory.path().join("net").display().to_string();
        Challenged::new(&["--data-dir", &path, "--store", store])?.mine(500)
    };
    let times = medians(3, || {
        let verified = Challenged::new(&["--verify-all"])?.mine(500)?;
        Ok([Challenged::new(&[])?.mine(500)?, verified, on_disk("redb")?, on_disk("rocksdb")?])
    })?;
    let [plain, others @ ..] = times.map(|time| 500.0 / time);
    for (how, own) in ["with `--verify-all`", "on redb", "on RocksDB"].iter().zip(others) {
        row(
            &format!("500 such blocks {how}"),
            "a second",
            own,
            ("the default", plain),
            Target::None,
        );
    }
    Ok(())
}

fn own_transfers() -> Result<f64> {
    let mut devnet = Process::holdfast(&["--automine"])?;
    let keys = devnet.keys(0)?;
    let payee = devnet.keys(1)?.id();
    let (fee, now) = devnet.with_client(|client| {
        Ok(client.ask(|chain| Ok((chain.settings()?.min_fee, chain.head()?.creation_date)))?)
    })?;
    let sign = |nonce| json!(Intent::transfer(payee, Coin(1)).sign(&keys, nonce, fee, now));
    let signed = Vec::from_iter((1..=TRANSFERS).map(sign));
    let balance = |devnet: &mut Process| {
        devnet.with_client(|client| Ok(client.ask(|chain| chain.account(payee))?.balance.0))
    };
    let before = balance(&mut devnet)?;
    let mut send = |transaction| devnet.http.post("/v1/transaction/put", transaction).map(drop);
    let time = seconds(|| signed.iter().try_for_each(&mut send))?;
    assert_eq!(balance(&mut devnet)?, before + TRANSFERS);
    Ok(time)
}

fn anvil_transfers() -> Result<f64> {
    let http = &mut Process::anvil()?.http;
    let accounts = http.call("eth_accounts", json!([]))?;
    let sign = |nonce: u64| {
        let from = &accounts[0];
        let to = &accounts[1];
        let nonce = format!("{nonce:#x}");
        let transfer = json!({ "from": from, "to": to, "value": "0x1", "nonce": nonce });
        http.call("eth_signTransaction", json!([transfer]))
    };
    let signed = (0..TRANSFERS).map(sign).collect::<Result<Vec<_>>>()?;
    // Like holdfast's, this call returns once the transaction is in a block.
    let mut send = |transaction| {
        let receipt = http.call("eth_sendRawTransactionSync", json!([transaction]))?;
        assert_eq!(receipt["status"], "0x1");
        Ok(())
    };
    seconds(|| signed.iter().try_for_each(&mut send))
}

pub fn transfers() -> Result {
    let rates = medians(5, || Ok([own_transfers()?, anvil_transfers()?]))?;
    let [own, other] = rates.map(|time| TRANSFERS as f64 / time);
    row("1,000 automined transfers", "a second", own, ("anvil", other), Target::AtLeast(3.0));
    Ok(())
}
