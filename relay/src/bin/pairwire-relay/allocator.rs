//! Has glibc give large payloads' memory back to the system.
//!
//! After it has freed one large block, glibc serves that size from its heap and keeps the pages for
//! good. A fixed threshold stops this, but safe code can set one only through the environment.

use std::env;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

const THRESHOLD: &str = "MALLOC_MMAP_THRESHOLD_";
/// A binary with file capabilities never sees the other variable, and would start over for ever.
const MARK: &str = "PAIRWIRE_ALLOCATOR_IS_SET";

/// Starts the process over, under the same id, unless a threshold is set. Call it before all else.
pub fn fix_threshold() {
    let mut arguments = env::args_os();
    let (Ok(program), Some(name)) = (env::current_exe(), arguments.next()) else { return };
    let runs_under_a_loader = program.file_name() != Path::new(&name).file_name();
    if !runs_under_a_loader && env::var_os(THRESHOLD).or(env::var_os(MARK)).is_none() {
        let _ =
            Command::new(program).args(arguments).env(THRESHOLD, "131072").env(MARK, "1").exec();
    }
}
