//! What a message costs in CPU and in time.

use std::time::Duration;

use anyhow::Result;

use super::{Figures, PAIRS, PAYLOAD_BYTES, join};
use crate::load::Load;
use crate::report::Figure;
use crate::server::{Contender, Server};

/// Lets compilers and heaps settle.
pub const WARM_UP: Duration = Duration::from_millis(1500);
pub const RUN: Duration = Duration::from_secs(3);
const PACED_RUN: Duration = Duration::from_secs(5);
const ROUND_TRIPS_PER_SECOND: u32 = 2000;

pub fn cpu(contender: Contender) -> Figures {
    Ok(vec![(Figure::Cpu, fresh_cpu(contender, PAIRS, PAYLOAD_BYTES)?)])
}

pub fn scale(contender: Contender) -> Figures {
    let usual = fresh_cpu(contender, PAIRS, PAYLOAD_BYTES)?;
    let more_sockets = fresh_cpu(contender, 10 * PAIRS, PAYLOAD_BYTES)?;
    let more_bytes = fresh_cpu(contender, PAIRS, 10 * PAYLOAD_BYTES)?;
    Ok(vec![
        (Figure::CpuGrowthWithSockets, more_sockets / usual),
        (Figure::CpuGrowthWithPayload, more_bytes / usual),
        (Figure::ByteCpuGrowthWithPayload, more_bytes / usual / 10.0),
    ])
}

pub fn latency(contender: Contender) -> Figures {
    let server = contender.start()?;
    let mut load = join(contender, &server, PAIRS, PAYLOAD_BYTES)?;
    load.saturate(WARM_UP)?;
    // Long enough for the warm-up's last acknowledgements, and for the first pings of NATS.
    load.pace(ROUND_TRIPS_PER_SECOND, WARM_UP)?;
    let before = server.cpu_micros()?;
    let mut waits = load.pace(ROUND_TRIPS_PER_SECOND, PACED_RUN)?;
    let cpu = (server.cpu_micros()? - before) / (2 * waits.len()) as f64;
    waits.sort_unstable();
    let micros = |percent: usize| waits[waits.len() * percent / 100].as_secs_f64() * 1e6;
    Ok(vec![(Figure::Median, micros(50)), (Figure::P99, micros(99)), (Figure::PacedCpu, cpu)])
}

/// The server's microseconds for a message under full load.
pub fn cpu_under(load: &mut Load, server: &Server) -> Result<f64> {
    load.saturate(WARM_UP)?;
    let before = server.cpu_micros()?;
    let messages = load.saturate(RUN)?;
    Ok((server.cpu_micros()? - before) / messages)
}

fn fresh_cpu(contender: Contender, pairs: usize, payload_bytes: usize) -> Result<f64> {
    let server = contender.start()?;
    cpu_under(&mut join(contender, &server, pairs, payload_bytes)?, &server)
}
