//! The wallet's memory of requests. It is what makes a repeat harmless: each request is shown
//! once, signed once, and answered as often as the dApp asks.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use crate::caip::ChainId;
use crate::limits::{REQUEST_WINDOW, REQUEST_WINDOW_BYTES};
use crate::rpc::{Answer, Json, RpcError};
use crate::session::context::Timestamp;

/// A request as the wallet's owner sees it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Asked {
    pub method: String,
    pub params: Json,
    pub chain: Option<ChainId>,
    pub deadline: Timestamp,
}

/// Why a request can no longer be answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Withdrawn {
    /// Its deadline passed.
    #[error("the request has expired")]
    Expired,
    /// The dApp stopped waiting.
    #[error("the dApp cancelled the request")]
    Cancelled,
    /// Its session ended.
    #[error("the session has ended")]
    SessionEnded,
    /// The wallet was shut down. A stored request is shown again after the restart.
    #[error("the wallet has been shut down")]
    ShutDown,
    /// The wallet could not store that it is about to sign, so it must not sign.
    #[error("the session could not be stored")]
    NotStored,
    /// Another process has resumed the session and may sign, so this one must not.
    #[error("another process has taken the session over")]
    Replaced,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Stage {
    Waiting(Asked),
    /// The wallet is signing; whether it got as far is unknown after a restart.
    Committed,
    Result(Json),
    Error(RpcError),
}

#[derive(Serialize, Deserialize)]
struct Entry {
    stage: Stage,
    /// The dApp's own id, in the suites whose ids are not ours.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    wire_id: Option<Json>,
    #[serde(skip)]
    shown: bool,
    #[serde(skip)]
    answer_sent: bool,
}

impl Entry {
    fn waiting(&self) -> Option<&Asked> {
        match &self.stage {
            Stage::Waiting(asked) => Some(asked),
            _ => None,
        }
    }

    fn answer(&self) -> Option<Result<&Json, &RpcError>> {
        match &self.stage {
            Stage::Result(result) => Some(Ok(result)),
            Stage::Error(error) => Some(Err(error)),
            _ => None,
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Ledger {
    /// The highest id taken. No id at or below it is ever shown again.
    pub seen: u64,
    entries: BTreeMap<u64, Entry>,
    #[serde(skip)]
    pub(super) withdrawn: VecDeque<(u64, Withdrawn)>,
}

impl Ledger {
    pub(super) fn restored(&mut self) {
        let message = "outcome unknown: the wallet restarted while it was carrying the request out";
        for entry in
            self.entries.values_mut().filter(|entry| matches!(entry.stage, Stage::Committed))
        {
            entry.stage = Stage::Error(RpcError::new(RpcError::OUTCOME_UNKNOWN, message));
        }
    }

    /// Takes a new request, or refuses it at once. Only a dApp that ignores the window meets the limits.
    pub(super) fn take(&mut self, id: u64, wire_id: Option<Json>, asked: Result<Asked, RpcError>) {
        self.seen = id;
        if self.entries.len() >= 4 * REQUEST_WINDOW {
            return;
        }
        let waiting = self.entries.values().filter_map(Entry::waiting).chain(&asked);
        let (count, bytes) = waiting
            .fold((0, 0), |(count, bytes), one| (count + 1, bytes + one.params.as_str().len()));
        let stage = match asked {
            Ok(_) if count > REQUEST_WINDOW || bytes > REQUEST_WINDOW_BYTES => {
                let limit = format!(
                    "the limit of {REQUEST_WINDOW} requests or {REQUEST_WINDOW_BYTES} bytes waiting is reached"
                );
                Stage::Error(RpcError::new(RpcError::LIMIT_EXCEEDED, limit))
            }
            Ok(asked) => Stage::Waiting(asked),
            Err(refusal) => Stage::Error(refusal),
        };
        self.entries.insert(id, Entry { stage, wire_id, shown: false, answer_sent: false });
    }

    /// Forgets the requests that `settled` picks, and withdraws those that are still showing.
    pub fn settle(&mut self, reason: Withdrawn, settled: impl Fn(u64) -> bool) {
        self.remove(reason, |id, _| settled(id));
    }

    pub(super) fn expire(&mut self, now: Timestamp) -> bool {
        self.remove(Withdrawn::Expired, |_, entry| {
            entry.waiting().is_some_and(|asked| asked.deadline <= now)
        })
    }

    /// Withdraws all that has no answer. Answers stay, to be sent before the goodbye.
    pub(super) fn close(&mut self) {
        self.remove(Withdrawn::SessionEnded, |_, entry| entry.answer().is_none());
    }

    fn remove(&mut self, reason: Withdrawn, goes: impl Fn(u64, &Entry) -> bool) -> bool {
        let before = self.entries.len();
        let removed = self.entries.extract_if(.., |id, entry| goes(*id, entry));
        let showing = removed.filter(|(_, entry)| entry.shown && entry.answer().is_none());
        self.withdrawn.extend(showing.map(|(id, _)| (id, reason)));
        self.entries.len() < before
    }

    pub(super) fn earliest_deadline(&self) -> Timestamp {
        self.entries
            .values()
            .filter_map(Entry::waiting)
            .map(|asked| asked.deadline)
            .min()
            .unwrap_or(Timestamp::NEVER)
    }

    pub(super) fn has_unshown(&self) -> bool {
        self.entries.values().any(|entry| !entry.shown && entry.waiting().is_some())
    }

    pub(super) fn show_next(&mut self) -> Option<(u64, Asked)> {
        let (id, entry) =
            self.entries.iter_mut().find(|(_, entry)| !entry.shown && entry.waiting().is_some())?;
        entry.shown = true;
        Some((*id, entry.waiting()?.clone()))
    }

    /// Moves an unanswered request on, to its answer or else to being signed.
    pub(super) fn advance(&mut self, id: u64, answer: Option<Answer>) -> bool {
        let Some(entry) = self.entries.get_mut(&id).filter(|entry| entry.answer().is_none()) else {
            return false;
        };
        entry.stage = answer
            .map_or(Stage::Committed, |answer| answer.map_or_else(Stage::Error, Stage::Result));
        true
    }

    pub fn has_unsent_answer(&self) -> bool {
        self.entries.values().any(|entry| !entry.answer_sent && entry.answer().is_some())
    }

    /// The oldest answer that is to be sent, which counts as sent from now on.
    pub fn send_next(&mut self) -> Option<Outgoing<'_>> {
        let (id, entry) = self
            .entries
            .iter_mut()
            .find(|(_, entry)| !entry.answer_sent && entry.answer().is_some())?;
        entry.answer_sent = true;
        Some(Outgoing { id: *id, wire_id: entry.wire_id.as_ref(), answer: entry.answer()? })
    }

    /// Marks for sending again the answers that `lost` picks.
    pub fn send_again(&mut self, lost: impl Fn(u64) -> bool) {
        self.entries
            .iter_mut()
            .filter(|(id, _)| lost(**id))
            .for_each(|(_, entry)| entry.answer_sent = false);
    }
}

pub struct Outgoing<'a> {
    pub id: u64,
    pub wire_id: Option<&'a Json>,
    pub answer: Result<&'a Json, &'a RpcError>,
}
