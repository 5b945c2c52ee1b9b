//! What has been signed away, for limits over a period.
//!
//! An amount is held from the moment a rule accepts it, so concurrent requests cannot each take the
//! same remainder. It is on disk before anything is signed, and stays counted from then on.

use std::collections::{HashMap, VecDeque};
use std::fs::TryLockError;
use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use jiff::Timestamp;
use pairwire_proto::caip::ChainId;
use serde::{Deserialize, Serialize};

use super::Amount;
use super::case::Case;
use super::journal::Journal;

/// The spending that [`Rule::max_total`](super::Rule::max_total) counts.
#[derive(Debug)]
pub struct Ledger {
    book: Mutex<Book>,
    journal: Option<Journal>,
}

#[derive(Debug, Default)]
pub(super) struct Book {
    signed: VecDeque<Spend>,
    held: HashMap<u64, Spend>,
    last_hold: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Spend {
    pub(super) time: Timestamp,
    pub(super) chain: ChainId,
    pub(super) dapp: Option<String>,
    pub(super) recipients: Vec<String>,
    pub(super) cost: Amount,
}

/// An amount that counts until it is recorded or dropped.
#[derive(Debug)]
pub(crate) struct Hold<'a> {
    ledger: &'a Ledger,
    id: u64,
    spend: Spend,
}

impl Ledger {
    /// Opens or makes the file, and locks it: two processes would each spend the whole limit.
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        let file = Journal::open_file(path.as_ref())?;
        file.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => io::Error::other("another process is using the file"),
            TryLockError::Error(error) => error,
        })?;
        let mut book = Book::default();
        for (index, line) in BufReader::new(&file).lines().enumerate() {
            match serde_json::from_str(line?.trim_start_matches('\u{feff}')) {
                Ok(spend) => book.signed.push_back(spend),
                // A line that stops short was never confirmed, so nothing was signed for it.
                Err(error) if error.is_eof() => {}
                Err(_) => return Err(io::Error::other(format!("line {} is damaged", index + 1))),
            }
        }
        Ok(Self { book: Mutex::new(book), journal: Some(Journal::new(file)) })
    }

    /// A ledger that a restart wipes, letting every total begin again.
    pub fn in_memory() -> Self {
        Self { book: Mutex::default(), journal: None }
    }

    pub(crate) fn hold(&self, case: &Case) -> Hold<'_> {
        self.hold_in(&mut self.book(), case)
    }

    pub(super) fn hold_in(&self, book: &mut Book, case: &Case) -> Hold<'_> {
        let spend = Spend {
            time: case.time,
            chain: case.chain.clone(),
            dapp: case.dapp.clone(),
            recipients: case.effect.recipients.clone(),
            cost: case.effect.cost(),
        };
        book.last_hold += 1;
        // However long its prompt stays open, a hold never ages out of a period.
        book.held.insert(book.last_hold, Spend { time: Timestamp::MAX, ..spend.clone() });
        Hold { ledger: self, id: book.last_hold, spend }
    }

    pub(super) fn book(&self) -> MutexGuard<'_, Book> {
        self.book.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Book {
    pub(super) fn spends(&self) -> impl Iterator<Item = &Spend> {
        self.signed.iter().chain(self.held.values())
    }

    pub(super) fn forget_before(&mut self, period: Duration, now: Timestamp) {
        while self.signed.pop_front_if(|spend| !spend.is_within(period, now)).is_some() {}
    }
}

impl Spend {
    /// What seems to lie in the future counts too, so that turning the clock back frees nothing.
    pub(super) fn is_within(&self, period: Duration, now: Timestamp) -> bool {
        Duration::try_from(now.duration_since(self.time)).map_or(true, |age| age < period)
    }
}

impl Hold<'_> {
    pub(crate) async fn record(self, now: Timestamp) -> io::Result<()> {
        if self.spend.cost == Amount::ZERO {
            return Ok(());
        }
        let spend = Spend { time: now, ..self.spend.clone() };
        if let Some(journal) = &self.ledger.journal {
            journal.append(&spend).await?;
        }
        let mut book = self.ledger.book();
        book.held.remove(&self.id);
        book.signed.push_back(spend);
        Ok(())
    }
}

impl Drop for Hold<'_> {
    fn drop(&mut self) {
        self.ledger.book().held.remove(&self.id);
    }
}
