//! A shared count with a ceiling, whose shares return themselves when dropped.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

pub(crate) struct Meter {
    used: AtomicUsize,
    ceiling: usize,
}

/// A share of a [`Meter`] that can grow and shrink.
pub(crate) struct Charge {
    meter: Arc<Meter>,
    amount: usize,
}

/// A share of one.
pub(crate) type Ticket = Charge;

impl Meter {
    pub fn new(ceiling: usize) -> Arc<Self> {
        Arc::new(Self { used: AtomicUsize::new(0), ceiling })
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    pub fn charge(self: &Arc<Self>) -> Charge {
        Charge { meter: self.clone(), amount: 0 }
    }

    pub fn ticket(self: &Arc<Self>) -> Option<Ticket> {
        let mut ticket = self.charge();
        ticket.set(1).then_some(ticket)
    }
}

impl Charge {
    /// Returns false, and stays as it was, if growing would pass the ceiling.
    pub fn set(&mut self, amount: usize) -> bool {
        let Meter { used, ceiling } = &*self.meter;
        if amount < self.amount {
            used.fetch_sub(self.amount - amount, Relaxed);
        } else if amount > self.amount {
            let grow =
                |used: usize| used.checked_add(amount - self.amount).filter(|n| n <= ceiling);
            if used.fetch_update(Relaxed, Relaxed, grow).is_err() {
                return false;
            }
        }
        self.amount = amount;
        true
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.set(0);
    }
}
