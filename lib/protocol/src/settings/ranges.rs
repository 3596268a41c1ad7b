//! The range that each setting must lie in, which for some depends on others.

use holdfast_base::units::Size;
use holdfast_base::{Coin, Error, Rate, Result, Seconds, limits};

use super::keys::{ChainSettings, NodeSettings};
use super::values::{Factor, SettingValue};

fn within<T: SettingValue + PartialOrd>(key: &str, value: T, least: T, most: T) -> Result<()> {
    if least <= value && value <= most {
        return Ok(());
    }
    let value = value.show();
    let least = least.show();
    let most = most.show();
    Err(Error::usage(format!("{key} is {value}; it must be from {least} to {most}")))
}

impl ChainSettings {
    pub fn check(&self) -> Result<()> {
        self.check_durations()?;
        self.check_counts()?;
        self.check_amounts()?;
        self.check_window()?;
        self.check_market_amounts()
    }

    fn check_durations(&self) -> Result<()> {
        const CENTURY: Seconds = Seconds(100 * 365 * 86_400);
        for (key, span) in [
            ("storagesc.time_unit", self.time_unit),
            ("storagesc.health_check_period", self.health_check_period),
            ("storagesc.max_challenge_completion_time", self.max_challenge_completion_time),
            ("storagesc.slash_return_time", self.slash_return_time),
            ("chain.max_block_gap", self.max_block_gap),
            ("auditsc.exclusion_period", self.exclusion_period),
            ("marketsc.request_expiry", self.request_expiry),
            ("marketsc.repair_expiry", self.repair_expiry),
            ("marketsc.fill_time", self.fill_time),
            ("marketsc.content_time", self.content_time),
            ("marketsc.reservations.expiry", self.reservation_expiry),
        ] {
            within(key, span, Seconds(1), CENTURY)?;
        }
        Ok(())
    }

    fn check_counts(&self) -> Result<()> {
        const MANY: u64 = 1_000_000_000;
        let tickets = limits::TICKETS_PER_RESPONSE as u64;
        for (key, count, least, most) in [
            // Reed-Solomon over bytes has 256 shards at most.
            ("storagesc.max_blobbers_per_allocation", self.max_blobbers_per_allocation, 1, 256),
            ("storagesc.finalize_per_block", self.finalize_per_block, 0, 10_000),
            ("storagesc.max_delegates", self.max_delegates, 1, 10_000),
            ("minersc.max_delegates", self.node_max_delegates, 1, 10_000),
            ("storagesc.challenge_generation_gap", self.challenge_generation_gap, 1, MANY),
            (
                "storagesc.challenges_per_block",
                self.challenges_per_block,
                1,
                limits::CHALLENGES_PER_BLOCK,
            ),
            ("storagesc.validators_per_challenge", self.validators_per_challenge, 1, tickets),
            (
                "storagesc.max_blobber_select_for_challenge",
                self.max_blobber_select_for_challenge,
                1,
                1000,
            ),
            (
                "storagesc.max_challenge_completion_rounds",
                self.max_challenge_completion_rounds,
                1,
                MANY,
            ),
            ("storagesc.block_reward.trigger_period", self.block_reward_period, 1, MANY),
            ("storagesc.free_allocation_settings.data_shards", self.free_data_shards, 1, 256),
            ("storagesc.free_allocation_settings.parity_shards", self.free_parity_shards, 0, 255),
            ("chain.max_block_transactions", self.max_block_transactions, 2, 100_000),
            ("auditsc.epoch", self.epoch_blocks, 10, MANY),
            ("auditsc.min_ring", self.min_ring, 1, limits::MAX_AUDITORS as u64),
            ("auditsc.admission.work_bits", self.admission_work_bits, 0, 28),
            ("auditsc.eviction.missed_challenges", self.misses_to_evict, 1, MANY),
            ("marketsc.window.least_providers", self.least_providers, 0, MANY),
            ("marketsc.reservations.per_slot", self.reservations_per_slot, 1, 64),
        ] {
            within(key, count, least, most)?;
        }
        Ok(())
    }

    fn check_amounts(&self) -> Result<()> {
        for (key, amount, most) in [
            ("storagesc.min_write_price", self.min_write_price, self.max_write_price),
            ("storagesc.min_stake", self.min_stake, self.max_stake),
            ("minersc.min_stake", self.node_min_stake, self.node_max_stake),
            ("faucetsc.pour_amount", self.pour_amount, self.max_pour_amount),
            ("chain.min_fee", self.min_fee, self.max_fee),
        ] {
            within(key, amount, Coin::ZERO, most)?;
        }
        Ok(())
    }

    fn check_window(&self) -> Result<()> {
        const WINDOW: &str = "marketsc.window";
        let least = self.min_dispersal;
        let most = self.max_dispersal;
        within(&format!("{WINDOW}.dispersal"), self.dispersal, least, most)?;
        for (key, factor, least, most) in [
            ("min_r", self.min_r, Factor(0), self.max_r),
            ("max_r", self.max_r, self.min_r, Factor::whole(100)),
            (
                "fill_reward_factor",
                self.fill_reward_factor,
                Factor::whole(1),
                Factor::whole(1_000_000),
            ),
        ] {
            within(&format!("{WINDOW}.{key}"), factor, least, most)?;
        }
        Ok(())
    }

    fn check_market_amounts(&self) -> Result<()> {
        for (key, amount, most) in [
            ("min_collateral", self.min_collateral, self.max_stake),
            ("reservations.first_collateral", self.first_reservation_collateral, self.max_stake),
            (
                "reservations.last_collateral",
                self.last_reservation_collateral,
                self.first_reservation_collateral,
            ),
            ("reservations.last_reward", self.last_reservation_reward, self.max_stake),
            (
                "reservations.first_reward",
                self.first_reservation_reward,
                self.last_reservation_reward,
            ),
        ] {
            within(&format!("marketsc.{key}"), amount, Coin::ZERO, most)?;
        }
        Ok(())
    }
}

impl NodeSettings {
    pub(super) fn check(&self, chain: &ChainSettings) -> Result<()> {
        self.check_offers(chain)?;
        self.check_work()
    }

    /// Checks all but what providers offer.
    pub fn check_work(&self) -> Result<()> {
        let status = self.bad_signature_status;
        if ![400, 403].contains(&status) {
            let cause = format!("blobber.bad_signature_status is {status}; it must be 400 or 403");
            return Err(Error::usage(cause));
        }
        self.check_auditor()?;
        self.check_challenge_worker()
    }

    /// What providers register with must be what the chain accepts.
    fn check_offers(&self, chain: &ChainSettings) -> Result<()> {
        let largest = Size(i64::MAX as u64);
        within("blobber.capacity", self.capacity, chain.min_blobber_capacity, largest)?;
        let least_stake = chain.min_stake.max(Coin(1));
        for (key, amount, least, most) in [
            ("blobber.write_price", self.write_price, chain.min_write_price, chain.max_write_price),
            ("blobber.read_price", self.read_price, Coin::ZERO, chain.max_read_price),
            ("blobber.stake", self.blobber_stake, least_stake, chain.max_stake),
            ("validator.stake", self.validator_stake, least_stake, chain.max_stake),
        ] {
            within(key, amount, least, most)?;
        }
        within(
            "blobber.service_charge",
            self.blobber_service_charge,
            Rate::ZERO,
            chain.max_charge,
        )?;
        within(
            "validator.service_charge",
            self.validator_service_charge,
            Rate::ZERO,
            chain.max_charge,
        )
    }

    fn check_auditor(&self) -> Result<()> {
        within("auditor.pool_size", self.pool_size, 1, 1000)?;
        within("auditor.max_delay", self.max_delay, 0, 10)?;
        within("auditor.spot_checks.interval", self.spot_check_interval, 1, 1_000_000_000)?;
        within("auditor.spot_checks.holders", self.spot_check_holders, 0, 256)?;
        within("auditor.retry", self.retry, Seconds(1), Seconds(30 * 86_400))
    }

    fn check_challenge_worker(&self) -> Result<()> {
        within("blobber.challenge_response.num_workers", self.num_workers, 1, 1000)?;
        within(
            "blobber.challenge_response.validator_attempts",
            self.validator_attempts,
            1,
            10_000,
        )?;
        within("blobber.challenge_response.batch_size", self.batch_size, 1, 500)
    }
}
