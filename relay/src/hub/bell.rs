//! How the rest of the relay gets a client's attention.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::Notify;

/// Leaves the timer some slack within the 50 ms that the protocol allows.
const HOLD: Duration = Duration::from_millis(40);

/// Wakes one client's task. Each seat is in its queue at most once.
#[derive(Default)]
pub(crate) struct Bell(Mutex<State>);

#[derive(Default)]
struct State {
    nudged: VecDeque<u64>,
    waker: Option<Waker>,
    holding: bool,
    on_hold_list: bool,
    hold_is_over: bool,
}

pub(crate) enum Ring {
    /// The seat whose watch has this id should be read.
    Nudged(u64),
    HoldIsOver,
}

impl Bell {
    pub fn poll(&self, cx: &Context<'_>, take_nudges: bool) -> Poll<Ring> {
        let mut state = self.0.lock();
        if std::mem::take(&mut state.hold_is_over) {
            return Poll::Ready(Ring::HoldIsOver);
        }
        if let Some(id) = state.nudged.pop_front_if(|_| take_nudges) {
            return Poll::Ready(Ring::Nudged(id));
        }
        if !state.waker.as_ref().is_some_and(|waker| waker.will_wake(cx.waker())) {
            state.waker = Some(cx.waker().clone());
        }
        Poll::Pending
    }

    pub fn wake(&self) {
        self.0.lock().wake();
    }

    pub fn cancel_hold(&self) {
        self.0.lock().holding = false;
    }
}

impl State {
    fn wake(&self) {
        if let Some(waker) = &self.waker {
            waker.wake_by_ref();
        }
    }
}

/// A store's way to tell one holder of a seat to read it.
pub(crate) struct Watch {
    id: u64,
    is_queued: AtomicBool,
    bell: Arc<Bell>,
}

impl Watch {
    pub fn new(bell: Arc<Bell>) -> Arc<Self> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        Arc::new(Self { id, is_queued: AtomicBool::new(false), bell })
    }

    /// Never repeats within a process.
    pub fn id(&self) -> u64 {
        self.id
    }

    pub fn nudge(&self) {
        if !self.is_queued.swap(true, Ordering::AcqRel) {
            let mut state = self.bell.0.lock();
            state.nudged.push_back(self.id);
            state.wake();
        }
    }

    /// Call before the read, so that a change during it nudges again.
    pub fn rearm(&self) {
        self.is_queued.swap(false, Ordering::AcqRel);
    }
}

/// One timer for all clients that are holding a frame back, in place of a timer for each message.
#[derive(Default)]
pub(super) struct HoldList {
    bells: Mutex<Vec<Arc<Bell>>>,
    has_entries: Notify,
}

impl HoldList {
    pub fn add(&self, bell: &Arc<Bell>) {
        let mut state = bell.0.lock();
        state.holding = true;
        if !std::mem::replace(&mut state.on_hold_list, true) {
            drop(state);
            let mut bells = self.bells.lock();
            bells.push(bell.clone());
            if bells.len() == 1 {
                self.has_entries.notify_one();
            }
        }
    }

    pub async fn run(&self) {
        loop {
            self.has_entries.notified().await;
            tokio::time::sleep(HOLD).await;
            let bells = std::mem::take(&mut *self.bells.lock());
            for bell in bells {
                let mut state = bell.0.lock();
                state.on_hold_list = false;
                if std::mem::take(&mut state.holding) {
                    state.hold_is_over = true;
                    state.wake();
                }
            }
        }
    }
}
