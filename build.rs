//! The example scenarios are compiled in, for `holdfast init`.

fn main() {
    println!("cargo::rerun-if-changed=scenarios");
    println!("cargo::rerun-if-changed=studies");
}
