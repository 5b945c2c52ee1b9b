//! The way in from libFuzzer, and the two errands that `run` sends the program on first.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::LazyLock;
use std::{env, fs, process};

use crate::{TARGETS, Target};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = env::var("FUZZ_TARGET").unwrap_or_default();
    TARGETS.iter().find(|target| target.name == name).unwrap_or_else(|| {
        let names = TARGETS.iter().map(|target| target.name).collect::<Vec<_>>().join(" ");
        if name == "list" {
            println!("{names}");
            process::exit(0);
        }
        eprintln!("unknown target {name:?}; choose from: {names}");
        process::exit(2)
    })
});

libfuzzer_sys::fuzz_target!(init: start(&TARGET), |input: &[u8]| (TARGET.run)(input));

fn start(target: &Target) {
    if let Some(folder) = env::var_os("FUZZ_SEED_FOLDER") {
        write_seeds(target, folder.as_ref()).unwrap();
        process::exit(0);
    }
}

/// The dictionary is the seeds' words, and numbers at the edges of their types.
fn write_seeds(target: &Target, folder: &Path) -> std::io::Result<()> {
    let edges = [u64::MAX, u64::MAX - 1, i64::MAX as u64, u32::MAX.into()];
    let mut words: BTreeSet<_> = edges.iter().map(u64::to_string).collect();
    words.extend(["null", "1e999", "\\xff\\xff\\xff\\xff\\xff\\xff\\xff\\xff"].map(String::from));
    fs::create_dir_all(folder.join("corpus"))?;
    for (number, seed) in (target.seeds)().iter().enumerate() {
        fs::write(folder.join(format!("corpus/seed-{number}")), seed)?;
        let found = seed.split(|byte| !byte.is_ascii_alphabetic() && *byte != b'_');
        let found = found.filter(|word| (3..24).contains(&word.len()));
        words.extend(found.map(|word| String::from_utf8_lossy(word).into_owned()));
    }
    fs::write(
        folder.join("words"),
        words.iter().map(|word| format!("\"{word}\"\n")).collect::<String>(),
    )
}
