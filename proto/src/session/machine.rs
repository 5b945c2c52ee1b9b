//! The shell that every role and suite shares: a session's lifetime, status and stored form.

use std::time::Duration;

use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::context::{Context, Timestamp};
use super::link::{Inbound, Link, Reach};
use super::{EndReason, RelayUrl, Status, Suite, Terms};
use crate::ChannelId;
use crate::limits::{MAX_PAYLOAD_BYTES, MESSAGE_OVERHEAD_BYTES, QRL_MAX_JSON_BYTES, TOMBSTONE_TTL};

/// A timer this late means that the process slept.
const OVERSLEPT_MS: u64 = 1000;
/// How long a process that slept reads its mailbox before it lets anything time out.
const CATCH_UP: Duration = Duration::from_secs(3);

/// One end of one session.
///
/// Feed it with [`Self::handle`] and the role's own methods, then call [`Self::poll`], and again
/// at [`Self::deadline`]. If [`Self::take_dirty`] says so, store the record **before** sending
/// what `poll` returned or acting on the role's events.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Session<R: Role> {
    pub(super) state: State<R>,
    pub(super) suite: Suites<R>,
    #[serde(skip)]
    was_seated: bool,
    #[serde(skip)]
    timer: Option<Timestamp>,
}

/// The part of a session that is the same in every suite.
#[derive(Serialize, Deserialize)]
pub struct State<R> {
    pub(super) relay: RelayUrl,
    /// The end of the pairing, then of the session, then of the attempts to tell the peer.
    pub(super) ends_at: Timestamp,
    pub(super) ended: Option<EndReason>,
    /// Present from the moment that the session can carry requests.
    pub(super) terms: Option<Terms>,
    pub(super) role: R,
    #[serde(skip)]
    pub(super) dirty: bool,
    /// The peer knows of the end, or never will.
    #[serde(skip)]
    pub(super) finished: bool,
    #[serde(skip)]
    pub(super) link: Option<Link>,
    #[serde(skip)]
    pub(super) catching_up_until: Timestamp,
}

#[derive(Serialize, Deserialize)]
#[serde(bound = "", rename_all = "snake_case")]
pub enum Suites<R: Role> {
    Native(Box<R::Native>),
    Qrl(Box<R::Qrl>),
}

/// What a dApp or a wallet keeps, whatever the suite.
pub trait Role: Serialize + DeserializeOwned + Send + 'static {
    const NAME: &'static str;
    type Native: Transport<Self> + Serialize + DeserializeOwned;
    type Qrl: Transport<Self> + Serialize + DeserializeOwned;

    fn restored(&mut self, now: Timestamp);
    /// Lets whatever is overdue run out.
    fn expire(state: &mut State<Self>, now: Timestamp);
    fn deadline(state: &State<Self>) -> Timestamp;
    /// Settles whatever is open.
    fn ended(&mut self);
    /// Whether a pairing that is not complete is worth resuming.
    fn is_committed(&self) -> bool;
}

/// One role's side of one suite: its handshake, its encryption and its dialect.
pub trait Transport<R>: Send {
    fn suite(&self) -> Suite;
    fn channel(&self) -> ChannelId;
    fn reach(&self) -> Reach;
    /// Whether the first join of the session's own channel is under way.
    fn is_moving(&self) -> bool {
        false
    }
    /// Whether a loaded record has all that its stage needs. One that has not could never move on.
    fn is_whole(&self, _state: &State<R>) -> bool {
        true
    }
    fn restored(&mut self, _state: &mut State<R>, _now: Timestamp) {}
    fn handle(&mut self, state: &mut State<R>, inbound: Inbound, cx: &mut Context<'_>);
    fn poll(&mut self, state: &mut State<R>, cx: &mut Context<'_>, out: &mut Vec<Bytes>);
    fn deadline(&self, state: &State<R>) -> Timestamp;
    /// Whether the relay has stored all that there is to send.
    fn is_flushed(&self, state: &State<R>) -> bool;
    /// Takes the seat again at once if it was given up or lost.
    fn rejoin(&mut self);
    /// What the last `poll` returned was dropped, since the record could not be stored.
    fn storage_failed(&mut self, state: &mut State<R>, cx: &mut Context<'_>);
}

impl<R: Role> State<R> {
    pub(super) fn new(relay: RelayUrl, ends_at: Timestamp, role: R) -> Self {
        let (ended, terms, link, catching_up_until) = (None, None, None, Timestamp::default());
        Self {
            relay,
            ends_at,
            ended,
            terms,
            role,
            dirty: false,
            finished: false,
            link,
            catching_up_until,
        }
    }

    /// Ends the session; the peer has yet to be told.
    pub(super) fn end(&mut self, reason: EndReason, now: Timestamp) {
        if self.ended.is_none() {
            self.ended = Some(reason);
            self.ends_at = now + TOMBSTONE_TTL;
            self.role.ended();
            self.dirty = true;
        }
    }

    /// Ends the session with nothing left to tell the peer.
    pub(super) fn finish(&mut self, reason: EndReason, now: Timestamp) {
        self.end(reason, now);
        self.finished = true;
        self.dirty = true;
    }

    pub(super) fn is_paired(&self) -> bool {
        self.terms.is_some() && self.ended.is_none()
    }

    pub(super) fn max_payload(&self) -> usize {
        self.link.unwrap_or_default().max_payload.min(MAX_PAYLOAD_BYTES)
    }

    /// The longest JSON text of params or of an answer.
    pub(super) fn max_json(&self, suite: Suite) -> usize {
        match suite {
            Suite::Native => self.max_payload().saturating_sub(MESSAGE_OVERHEAD_BYTES),
            Suite::Ecies | Suite::Pqp3 => QRL_MAX_JSON_BYTES,
        }
    }
}

impl<R: Role> Suites<R> {
    pub(super) fn get(&self) -> &dyn Transport<R> {
        match self {
            Self::Native(transport) => &**transport,
            Self::Qrl(transport) => &**transport,
        }
    }

    pub(super) fn get_mut(&mut self) -> &mut dyn Transport<R> {
        match self {
            Self::Native(transport) => &mut **transport,
            Self::Qrl(transport) => &mut **transport,
        }
    }
}

impl<R: Role> Session<R> {
    pub(super) fn new(state: State<R>, suite: Suites<R>) -> Self {
        Self { state, suite, was_seated: false, timer: None }
    }

    pub(super) fn resume(&mut self, now: Timestamp) {
        self.state.catching_up_until = now + CATCH_UP;
        self.state.role.restored(now);
        self.suite.get_mut().restored(&mut self.state, now);
        self.expire(now);
    }

    pub fn handle(&mut self, inbound: Inbound, cx: &mut Context<'_>) {
        match inbound {
            Inbound::Up(link) => self.state.link = Some(link),
            Inbound::Down => self.state.link = None,
            _ if self.state.finished => return,
            _ => {}
        }
        self.suite.get_mut().handle(&mut self.state, inbound, cx);
    }

    /// Runs the timers, and returns the WebSocket messages to send.
    pub fn poll(&mut self, cx: &mut Context<'_>) -> Vec<Bytes> {
        let overslept =
            |timer| timer != self.state.catching_up_until && cx.now.ms_since(timer) > OVERSLEPT_MS;
        if self.timer.is_some_and(overslept) {
            self.state.catching_up_until = cx.now + CATCH_UP;
        }
        self.expire(cx.now);
        let mut out = Vec::new();
        self.suite.get_mut().poll(&mut self.state, cx, &mut out);
        self.was_seated |= self.suite.get().reach().is_seated();
        let mut timer = R::deadline(&self.state).min(self.suite.get().deadline(&self.state));
        if self.state.terms.is_some() || self.state.ended.is_some() {
            timer = timer.min(self.state.ends_at);
        }
        self.timer = Some(timer);
        out
    }

    fn expire(&mut self, now: Timestamp) {
        // When a pairing runs out depends on the suite, so that is left to the transport.
        if now >= self.state.ends_at && (self.state.terms.is_some() || self.state.ended.is_some()) {
            self.state.finish(EndReason::Expired, now);
        }
        R::expire(&mut self.state, now);
    }

    /// When to poll next if nothing happens.
    pub fn deadline(&self) -> Timestamp {
        self.timer.unwrap_or_default()
    }

    pub fn take_dirty(&mut self) -> bool {
        std::mem::take(&mut self.state.dirty)
    }

    /// Whether the session should have a stored record.
    pub fn is_durable(&self) -> bool {
        let is_spent = self.state.finished || self.state.ended == Some(EndReason::CounterNotStored);
        !is_spent && (self.state.terms.is_some() || self.state.role.is_committed())
    }

    /// Call this in place of sending what `poll` returned when the record could not be stored.
    pub fn storage_failed(&mut self, cx: &mut Context<'_>) {
        self.state.dirty = true;
        self.suite.get_mut().storage_failed(&mut self.state, cx);
    }

    /// Ends the session and starts telling the peer.
    pub fn disconnect(&mut self, now: Timestamp) {
        self.state.end(EndReason::Local, now);
    }

    pub fn rejoin(&mut self) {
        self.suite.get_mut().rejoin();
    }

    pub fn status(&self) -> Status {
        match self.suite.get().reach() {
            _ if self.state.ended.is_some() => Status::Disconnected,
            Reach::Replaced => Status::Disconnected,
            Reach::Nowhere if self.was_seated && self.suite.get().is_moving() => {
                Status::KeyExchange
            }
            Reach::Nowhere if self.was_seated => Status::Reconnecting,
            Reach::Nowhere => Status::Connecting,
            Reach::Relay => Status::Waiting,
            Reach::Peer if self.state.terms.is_some() => Status::Connected,
            Reach::Peer => Status::KeyExchange,
        }
    }

    /// Whether another process holds the seat of a session that has not ended.
    pub fn is_replaced(&self) -> bool {
        self.state.ended.is_none() && self.suite.get().reach() == Reach::Replaced
    }

    pub fn is_flushed(&self) -> bool {
        self.state.finished
            || (self.state.ended.is_none() && self.suite.get().is_flushed(&self.state))
    }

    /// Whether the session can be forgotten.
    pub fn is_finished(&self) -> bool {
        self.state.finished
    }

    pub fn ended(&self) -> Option<&EndReason> {
        self.state.ended.as_ref()
    }

    pub fn ends_at(&self) -> Timestamp {
        self.state.ends_at
    }

    pub fn terms(&self) -> Option<&Terms> {
        self.state.terms.as_ref()
    }

    pub fn relay(&self) -> &RelayUrl {
        &self.state.relay
    }

    pub fn suite(&self) -> Suite {
        self.suite.get().suite()
    }

    /// The channel that carries the session, as the relay's logs and webhook name it.
    pub fn channel(&self) -> ChannelId {
        self.suite.get().channel()
    }
}
