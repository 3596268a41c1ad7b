//! Each key's path, field and type. Settings are stored in field order: add new ones at the end.

use holdfast_base::units::Size;
use holdfast_base::{Coin, Error, Rate, Result, Seconds, limits};
use serde::{Deserialize, Serialize};

use super::market::{Curve, Mechanism, Pay2Play};
use super::values::{Factor, Value};

macro_rules! settings {
    ($(#[$doc:meta])* $name:ident in $part:ident { $($key:literal $field:ident: $type:ty,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(default)]
        pub struct $name {
            $(#[doc = concat!("`", $key, "`")] pub $field: $type,)+
        }

        impl Default for $name {
            fn default() -> Self {
                super::DEFAULTS.$part.clone()
            }
        }

        impl $name {
            pub const KEYS: &[&str] = &[$($key),+];

            pub(super) fn zeroed() -> Self {
                Self { $($field: Default::default()),+ }
            }

            /// Sets one key from its text, or returns `None` if it is not one of these.
            pub fn set(&mut self, key: &str, text: &str) -> Option<Result<()>> {
                match key {
                    $($key => Some(Value::parse(text).map(|value| self.$field = value)),)+
                    _ => None,
                }
            }

            /// Every key with its value as text that `set` reads back.
            pub fn entries(&self) -> Vec<(&'static str, String)> {
                vec![$(($key, self.$field.show())),+]
            }
        }
    };
}

settings! {
    /// What the chain runs by. It is part of the state.
    ChainSettings in chain {
        "storagesc.time_unit" time_unit: Seconds,
        "storagesc.min_alloc_size" min_alloc_size: Size,
        "storagesc.max_blobbers_per_allocation" max_blobbers_per_allocation: u64,
        "storagesc.cancellation_charge" cancellation_charge: Rate,
        "storagesc.finalize_per_block" finalize_per_block: u64,
        "storagesc.writepool.min_lock" min_write_lock: Coin,
        "storagesc.readpool.min_lock" min_read_lock: Coin,
        "storagesc.min_blobber_capacity" min_blobber_capacity: Size,
        "storagesc.min_write_price" min_write_price: Coin,
        "storagesc.max_write_price" max_write_price: Coin,
        "storagesc.max_read_price" max_read_price: Coin,
        "storagesc.min_stake" min_stake: Coin,
        "storagesc.max_stake" max_stake: Coin,
        "storagesc.max_delegates" max_delegates: u64,
        "storagesc.max_charge" max_charge: Rate,
        "storagesc.stakepool.kill_slash" kill_slash: Rate,
        "storagesc.health_check_period" health_check_period: Seconds,
        "storagesc.challenge_enabled" challenge_enabled: bool,
        "storagesc.challenge_generation_gap" challenge_generation_gap: u64,
        "storagesc.validators_per_challenge" validators_per_challenge: u64,
        "storagesc.max_blobber_select_for_challenge" max_blobber_select_for_challenge: u64,
        "storagesc.max_challenge_completion_time" max_challenge_completion_time: Seconds,
        "storagesc.max_challenge_completion_rounds" max_challenge_completion_rounds: u64,
        "storagesc.validator_reward" validator_reward: Rate,
        "storagesc.num_validators_rewarded" num_validators_rewarded: u64,
        "storagesc.blobber_slash" blobber_slash: Rate,
        "storagesc.block_reward.block_reward" block_reward: Coin,
        "storagesc.block_reward.trigger_period" block_reward_period: u64,
        "storagesc.free_allocation_settings.data_shards" free_data_shards: u64,
        "storagesc.free_allocation_settings.parity_shards" free_parity_shards: u64,
        "storagesc.free_allocation_settings.size" free_size: Size,
        "storagesc.free_allocation_settings.read_pool_fraction" free_read_pool_fraction: Rate,
        "storagesc.max_individual_free_allocation" max_individual_free_allocation: Coin,
        "storagesc.max_total_free_allocation" max_total_free_allocation: Coin,
        "faucetsc.pour_amount" pour_amount: Coin,
        "faucetsc.max_pour_amount" max_pour_amount: Coin,
        "chain.min_fee" min_fee: Coin,
        "chain.max_fee" max_fee: Coin,
        "chain.max_block_transactions" max_block_transactions: u64,
        "chain.max_block_gap" max_block_gap: Seconds,
        "auditsc.epoch" epoch_blocks: u64,
        "auditsc.reward" audit_reward: Rate,
        "auditsc.min_ring" min_ring: u64,
        "auditsc.exclusion_period" exclusion_period: Seconds,
        "auditsc.admission.enabled" admission_enabled: bool,
        "auditsc.admission.work_bits" admission_work_bits: u64,
        "auditsc.eviction.missed_challenges" misses_to_evict: u64,
        "auditsc.eviction.slash" eviction_slash: Rate,
        "marketsc.repair_mechanism" repair_mechanism: Mechanism,
        "marketsc.request_expiry" request_expiry: Seconds,
        "marketsc.repair_expiry" repair_expiry: Seconds,
        "marketsc.fill_time" fill_time: Seconds,
        "marketsc.content_time" content_time: Seconds,
        "marketsc.min_collateral" min_collateral: Coin,
        "marketsc.window.curve" curve: Curve,
        "marketsc.window.dispersal" dispersal: Rate,
        "marketsc.window.min_dispersal" min_dispersal: Rate,
        "marketsc.window.max_dispersal" max_dispersal: Rate,
        "marketsc.window.min_r" min_r: Factor,
        "marketsc.window.max_r" max_r: Factor,
        "marketsc.window.least_providers" least_providers: u64,
        "marketsc.window.fill_reward_factor" fill_reward_factor: Factor,
        "marketsc.window.fill_reward_decay" fill_reward_decay: Rate,
        "marketsc.window.pay2play" pay2play: Coin,
        "marketsc.window.pay2play_mode" pay2play_mode: Pay2Play,
        "marketsc.reservations.per_slot" reservations_per_slot: u64,
        "marketsc.reservations.expiry" reservation_expiry: Seconds,
        "marketsc.reservations.first_collateral" first_reservation_collateral: Coin,
        "marketsc.reservations.last_collateral" last_reservation_collateral: Coin,
        "marketsc.reservations.first_reward" first_reservation_reward: Coin,
        "marketsc.reservations.last_reward" last_reservation_reward: Coin,
    }
}

settings! {
    /// What blobbers, validators and auditors offer, and how they work.
    NodeSettings in nodes {
        "blobber.capacity" capacity: Size,
        "blobber.write_price" write_price: Coin,
        "blobber.read_price" read_price: Coin,
        "blobber.stake" blobber_stake: Coin,
        "blobber.service_charge" blobber_service_charge: Rate,
        "blobber.require_signed_listing" require_signed_listing: bool,
        "blobber.challenge_response.num_workers" num_workers: u64,
        "blobber.challenge_response.validator_attempts" validator_attempts: u64,
        "blobber.challenge_response.batch_size" batch_size: u64,
        "blobber.challenge_response.pause" pause: Seconds,
        "validator.stake" validator_stake: Coin,
        "validator.service_charge" validator_service_charge: Rate,
        "auditor.pool_size" pool_size: u64,
        "auditor.max_delay" max_delay: u64,
        "auditor.spot_checks.interval" spot_check_interval: u64,
        "auditor.spot_checks.holders" spot_check_holders: u64,
        "auditor.outage" outage: Seconds,
        "auditor.lag" lag: Seconds,
        "auditor.retry" retry: Seconds,
    }
}

fn within<T: Value + PartialOrd>(key: &str, value: T, least: T, most: T) -> Result<()> {
    if least <= value && value <= most {
        return Ok(());
    }
    let value = value.show();
    let least = least.show();
    let most = most.show();
    Err(Error::usage(format!("{key} is {value}; it must be from {least} to {most}")))
}

impl ChainSettings {
    pub fn highest_fill_reward(&self) -> Coin {
        self.min_collateral.share(Factor::whole(1).0, self.fill_reward_factor.0)
    }

    /// The most that filling one slot can earn.
    pub fn highest_reward(&self, mechanism: Mechanism) -> Coin {
        match mechanism {
            Mechanism::Race => Coin::ZERO,
            Mechanism::Window => self.highest_fill_reward(),
            Mechanism::Reservations => self.last_reservation_reward,
        }
    }

    fn check_market(&self) -> Result<()> {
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
    pub fn check(&self) -> Result<()> {
        const CENTURY: Seconds = Seconds(100 * 365 * 86_400);
        const MANY: u64 = 1_000_000_000;
        let tickets = limits::TICKETS_PER_RESPONSE as u64;
        for (key, span) in [
            ("storagesc.time_unit", self.time_unit),
            ("storagesc.health_check_period", self.health_check_period),
            ("storagesc.max_challenge_completion_time", self.max_challenge_completion_time),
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
        for (key, count, least, most) in [
            // Reed-Solomon over bytes has 256 shards at most.
            ("storagesc.max_blobbers_per_allocation", self.max_blobbers_per_allocation, 1, 256),
            ("storagesc.finalize_per_block", self.finalize_per_block, 0, 10_000),
            ("storagesc.max_delegates", self.max_delegates, 1, 10_000),
            ("storagesc.challenge_generation_gap", self.challenge_generation_gap, 1, MANY),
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
            ("auditsc.min_ring", self.min_ring, 1, holdfast_base::limits::MAX_AUDITORS as u64),
            ("auditsc.admission.work_bits", self.admission_work_bits, 0, 28),
            ("auditsc.eviction.missed_challenges", self.misses_to_evict, 1, MANY),
            ("marketsc.window.least_providers", self.least_providers, 0, MANY),
            ("marketsc.reservations.per_slot", self.reservations_per_slot, 1, 64),
        ] {
            within(key, count, least, most)?;
        }
        for (key, amount, most) in [
            ("storagesc.min_write_price", self.min_write_price, self.max_write_price),
            ("storagesc.min_stake", self.min_stake, self.max_stake),
            ("faucetsc.pour_amount", self.pour_amount, self.max_pour_amount),
            ("chain.min_fee", self.min_fee, self.max_fee),
        ] {
            within(key, amount, Coin::ZERO, most)?;
        }
        self.check_market()
    }
}

impl NodeSettings {
    pub(super) fn check(&self, chain: &ChainSettings) -> Result<()> {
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
        )?;
        within("auditor.pool_size", self.pool_size, 1, 1000)?;
        within("auditor.max_delay", self.max_delay, 0, 10)?;
        within("auditor.spot_checks.interval", self.spot_check_interval, 1, 1_000_000_000)?;
        within("auditor.spot_checks.holders", self.spot_check_holders, 0, 256)?;
        within("auditor.retry", self.retry, Seconds(1), Seconds(30 * 86_400))?;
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
