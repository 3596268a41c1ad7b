//! All of `holdfast`, with the insurance contract and the gambling blobber.

fn main() -> std::process::ExitCode {
    holdfast::main(insurance::extensions())
}
