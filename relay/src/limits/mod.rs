//! What one address, and all connections together, may take.

mod meter;

use std::collections::HashMap;
use std::hash::BuildHasher;
use std::net::{IpAddr, Ipv6Addr};
use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use governor::clock::Clock;
use governor::{DefaultDirectRateLimiter, Quota};
use parking_lot::Mutex;

pub(crate) use self::meter::{Charge, Meter, Ticket};
use crate::Config;
use crate::hub::Refusal;

/// Every rate is a share for this long, all of which may be used at once.
const WINDOW: Duration = Duration::from_secs(60);
/// How many allowances the addresses that find the table full are spread over.
const OVERFLOW_ALLOWANCES: usize = 1024;
/// Leaves room beside each message for acknowledgements, pings and polls.
const FRAMES_PER_MESSAGE: u32 = 4;
/// A tombstone outlasts an idle channel about this many times, so closing has a smaller share.
const JOINS_PER_CLOSE: u32 = 50;
const FEWEST_CLOSES: u32 = 60;

#[derive(Clone, Copy)]
pub(crate) enum Rate {
    Connects,
    Joins,
    Messages,
    Bytes,
    /// Anything at all that a client sends or asks for.
    Frames,
    Closes,
}

/// The allowances of the addresses seen lately. The table never outgrows `max_tracked_addresses`.
pub(crate) struct Limiter {
    /// Bytes half read from, or not yet written to, all connections.
    pub transit: Arc<Meter>,
    config: Arc<Config>,
    table: Mutex<HashMap<IpAddr, Tracked>>,
    overflow: Box<[Arc<Allowance>]>,
}

struct Tracked {
    allowance: Arc<Allowance>,
    seen_since_sweep: bool,
}

/// One address's share. Its sockets keep it at hand, so a message costs no look-up.
pub(crate) struct Allowance {
    rates: Option<[DefaultDirectRateLimiter; 6]>,
    pub connections: Places,
    pub clients: Places,
    pub transit: Arc<Meter>,
}

/// A cap on how many of something an address has at once.
pub(crate) struct Places(Arc<Meter>);

impl Limiter {
    pub fn new(config: Arc<Config>) -> Self {
        let count = if config.no_rate_limits { 1 } else { OVERFLOW_ALLOWANCES };
        let transit = Meter::new(config.max_transit_bytes);
        let overflow = (0..count).map(|_| Allowance::new(&config, &transit)).collect();
        Self { transit, config, table: Mutex::default(), overflow }
    }

    pub fn allowance(&self, address: IpAddr) -> Arc<Allowance> {
        let (address, mut table) = (subscriber(address), self.table.lock());
        let is_full = table.len() >= self.config.max_tracked_addresses;
        if self.config.no_rate_limits || (is_full && !table.contains_key(&address)) {
            let index = table.hasher().hash_one(address) as usize % self.overflow.len();
            return self.overflow[index].clone();
        }
        let fresh = || Tracked {
            allowance: Allowance::new(&self.config, &self.transit),
            seen_since_sweep: true,
        };
        let tracked = table.entry(address).or_insert_with(fresh);
        tracked.seen_since_sweep = true;
        tracked.allowance.clone()
    }

    pub fn tracked_addresses(&self) -> usize {
        self.table.lock().len()
    }

    /// Forgets the addresses that have been gone for a whole window, as their share is full again.
    pub async fn maintain(&self) {
        loop {
            tokio::time::sleep(WINDOW).await;
            let mut table = self.table.lock();
            table.retain(|_, Tracked { allowance, seen_since_sweep }| {
                let in_use = Arc::strong_count(allowance) > 1 || allowance.connections.0.used() > 0;
                std::mem::replace(seen_since_sweep, in_use) || in_use
            });
            let roomy = 2 * table.len();
            table.shrink_to(roomy);
        }
    }
}

impl Allowance {
    fn new(config: &Config, transit: &Arc<Meter>) -> Arc<Self> {
        let per_window = [
            config.connects_per_minute,
            config.joins_per_minute,
            config.messages_per_minute,
            u32::try_from(config.bytes_per_minute).unwrap_or(u32::MAX),
            config.messages_per_minute.saturating_mul(FRAMES_PER_MESSAGE),
            (config.joins_per_minute / JOINS_PER_CLOSE).max(FEWEST_CLOSES),
        ];
        let limited = !config.no_rate_limits;
        let sockets = if limited { config.max_sockets_per_address } else { usize::MAX };
        let in_transit = (config.bytes_per_minute / 2).max(config.mailbox_bytes.saturating_mul(2));
        Arc::new(Self {
            rates: limited.then(|| per_window.map(rate_limiter)),
            connections: Places(Meter::new(sockets)),
            clients: Places(Meter::new(sockets)),
            transit: if limited { transit.part(in_transit) } else { transit.clone() },
        })
    }

    pub fn spend(&self, rate: Rate, amount: usize) -> Result<(), Refusal> {
        let amount = NonZeroU32::new(u32::try_from(amount).unwrap_or(u32::MAX));
        let (Some(rates), Some(amount)) = (&self.rates, amount) else { return Ok(()) };
        let limiter = &rates[rate as usize];
        let retry_after = match limiter.check_n(amount) {
            Ok(Ok(())) => return Ok(()),
            Ok(Err(not_until)) => not_until.wait_time_from(limiter.clock().now()),
            Err(_) => WINDOW,
        };
        // Rounded up, since clients are told whole milliseconds.
        Err(Refusal::RateLimited { retry_after: retry_after + Duration::from_millis(1) })
    }
}

impl Places {
    pub fn admit(&self) -> Result<Ticket, Refusal> {
        self.0.ticket().ok_or(Refusal::RateLimited { retry_after: Duration::from_secs(5) })
    }
}

fn rate_limiter(per_window: u32) -> DefaultDirectRateLimiter {
    let quota = Quota::per_minute(NonZeroU32::new(per_window).unwrap_or(NonZeroU32::MIN));
    DefaultDirectRateLimiter::direct(quota)
}

/// One subscriber usually has a whole IPv6 /64.
fn subscriber(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        version_4 => version_4,
    }
}
