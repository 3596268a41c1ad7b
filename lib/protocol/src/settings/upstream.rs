//! Meeting Züs halfway: the preset that behaves as it does, and what its own settings files need to load.

use holdfast_base::{Coin, Result, SignatureScheme};

use super::unknown::warn_once;
use super::{ChainSettings, DEFAULTS, MINERS, Settings};
use crate::choice::choices;

choices! {
    /// Settings that stand between the defaults and your own.
    #[non_exhaustive]
    Preset {
        /// Behaves as Züs does wherever the defaults differ.
        Zus "zus",
    }
}

/// The names that Züs has for settings of the chain, each with its key here.
pub const GLOBALS: [(&str, &str); 3] = [
    ("server_chain.block.max_block_size", "chain.max_block_transactions"),
    ("server_chain.transaction.min_fee", "chain.min_fee"),
    ("server_chain.transaction.max_fee", "chain.max_fee"),
];

impl Preset {
    /// That of its wallets.
    #[doc(hidden)]
    pub fn signature_scheme(self) -> SignatureScheme {
        match self {
            Self::Zus => SignatureScheme::Bls,
        }
    }

    fn file(self) -> (&'static str, &'static str) {
        match self {
            Self::Zus => ("presets/zus.yaml", include_str!("../../../../presets/zus.yaml")),
        }
    }
}

/// Züs's older files give the faucet's amounts in base units. Returns such a value in tokens, if it is too
/// large to mean tokens.
pub(super) fn pour_in_tokens(place: &str, key: &str, text: &str) -> Option<String> {
    let is_pour = ["faucetsc.pour_amount", "faucetsc.max_pour_amount"].contains(&key);
    let units = text.trim().parse().ok().filter(|_| is_pour && text.parse::<Coin>().is_err());
    let tokens = Coin(units?);
    warn_once(&format!(
        "{place}: {key} is too large for tokens, so it is read as base units: {tokens} tokens"
    ));
    Some(tokens.to_string())
}

impl Settings {
    pub fn apply(&mut self, preset: Preset) -> Result<()> {
        let (name, text) = preset.file();
        self.read(name, text)
    }

    /// Lowers a provider's stake that is still the default to the most that the chain takes.
    pub fn fit_default_stakes(&mut self) {
        let most = self.chain.max_stake;
        for (key, stake, default) in [
            ("blobber.stake", &mut self.nodes.blobber_stake, DEFAULTS.nodes.blobber_stake),
            ("validator.stake", &mut self.nodes.validator_stake, DEFAULTS.nodes.validator_stake),
        ] {
            if *stake == default && default > most && most > Coin::ZERO {
                warn_once(&format!(
                    "{key} is {most} in place of {default}, to fit storagesc.max_stake"
                ));
                *stake = most;
            }
        }
    }

    /// Gives the miner contract's keys their defaults. The first release passed over those in a file, so a
    /// genesis of its protocol version is the same with them and without.
    pub fn forget_miner_contract(&mut self) -> Result<()> {
        let mut defaults = ChainSettings::default().entries();
        defaults.retain(|(key, _)| key.starts_with(MINERS));
        defaults.iter().try_for_each(|(key, value)| self.set(key, value))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_in_the_manner_of_the_quickstart_loads() {
        let text = "smart_contracts:
  faucetsc: {pour_amount: 10000000000, max_pour_amount: 100000000000, periodic_limit: 1}
  minersc: {max_n: 8, epoch: 9, block_reward: 0.21, share_ratio: 0.8, min_stake: 0.0}
  storagesc:
    max_stake: 100.0
    free_allocation_settings: {size: 1MiB, max_challenge_completion_time: 1m}
";
        let mut settings = Settings::default();
        settings.read("sc.yaml", text).unwrap();
        settings.fit_default_stakes();
        settings.check().unwrap();
        let Settings { chain, nodes, .. } = settings;
        assert_eq!((chain.pour_amount, chain.max_pour_amount), (Coin::tokens(1), Coin::tokens(10)));
        assert_eq!(chain.max_challenge_completion_time.0, 600);
        assert_eq!(chain.share_ratio.to_string(), "0.8");
        assert_eq!(
            (nodes.blobber_stake, nodes.validator_stake),
            (Coin::tokens(100), Coin::tokens(100))
        );
    }

    #[test]
    fn an_amount_that_can_mean_tokens_does_and_a_stake_that_was_chosen_stays() {
        let mut settings = Settings::default();
        let text =
            "{faucetsc.max_pour_amount: 1000000000, storagesc.max_stake: 100, blobber.stake: 500}";
        settings.read("my.yaml", text).unwrap();
        settings.fit_default_stakes();
        assert_eq!(settings.chain.max_pour_amount, Coin::tokens(1_000_000_000));
        assert!(settings.check().unwrap_err().to_string().contains("blobber.stake is 500"));
    }
}
