//! Spot checks by a verifier that has none of the data.
//!
//! The sample is rebuilt from k other shards. If that disagrees with the holder, or cannot be done,
//! the holder's own Merkle proof of the chunk decides, so a lying helper gets nobody blamed.

use bytes::Bytes;
use holdfast_base::{AllocationId, Coin, Draw, Error, ErrorKind, Hash, Result, Timestamp, ensure};
use holdfast_protocol::RemotePath;
use holdfast_protocol::custody::{SampleQuery, Timed};
use holdfast_protocol::merkle::{BLOCK_BYTES, block_count};
use holdfast_protocol::piece::Action;
use holdfast_protocol::spot::{
    CHALLENGE_BYTES, RESPONSE_BYTES, SpotChallenge, SpotOutcome, SpotResponse, SpotResult,
    SpotTotals, checks_before_write, chunk_length,
};
use holdfast_protocol::view::AllocationView;

use crate::random::random;
use crate::{Client, Inspection, TransferProgress};

const NONCES_TRIED: usize = 4;

/// One 64 KiB block of every shard of a file.
#[derive(Clone, Debug)]
pub struct Chunk {
    pub path: RemotePath,
    pub index: u32,
    length: u64,
    is_linear: bool,
}

#[derive(Clone, Debug)]
pub struct SpotCheck {
    pub slot: usize,
    pub result: SpotResult,
    /// Why it did not pass, or nothing.
    pub reason: String,
}

impl Inspection<'_> {
    fn conclude(&self, slot: usize, verdict: Result<()>, measured: SpotResult) -> SpotCheck {
        let outcome = match &verdict {
            Ok(()) => SpotOutcome::Passed,
            Err(error) if error.kind() == ErrorKind::Unreachable => SpotOutcome::Silent,
            Err(_) => SpotOutcome::Failed,
        };
        let reason = verdict.err().map(|error| error.to_string()).unwrap_or_default();
        SpotCheck { slot, result: SpotResult { outcome, ..measured }, reason }
    }

    fn unmeasured(&self, slot: usize) -> SpotResult {
        let blobber = self.view.slots[slot].blobber_id;
        SpotResult {
            blobber,
            outcome: SpotOutcome::Passed,
            latency_ms: 0,
            false_alarm: false,
            bytes: 0,
        }
    }

    /// The check of a holder that could not list its files. There is none if the clock explains that.
    fn conclude_unlisted(&self, slot: usize, error: Error) -> Option<SpotCheck> {
        let is_void = error.code() == "allocation_closed" && self.has_closed(slot).unwrap_or(true);
        (!is_void).then(|| self.conclude(slot, Err(error), self.unmeasured(slot)))
    }

    /// Whether the allocation has closed since it was fetched, as this slot's holder says. The sharder may not
    /// show that yet, so an owner also believes it if another holder says so too. An auditor does not, or
    /// holders could void all their checks.
    fn has_closed(&self, slot: usize) -> Result<bool> {
        let now = self.client.ask(|chain| chain.head())?.creation_date;
        if self.client.allocation(self.view.allocation.id)?.check_active(now).is_err() {
            return Ok(true);
        }
        let agrees = |other: usize| {
            self.latest_version(other).is_err_and(|error| error.code() == "allocation_closed")
        };
        Ok(self.is_owner() && self.is_seconded(slot, agrees))
    }

    fn is_seconded(&self, slot: usize, agrees: impl Fn(usize) -> bool) -> bool {
        self.current_holders().into_iter().filter(|other| *other != slot).any(agrees)
    }

    fn is_owner(&self) -> bool {
        self.client.keys.id() == self.view.allocation.owner_id
    }

    /// The current holders in a random order.
    pub fn shuffled_holders(&self, draw: &mut Draw) -> Vec<usize> {
        let current_holders = self.current_holders();
        let order = draw.distinct(u64::MAX, current_holders.len() as u64);
        order.into_iter().map(|place| current_holders[place as usize]).collect()
    }

    /// The chunk that holds a uniformly random byte. If no current holder can list the way to it, that is
    /// the result of each one's check.
    pub fn draw_chunk(&mut self, draw: &mut Draw) -> Result<Chunk, Vec<SpotCheck>> {
        let mut failures = Vec::new();
        for slot in self.shuffled_holders(draw) {
            let size = self.view.slots[slot].used_size;
            if size == 0 {
                continue;
            }
            match self.chunk_at(slot, draw.below(size)) {
                Ok(chunk) => return Ok(chunk),
                Err(error) => failures.extend(self.conclude_unlisted(slot, error)),
            }
        }
        Err(failures)
    }

    fn chunk_at(&mut self, slot: usize, offset: u64) -> Result<Chunk> {
        let (path, file, offset) = self.locate(slot, offset)?;
        let index = (offset / BLOCK_BYTES as u64) as u32;
        let length = chunk_length(file.shard.size, index);
        Ok(Chunk { path, index, length, is_linear: self.code.is_linear(&file) })
    }

    /// Checks a holder that lacks the allocation's version on the one that it has. The other shards say
    /// nothing of that, so its own Merkle proof decides.
    pub fn check_own_version(
        &mut self,
        slot: usize,
        now: Timestamp,
        draw: &mut Draw,
    ) -> Result<Option<SpotCheck>> {
        let size = self.view.slots[slot].used_size;
        if size == 0 {
            return Ok(None);
        }
        match self.chunk_at(slot, draw.below(size)) {
            Ok(chunk) => self.spot_check(slot, &Chunk { is_linear: false, ..chunk }, now, draw),
            Err(error) => Ok(self.conclude_unlisted(slot, error)),
        }
    }

    /// What the other shards say that `slot` has at the sampled bytes.
    fn rebuild_sample(
        &self,
        slot: usize,
        challenge: SpotChallenge,
        length: usize,
        draw: &mut Draw,
        bytes: &mut u64,
    ) -> Option<Bytes> {
        let mut samples = vec![None; self.code.shards()];
        let mut needed = self.code.data_shards();
        let helpers = Vec::from_iter(
            self.shuffled_holders(draw).into_iter().filter(|helper| *helper != slot),
        );
        for (asked, helper) in helpers.iter().copied().enumerate() {
            if needed == 0 || helpers.len() - asked < needed {
                break;
            }
            let query = SampleQuery { root: self.view.slots[helper].root(), challenge };
            let sample = self.ask(helper, |blobber, caller| blobber.sample(caller, &query));
            samples[helper] =
                sample.ok().map(|sample| sample.0).filter(|sample| sample.len() == length);
            needed -= usize::from(samples[helper].is_some());
            *bytes += (CHALLENGE_BYTES + length) as u64;
        }
        self.code.rebuild(&samples, slot).ok()
    }

    /// An honest holder has seen the nonce if its reply was lost, or if the verifier draws twice at one
    /// block, as after a crash. It is then asked for the same bytes under another.
    #[expect(
        clippy::disallowed_methods,
        reason = "only an owner draws so, and its checks reach no block"
    )]
    fn challenge(
        &self,
        slot: usize,
        challenge: &mut SpotChallenge,
        bytes: &mut u64,
    ) -> Result<Timed<SpotResponse>> {
        let mut nonces = 1..NONCES_TRIED;
        loop {
            let query = SampleQuery { root: self.view.slots[slot].root(), challenge: *challenge };
            *bytes += CHALLENGE_BYTES as u64;
            match self.ask(slot, |blobber, caller| blobber.spot_check(caller, &query)) {
                Err(error) if error.code() == "used_nonce" && nonces.next().is_some() => {
                    // An owner may write any number of times between two blocks. A node has only its seed.
                    challenge.nonce = match self.is_owner() {
                        true => Hash(random()?),
                        false => Hash::sha256(&[&challenge.nonce.0]),
                    };
                }
                reply => return reply,
            }
        }
    }

    /// The holder's own chunk, if it hashes to the root that the owner signed.
    fn fetch_chunk(&mut self, slot: usize, chunk: &Chunk, bytes: &mut u64) -> Result<Bytes> {
        let file = self
            .file(slot, &chunk.path)?
            .ok_or_else(|| Error::not_found(format!("its tree lacks {}", chunk.path)))?;
        *bytes += chunk.length;
        let block = u64::from(chunk.index);
        Ok(self.fetch(slot, &chunk.path, &file.shard, block..block + 1, Action::GetAudit)?.data)
    }

    /// It is `false` if the owner cannot pay for the chunk that would decide.
    fn judge(
        &mut self,
        slot: usize,
        chunk: &Chunk,
        mut challenge: SpotChallenge,
        draw: &mut Draw,
        measured: &mut SpotResult,
    ) -> Result<bool> {
        let timed = self.challenge(slot, &mut challenge, &mut measured.bytes)?;
        measured.latency_ms = timed.latency_ms;
        measured.bytes += RESPONSE_BYTES as u64;
        let response = timed.answer;
        let holder = measured.blobber;
        ensure!(
            response.responder == holder,
            "wrong_answer",
            "the answer is from {}",
            response.responder
        );
        let now = self.client.ask(|chain| chain.head())?.creation_date.max(challenge.timestamp);
        ensure!(
            challenge.is_fresh(now),
            "stale_spot_check",
            "the answer came after more than an hour"
        );

        let span = challenge.span(chunk.length)?;
        let is_answer_for = |sample: &[u8]| challenge.accepts(&response, sample, holder, now);
        let rebuilt = match chunk.is_linear {
            true => self.rebuild_sample(slot, challenge, span.len(), draw, &mut measured.bytes),
            false => None,
        };
        if rebuilt.as_deref().is_some_and(is_answer_for) {
            return Ok(true);
        }
        let is_charged = self.is_owner() && self.view.slots[slot].terms.read_price > Coin::ZERO;
        let own = match self.fetch_chunk(slot, chunk, &mut measured.bytes) {
            Err(error) if is_charged && error.code() == "not_enough_tokens" => return Ok(false),
            fetched => fetched?,
        };
        ensure!(
            own.get(span).is_some_and(is_answer_for),
            "wrong_answer",
            "its answer is not the hash of the sampled bytes"
        );
        measured.false_alarm = rebuilt.is_some();
        Ok(true)
    }

    /// Whether the clock explains a holder's refusal with this code. Who is believed is as in `has_closed`.
    fn has_clock_jumped(&self, slot: usize, challenge: SpotChallenge, code: &str) -> Result<bool> {
        let now = self.client.ask(|chain| chain.head())?.creation_date.max(challenge.timestamp);
        if !challenge.is_fresh(now) || now >= self.view.allocation.expiration_date {
            return Ok(true);
        }
        if code == "allocation_closed" {
            return self.has_closed(slot);
        }
        if code != "stale_spot_check" || !self.is_owner() {
            return Ok(false);
        }
        let refuses_alike = |other: usize| {
            let nonce = Hash::sha256(&[b"again", &challenge.nonce.0]);
            let root = self.view.slots[other].root();
            let query = SampleQuery { root, challenge: SpotChallenge { nonce, ..challenge } };
            let answer = self.ask(other, |blobber, caller| blobber.spot_check(caller, &query));
            answer.is_err_and(|error| error.code() == code)
        };
        Ok(self.is_seconded(slot, refuses_alike))
    }

    /// Checks one holder. There is no result if the clock jumped meanwhile, or if an owner cannot
    /// pay for the chunk that would decide.
    pub fn spot_check(
        &mut self,
        slot: usize,
        chunk: &Chunk,
        now: Timestamp,
        draw: &mut Draw,
    ) -> Result<Option<SpotCheck>> {
        let allocation = &self.view.allocation;
        let mut measured = self.unmeasured(slot);
        let challenge = SpotChallenge::new(
            chunk.path.lookup_hash(allocation.id),
            chunk.index,
            chunk.length,
            now,
            draw,
        );
        let verdict = self.judge(slot, chunk, challenge, draw, &mut measured);
        let is_void = match verdict.as_ref().map_err(Error::code) {
            Err(code) => self.has_clock_jumped(slot, challenge, code)?,
            Ok(is_decided) => !is_decided,
        };
        let verdict = verdict
            .map(drop)
            .map_err(|error| error.about(format_args!("chunk {} of {}", chunk.index, chunk.path)));
        Ok((!is_void).then(|| self.conclude(slot, verdict, measured)))
    }
}

impl Client<'_> {
    /// Checks every holder of the allocation's version on each of `chunks` random chunks.
    #[expect(
        clippy::disallowed_methods,
        reason = "only an owner draws so, and its checks reach no block"
    )]
    pub fn check(&self, allocation: AllocationId, chunks: u64) -> Result<Vec<SpotCheck>> {
        let view = self.allocation(allocation)?;
        let now = self.ask(|chain| chain.head())?.creation_date;
        view.allocation.check_owner(self.keys.id())?;
        view.check_active(now)?;
        let mut draw = Draw::new(0, &Hash(random()?).to_string());
        let mut inspection = Inspection::new(*self, view)?;
        let mut checks = Vec::new();
        for _ in 0..chunks {
            let chunk = match inspection.draw_chunk(&mut draw) {
                Ok(chunk) => chunk,
                Err(failures) => {
                    let now = self.ask(|chain| chain.head())?.creation_date;
                    self.allocation(allocation)?.check_active(now)?;
                    return Ok([checks, failures].concat());
                }
            };
            for slot in inspection.current_holders() {
                checks.extend(inspection.spot_check(slot, &chunk, now, &mut draw)?);
            }
        }
        Ok(checks)
    }

    /// Samples the holders of chunks, and warns once of each that fails. A failure that it has seen,
    /// here or on the chain, makes the sample five times as large.
    pub(crate) fn check_before_write(
        &self,
        view: &AllocationView,
        progress: &dyn TransferProgress,
    ) -> Result<SpotTotals> {
        let mut inspection = Inspection::new(*self, view.clone())?;
        let mut totals = SpotTotals::default();
        let current_holders = inspection.current_holders();
        let chunks: u64 =
            current_holders.iter().map(|slot| block_count(view.slots[*slot].used_size)).sum();
        if chunks == 0 {
            return Ok(totals);
        }
        // With fewer than 40 chunks, five percent is still one check.
        let mut alarmed = chunks >= 40 && self.any_failed_lately(view, &current_holders)?;
        let head = self.ask(|chain| chain.head())?;
        let mut draw = self.secret_draw(&head.hash.to_string());
        let mut made = 0;
        let mut warned = Vec::new();
        while made < checks_before_write(chunks, alarmed) {
            made += 1;
            let Ok(chunk) = inspection.draw_chunk(&mut draw) else { break };
            let slot = current_holders[draw.below(current_holders.len() as u64) as usize];
            let Some(check) = inspection.spot_check(slot, &chunk, head.creation_date, &mut draw)?
            else {
                continue;
            };
            totals.add(&check.result);
            if check.result.outcome != SpotOutcome::Passed && !warned.contains(&slot) {
                progress.warn(&format!(
                    "shard {slot} at {} failed a spot check: {}",
                    view.blobbers[slot].url, check.reason
                ));
                warned.push(slot);
                alarmed = true;
            }
        }
        Ok(totals)
    }

    /// Whether the chain shows that the holder of any of `slots` failed its last spot check.
    fn any_failed_lately(&self, view: &AllocationView, slots: &[usize]) -> Result<bool> {
        let mut any = false;
        for slot in slots {
            let holder = self.ask(|chain| chain.blobber(view.slots[*slot].blobber_id))?;
            any |= holder.reputation.failures_in_a_row > 0;
        }
        Ok(any)
    }
}
