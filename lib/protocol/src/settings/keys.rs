//! Each key's path, field and type. Settings are stored in field order: add new ones at the end.
//!
//! The settings are hashed, and protocol version 1 lacks those under `later`. So those are stored only once one
//! of them leaves its default, and their defaults can never change.

use holdfast_base::units::Size;
use holdfast_base::{Coin, Rate, Result, Seconds};
use serde::ser::SerializeStruct;
use serde::{Deserialize, Serialize, Serializer};

use super::market::{Curve, Mechanism, Pay2Play};
use super::values::{Factor, SettingValue};

macro_rules! settings {
    (
        $(#[$doc:meta])* $name:ident in $part:ident { $($key:literal $field:ident: $type:ty,)+ }
        later { $($later_key:literal $later:ident: $later_type:ty,)+ }
    ) => {
        settings! {
            @all $(#[$doc])* $name in $part { $($key $field: $type,)+ $($later_key $later: $later_type,)+ }
        }

        impl $name {
            /// The keys that the first release lacks.
            pub const LATER_KEYS: &[&str] = &[$($later_key),+];
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let has_later = $(self.$later != super::DEFAULTS.$part.$later)||+;
                let length = Self::KEYS.len() - if has_later { 0 } else { Self::LATER_KEYS.len() };
                let mut fields = serializer.serialize_struct(stringify!($name), length)?;
                $(fields.serialize_field(stringify!($field), &self.$field)?;)+
                if has_later {
                    $(fields.serialize_field(stringify!($later), &self.$later)?;)+
                }
                fields.end()
            }
        }
    };
    (@all $(#[$doc:meta])* $name:ident in $part:ident { $($key:literal $field:ident: $type:ty,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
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
                    $($key => Some(SettingValue::parse(text).map(|value| self.$field = value)),)+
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
    later {
        "storagesc.slash_return_time" slash_return_time: Seconds,
        "storagesc.reprice_on_extension" reprice_on_extension: bool,
        "storagesc.allow_self_delegate" allow_self_delegate: bool,
        "faucetsc.refuse_large_pours" refuse_large_pours: bool,
        "minersc.min_stake" node_min_stake: Coin,
        "minersc.max_stake" node_max_stake: Coin,
        "minersc.max_delegates" node_max_delegates: u64,
        "minersc.max_charge" node_max_charge: Rate,
        "minersc.share_ratio" share_ratio: Rate,
        "chain.allow_self_transfer" allow_self_transfer: bool,
        "chain.screst.refuse_long_pages" refuse_long_pages: bool,
        "chain.screst.list_all_challenges" list_all_challenges: bool,
        "storagesc.challenges_per_block" challenges_per_block: u64,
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
    later {
        "blobber.accept_old_signature" accept_old_signature: bool,
        "blobber.allow_unsigned_download" allow_unsigned_download: bool,
        "blobber.bad_signature_status" bad_signature_status: u64,
        "blobber.rollback_time" rollback_time: Seconds,
    }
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
}
