//! Pairs that exchange numbered messages by the rules of the wire, and count what goes wrong.
//!
//! They forgive a repeat only where the protocol does: after the epoch has changed, when the sender
//! goes back to the first message that its peer lacks. Within an epoch every offset must be exact.

use std::net::SocketAddr;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use pairwire_proto::wire::{ClientFrame, ErrorCode, RelayFrame};
use pairwire_proto::{ChannelKey, Seat};
use pairwire_test_support::{NativeClient, RelayProcess, random_key, until};
use tokio::task::JoinSet;
use tokio::time::{MissedTickBehavior, interval, sleep};

use crate::wire::unhurried_send;

/// How far a sender runs ahead of its peer.
const WINDOW: u64 = 16;
const RETRY: Duration = Duration::from_millis(100);

pub struct Traffic {
    shared: Arc<Shared>,
    flows: Vec<Arc<Flow>>,
    _ends: JoinSet<()>,
}

#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub lost: u64,
    pub repeated: u64,
    pub reordered: u64,
    pub new_epochs: u64,
    pub reconnects: u64,
    pub errors: Vec<ErrorCode>,
}

struct Shared {
    nodes: Vec<SocketAddr>,
    pace: Duration,
    is_stopping: AtomicBool,
    tally: Mutex<Tally>,
}

/// One direction of one pair: the highest numbers made, confirmed and received.
#[derive(Default)]
struct Flow {
    made: AtomicU64,
    confirmed: AtomicU64,
    received: AtomicU64,
}

struct End {
    shared: Arc<Shared>,
    key: ChannelKey,
    seat: Seat,
    outward: Arc<Flow>,
    inward: Arc<Flow>,
    slot: u32,
    is_live: bool,
    epoch: u64,
    may_see_resends: bool,
    /// The offsets last read, written and confirmed.
    cursor: u64,
    written: u64,
    confirmed: u64,
    /// A message's offset less its number, in this epoch.
    shift: u64,
}

impl Traffic {
    /// Spreads the ends over `nodes`, each sending about once a `pace`, and waits until all talk.
    pub async fn start(nodes: &[&RelayProcess], pairs: usize, pace: Duration) -> Self {
        let nodes = nodes.iter().map(|node| node.address()).collect();
        let (is_stopping, tally) = Default::default();
        let shared = Arc::new(Shared { nodes, pace, is_stopping, tally });
        let (mut flows, mut ends) = (Vec::new(), JoinSet::new());
        for pair in 0..pairs {
            let (key, both): (_, [Arc<Flow>; 2]) = (random_key(), Default::default());
            for seat in [Seat::Dapp, Seat::Wallet] {
                let (outward, inward) = (&both[seat as usize], &both[seat.peer() as usize]);
                let end = End::new(shared.clone(), key.clone(), seat, outward, inward);
                // Some pairs share a node and some do not.
                ends.spawn(end.run(pair >> seat as usize));
            }
            flows.extend(both);
        }
        let traffic = Self { shared, flows, _ends: ends };
        traffic.progress().await;
        traffic
    }

    /// Waits until each end has received messages that are not even made yet.
    pub async fn progress(&self) {
        let marks: Vec<_> = self.flows.iter().map(|flow| flow.made.load(SeqCst) + 5).collect();
        let is_past = |(flow, mark): (&Arc<Flow>, &u64)| flow.received.load(SeqCst) >= *mark;
        until("all pairs to move on", async || self.flows.iter().zip(&marks).all(is_past)).await;
    }

    /// Checks that no message made from now on is confirmed until `outage` is over.
    #[cfg(feature = "redis")]
    pub async fn expect_no_confirmations(&self, outage: impl Future) {
        let made: Vec<_> = self.flows.iter().map(|flow| flow.made.load(SeqCst)).collect();
        outage.await;
        assert!(
            self.flows.iter().zip(made).all(|(flow, made)| flow.confirmed.load(SeqCst) <= made)
        );
    }

    pub fn tally(&self) -> Tally {
        self.shared.tally.lock().unwrap().clone()
    }

    /// Lets the last messages arrive, and checks that none was lost, repeated or reordered.
    pub async fn finish(self) -> Tally {
        self.progress().await;
        self.shared.is_stopping.store(true, SeqCst);
        let is_done = |flow: &Arc<Flow>| flow.received.load(SeqCst) == flow.made.load(SeqCst);
        until("the last messages", async || self.flows.iter().all(is_done)).await;
        let tally = self.tally();
        assert_eq!((tally.lost, tally.repeated, tally.reordered), (0, 0, 0), "{tally:?}");
        tally
    }
}

impl End {
    fn new(
        shared: Arc<Shared>,
        key: ChannelKey,
        seat: Seat,
        out: &Arc<Flow>,
        inward: &Arc<Flow>,
    ) -> Self {
        let (outward, inward) = (out.clone(), inward.clone());
        let (slot, is_live, epoch, may_see_resends, cursor, written, confirmed, shift) =
            Default::default();
        Self {
            shared,
            key,
            seat,
            outward,
            inward,
            slot,
            is_live,
            epoch,
            may_see_resends,
            cursor,
            written,
            confirmed,
            shift,
        }
    }

    async fn run(mut self, first_node: usize) {
        let address = [("x-forwarded-for", "192.0.2.1")];
        for turn in first_node.. {
            let node = self.shared.nodes[turn % self.shared.nodes.len()];
            if let Ok(mut client) = NativeClient::dial(node, "", &address).await {
                self.talk(&mut client).await;
                self.count(|tally| tally.reconnects += 1);
            }
            sleep(RETRY).await;
        }
    }

    async fn talk(&mut self, client: &mut NativeClient) {
        let mut ticks = interval(self.shared.pace);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        self.join(client).await;
        loop {
            tokio::select! {
                frame = client.next() => match frame {
                    None => return,
                    Some(frame) if frame.slot() == Some(self.slot) => self.take(client, frame).await,
                    Some(_) => {}
                },
                _ = ticks.tick(), if self.is_live => self.send(client).await,
            }
        }
    }

    async fn join(&mut self, client: &mut NativeClient) {
        client.write(ClientFrame::Leave { slot: self.slot }).await;
        (self.slot, self.is_live) = (self.slot + 1, false);
        let Self { slot, seat, epoch, cursor: offset, .. } = *self;
        client.write(ClientFrame::Join { slot, seat, key: self.key.clone(), epoch, offset }).await;
    }

    async fn send(&mut self, client: &mut NativeClient) {
        let Flow { made, received, .. } = &*self.outward;
        if made.load(SeqCst) < received.load(SeqCst) + WINDOW
            && !self.shared.is_stopping.load(SeqCst)
        {
            made.fetch_add(1, SeqCst);
        }
        while self.written.wrapping_sub(self.shift) < made.load(SeqCst) {
            self.written += 1;
            let number = self.written.wrapping_sub(self.shift).to_be_bytes();
            client.write(unhurried_send(self.slot, self.written, self.cursor, &number)).await;
        }
    }

    async fn take(&mut self, client: &mut NativeClient, frame: RelayFrame) {
        match frame {
            RelayFrame::Joined { epoch, outbox_head, .. } => self.joined(epoch, outbox_head),
            RelayFrame::Message { offset, payload, .. } => {
                self.receive(offset, u64::from_be_bytes(payload[..].try_into().unwrap()));
            }
            RelayFrame::Live { .. } => self.is_live = true,
            RelayFrame::Stored { offset, .. } => {
                self.confirmed = offset;
                self.outward.confirmed.store(offset.wrapping_sub(self.shift), SeqCst);
            }
            RelayFrame::Error { code, .. } => {
                self.count(|tally| {
                    tally.errors.extend((!tally.errors.contains(&code)).then_some(code))
                });
                sleep(RETRY).await;
                self.join(client).await;
            }
            RelayFrame::Presence { .. } => {}
            other => panic!("unexpected {other:?}"),
        }
    }

    fn joined(&mut self, epoch: u64, head: u64) {
        if epoch == self.epoch {
            self.count(|tally| tally.lost += self.confirmed.saturating_sub(head));
        } else {
            self.may_see_resends = self.epoch != 0;
            self.count(|tally| tally.new_epochs += u64::from(self.may_see_resends));
            (self.epoch, self.cursor, self.confirmed) = (epoch, 0, head);
            self.shift = head.wrapping_sub(self.outward.received.load(SeqCst));
        }
        self.written = head;
    }

    fn receive(&mut self, offset: u64, number: u64) {
        let highest = self.inward.received.fetch_max(number, SeqCst);
        self.count(|tally| {
            tally.lost += number.saturating_sub(highest + 1);
            tally.reordered += u64::from(offset < self.cursor);
            let is_repeat = offset == self.cursor || (number <= highest && !self.may_see_resends);
            tally.repeated += u64::from(is_repeat);
        });
        self.cursor = offset;
    }

    fn count(&self, add: impl FnOnce(&mut Tally)) {
        add(&mut self.shared.tally.lock().unwrap());
    }
}
