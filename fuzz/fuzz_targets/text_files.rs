//! Any bytes, as settings, a scenario or a wallet, are read or refused by the file's name. Windows
//! line ends change nothing.
#![no_main]

use holdfast_base::{Result, Wallet, text};
use holdfast_protocol::settings::Settings;
use holdfast_sim::Scenario;

fn settings(text: &str) -> Result<Settings> {
    let mut settings = Settings::default();
    settings.read("mine", text).map(|()| settings)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = text::decode(bytes) else { return };
    let read = settings(&text);
    if !text.contains('\r') {
        assert_eq!(settings(&text.replace('\n', "\r\n")), read);
    }
    for outcome in [
        read.map(|settings| drop(settings.check())),
        Scenario::read("mine", &text, &Default::default()).map(drop),
        Wallet::read("mine", &text).map(drop),
    ] {
        assert!(
            outcome.as_ref().err().is_none_or(|error| error.to_string().starts_with("mine")),
            "{outcome:?}"
        );
    }
});
