//! The task of one client. It works in rounds: some input, some deliveries, one write, the timer.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::time::{Instant, Sleep, sleep_until, timeout};

use super::heartbeat::{Heartbeat, Pulse};
use super::{End, Incoming, Link, Session, Transport};
use crate::hub::Client;
use crate::limits::Rate;
use crate::store::Budget;

/// How many inputs, and how many reads, a client gets before the others have their turn.
const TURN: u8 = 16;
/// Deliveries wait in the store while this much output is queued.
const OUTPUT_HIGH_WATER: usize = 64 * 1024;
const READ_BUDGET: Budget = Budget { messages: 64, bytes: OUTPUT_HIGH_WATER };
const READ_RETRY: Duration = Duration::from_millis(250);
const SHORTEST_PAUSE: Duration = Duration::from_millis(50);
const GOODBYE_TIMEOUT: Duration = Duration::from_secs(2);

/// Serves a client until it is gone, and frees its seats. Spawn it as a task of its own.
pub(crate) fn drive<S: Session>(
    session: S,
    client: Client<S::Key>,
    transport: S::Transport,
) -> impl Future<Output = ()> + Send {
    // Built out here, since an async fn would keep a second copy of its arguments.
    let mut driver =
        Driver::new(session, Link { client, transport, ending: None, release_at: None });
    async move {
        let end = driver.serve().await;
        Box::pin(driver.finish(end)).await;
    }
}

struct Driver<S: Session> {
    session: S,
    link: Link<S>,
    heartbeat: Heartbeat,
    join_by: Option<Instant>,
    input_paused_until: Option<Instant>,
    reads_paused_until: Option<Instant>,
    leave_at: Option<Instant>,
    inputs: u8,
    reads: u8,
}

enum Step {
    Input(Option<Incoming>),
    Nudged(u64),
    Written,
    Timer,
    Drain,
    Yield,
}

impl<S: Session> Driver<S> {
    fn new(session: S, link: Link<S>) -> Self {
        let (config, now) = (link.client.caller.config(), Instant::now());
        let interval = config.ping_interval.min(S::LONGEST_PING_INTERVAL);
        Self {
            heartbeat: Heartbeat::new(interval, config.ping_timeout, S::STEADY_PINGS, now),
            join_by: S::MUST_JOIN.then(|| now + config.join_timeout),
            input_paused_until: None,
            reads_paused_until: None,
            leave_at: None,
            inputs: 0,
            reads: 0,
            session,
            link,
        }
    }

    async fn serve(&mut self) -> End {
        let mut timer = pin!(sleep_until(self.next_deadline()));
        self.session.open(&mut self.link);
        loop {
            match poll_fn(|cx| self.poll_step(cx, timer.as_mut())).await {
                Err(end) => return end,
                Ok(Step::Input(message)) => {
                    self.note_input();
                    if let Some(message) = message {
                        self.session.receive(&mut self.link, message).await;
                    }
                }
                Ok(Step::Nudged(holder)) => self.deliver(holder).await,
                Ok(Step::Written) => self.session.written(&mut self.link).await,
                Ok(Step::Timer) => {
                    self.check_deadlines(Instant::now());
                    timer.as_mut().reset(self.next_deadline());
                }
                Ok(Step::Drain) => self.begin_drain(),
                Ok(Step::Yield) => tokio::task::yield_now().await,
            }
            // A timer that rings early costs one empty round, which is cheaper than moving it for
            // each message.
            let deadline = self.next_deadline();
            if deadline < timer.deadline() {
                timer.as_mut().reset(deadline);
            }
        }
    }

    fn poll_step(&mut self, cx: &mut Context, timer: Pin<&mut Sleep>) -> Poll<Result<Step, End>> {
        let Link { client, transport, ending, .. } = &mut self.link;
        if let Some(end) = *ending {
            return Poll::Ready(Err(end));
        }
        // Input goes on behind a full load of deliveries, or a client that writes before it reads
        // would deadlock. It stops only when the answers to it pile up as well.
        let queued = transport.queued();
        let is_clogged = queued > client.caller.config().max_payload + 4 * OUTPUT_HIGH_WATER;
        if self.inputs < TURN
            && !is_clogged
            && self.input_paused_until.is_none()
            && let Poll::Ready(input) = transport.poll_receive(cx)
        {
            self.inputs += 1;
            return Poll::Ready(input.map(Step::Input));
        }
        let may_read = self.reads < TURN && self.reads_paused_until.is_none();
        if let Poll::Ready(holder) = client.bell().poll(cx, may_read && queued < OUTPUT_HIGH_WATER)
        {
            self.reads += 1;
            return Poll::Ready(Ok(Step::Nudged(holder)));
        }
        if transport.queued() > 0
            && let Poll::Ready(flushed) = transport.poll_flush(cx)
        {
            return Poll::Ready(flushed.map(|()| Step::Written));
        }
        if self.leave_at.is_none() && client.caller.hub.is_draining() {
            return Poll::Ready(Ok(Step::Drain));
        }
        if timer.poll(cx).is_ready() {
            return Poll::Ready(Ok(Step::Timer));
        }
        let has_more = self.inputs >= TURN || self.reads >= TURN || transport.queued() < queued;
        (self.inputs, self.reads) = (0, 0);
        if has_more { Poll::Ready(Ok(Step::Yield)) } else { Poll::Pending }
    }

    /// A client past its frame rate is not refused but read more slowly, which costs nothing.
    fn note_input(&mut self) {
        let now = Instant::now();
        self.heartbeat.heard(now);
        if let Err(refusal) = self.link.client.caller.spend(Rate::Frames, 1) {
            self.input_paused_until = Some(now + refusal.retry_after().max(SHORTEST_PAUSE));
        }
    }

    async fn deliver(&mut self, holder: u64) {
        let Some(key) = self.link.client.nudged_key(holder) else { return };
        let mut events = Vec::new();
        if self.link.client.read(&key, READ_BUDGET, &mut events).await.is_err() {
            self.reads_paused_until = Some(Instant::now() + READ_RETRY);
        }
        for event in events {
            self.session.event(&mut self.link, &key, event);
        }
    }

    fn begin_drain(&mut self) {
        let after = self.link.client.caller.config().drain_spread.mul_f64(rand::random());
        self.leave_at = Some(Instant::now() + after);
        self.session.restart(&mut self.link, after);
    }

    fn check_deadlines(&mut self, now: Instant) {
        let has_come = |deadline: &mut Instant| *deadline <= now;
        self.reads_paused_until.take_if(has_come);
        if self.link.release_at.take_if(has_come).is_some() {
            self.session.release(&mut self.link);
        }
        if self.input_paused_until.is_some() {
            // Its silence is of our own making.
            self.heartbeat.heard(now);
            self.input_paused_until.take_if(has_come);
        }
        if self.leave_at.as_mut().is_some_and(has_come) {
            self.link.end(End::Draining);
        }
        if self.join_by.take_if(has_come).is_some() && !self.link.client.has_joined() {
            self.link.end(End::NeverJoined);
        }
        match self.heartbeat.check(now) {
            Pulse::Fine => {}
            Pulse::Ping => self.session.ping(&mut self.link),
            Pulse::Dead => self.link.end(End::Silent),
        }
    }

    fn next_deadline(&self) -> Instant {
        let others = [
            self.join_by,
            self.input_paused_until,
            self.reads_paused_until,
            self.leave_at,
            self.link.release_at,
        ];
        others.into_iter().flatten().fold(self.heartbeat.deadline(), Instant::min)
    }

    async fn finish(&mut self, end: End) {
        let caller = &self.link.client.caller;
        caller.hub.metrics.count_disconnect(caller.dialect, end.name());
        tracing::debug!(dialect = caller.dialect.name(), reason = end.name(), "disconnected");
        self.session.release(&mut self.link);
        // What a client may still read, the session must get to acknowledge. Otherwise the output
        // counts as unwritten, and its messages stay in their mailbox.
        let is_gone = matches!(end, End::Closed | End::Broken | End::Silent | End::TooSlow);
        if !is_gone && self.link.transport.queued() > 0 {
            let flush = poll_fn(|cx| self.link.transport.poll_flush(cx));
            if timeout(GOODBYE_TIMEOUT, flush).await == Ok(Ok(())) {
                self.session.written(&mut self.link).await;
            }
        }
        self.link.client.disconnect().await;
        let _ = timeout(GOODBYE_TIMEOUT, self.link.transport.finish(end)).await;
    }
}
