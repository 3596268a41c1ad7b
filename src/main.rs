//! The `holdfast` command, with nothing added.

fn main() -> std::process::ExitCode {
    holdfast::main(holdfast::Extensions::new())
}
