//! What a process has used, by the kernel's own account.

use anyhow::{Context, Result};

/// `/proc` counts in hundredths of a second on every Linux that Rust supports.
const MICROS_PER_TICK: f64 = 10_000.0;

/// User and system time of all its threads, in microseconds.
pub fn cpu_micros(process: u32) -> Result<f64> {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat"))?;
    let (_, after_name) = stat.rsplit_once(") ").context("no name in /proc/PID/stat")?;
    let times = after_name.split(' ').skip(11).take(2).map(str::parse::<f64>);
    Ok(times.sum::<Result<f64, _>>()? * MICROS_PER_TICK)
}

pub fn resident_bytes(process: u32) -> Result<f64> {
    // Unlike `status`, this walks the page tables and is exact.
    let memory = std::fs::read_to_string(format!("/proc/{process}/smaps_rollup"))?;
    Ok(number_after(&memory, "Rss:")? * 1024.0)
}

/// The number that follows `label` at the start of a line.
pub fn number_after(text: &str, label: &str) -> Result<f64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(label));
    let digits = rest.and_then(|rest| rest.trim_start().split([' ', ',']).next());
    Ok(digits.with_context(|| format!("no line starts with {label:?}"))?.parse()?)
}
