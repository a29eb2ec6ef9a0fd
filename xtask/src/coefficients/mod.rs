//! `cargo xtask coefficients`: derives every method's coefficients in double-double arithmetic,
//! and writes them to ode-core, correctly rounded.

mod collocation;
mod dirk;
mod extended;
mod nirk;
mod sdirkng;
mod source;

use std::{fs, path::Path};

const GENERATED: &str = "crates/ode-core/src/tableau/coefficients/generated.rs";

const HEADER: &str = "\
//! Written by `cargo xtask coefficients`: change xtask/src/coefficients, not this file.

use super::{Collocation, Dirk, Embedded, Mode, NestedStage, Nirk4, Nystrom, Spectrum};
";

#[derive(clap::Args)]
pub struct Options {
    /// Write nothing, and fail if the committed file is stale
    #[arg(long)]
    check: bool,
}

pub fn run(options: &Options) -> crate::Outcome {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(GENERATED);
    let fresh = generate();
    // Git may have converted the line endings on checkout.
    if fs::read_to_string(&path).is_ok_and(|old| old.lines().eq(fresh.lines())) {
        println!("{GENERATED} is up to date");
    } else if options.check {
        return Err(format!("{GENERATED} is stale: run `cargo xtask coefficients`").into());
    } else {
        fs::write(&path, fresh).map_err(|error| format!("cannot write {GENERATED}: {error}"))?;
        println!("wrote {GENERATED}");
    }
    Ok(())
}

fn generate() -> String {
    let statics =
        [collocation::statics(), dirk::statics(), nirk::statics(), vec![sdirkng::published_pair()]];
    format!("{HEADER}\n{}", statics.concat().join("\n"))
}
