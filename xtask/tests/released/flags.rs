//! The commands and flags of `cargo xtask`.

use std::process::Command;

/// Whether the arguments parse. They are read in order, so `--help` is reached only if they do.
fn accepts(arguments: &str) -> bool {
    let mut xtask = Command::new(env!("CARGO_BIN_EXE_xtask"));
    xtask.args(arguments.split(' ')).arg("--help").output().unwrap().status.success()
}

#[test]
fn every_command_takes_its_flags() {
    for arguments in [
        "bench",
        "bench --all-peers --problems small,bruss1d --methods radau,sdirk4 --out results",
        "coefficients --check",
        "package",
        "reproduce birk sizes kepler nirk sdirkng stability",
        "sweep --quick --methods radau,gauss4 --problems rober,hires --work 1000 --verbose",
        "verify-orders",
    ] {
        assert!(accepts(arguments), "cargo xtask {arguments}");
    }
}

#[test]
fn help_does_not_hide_a_wrong_argument() {
    for arguments in ["race", "bench --all-pears", "reproduce kelper", "sweep --work much"] {
        assert!(!accepts(arguments), "cargo xtask {arguments}");
    }
}
