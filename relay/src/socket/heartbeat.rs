//! When to ping a client, and when to give it up. Hearing from it touches no timer.

use std::time::Duration;

use tokio::time::Instant;

pub(super) struct Heartbeat {
    interval: Duration,
    timeout: Duration,
    is_steady: bool,
    next_ping: Instant,
    /// Set while a ping is unanswered.
    dead_at: Option<Instant>,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Pulse {
    Fine,
    Ping,
    Dead,
}

impl Heartbeat {
    pub fn new(interval: Duration, timeout: Duration, is_steady: bool, now: Instant) -> Self {
        Self { interval, timeout, is_steady, next_ping: now + interval, dead_at: None }
    }

    pub fn heard(&mut self, now: Instant) {
        self.dead_at = None;
        if !self.is_steady {
            self.next_ping = now + self.interval;
        }
    }

    pub fn check(&mut self, now: Instant) -> Pulse {
        if self.dead_at.is_some_and(|dead_at| dead_at <= now) {
            return Pulse::Dead;
        }
        if now < self.next_ping {
            return Pulse::Fine;
        }
        self.next_ping = now + self.interval;
        self.dead_at.get_or_insert(now + self.timeout);
        Pulse::Ping
    }

    /// When to check next. `heard` never makes it earlier.
    pub fn deadline(&self) -> Instant {
        self.dead_at.map_or(self.next_ping, |dead_at| dead_at.min(self.next_ping))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pulses(is_steady: bool, heard_at: u64, checks: [u64; 3]) -> [Pulse; 3] {
        let (start, seconds) = (Instant::now(), Duration::from_secs);
        let mut heartbeat = Heartbeat::new(seconds(25), seconds(20), is_steady, start);
        heartbeat.heard(start + seconds(heard_at));
        checks.map(|at| heartbeat.check(start + seconds(at)))
    }

    #[test]
    fn silence_brings_a_ping_and_then_the_end() {
        assert_eq!(pulses(false, 10, [34, 35, 55]), [Pulse::Fine, Pulse::Ping, Pulse::Dead]);
    }

    #[test]
    fn steady_pings_are_not_put_off_by_talk() {
        assert_eq!(pulses(true, 10, [25, 44, 45]), [Pulse::Ping, Pulse::Fine, Pulse::Dead]);
    }
}
