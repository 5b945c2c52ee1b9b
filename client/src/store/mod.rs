//! Where sessions outlive the process.

mod file;
mod memory;
#[cfg(feature = "sqlite")]
mod sqlite;

use std::fmt;

use async_trait::async_trait;
pub use file::FileStore;
pub use memory::MemoryStore;
#[cfg(feature = "sqlite")]
pub use sqlite::SqliteStore;
use zeroize::Zeroizing;

use crate::SessionId;

/// Keeps one opaque, versioned record for each session. Records hold keys: guard them like keys.
///
/// A store serves one [`Dapp`](crate::Dapp) or [`Wallet`](crate::Wallet) at a time. That client waits
/// for each write before it sends anything that depends on it, which is why nothing is signed twice.
#[async_trait]
pub trait SessionStore: Send + Sync + 'static {
    /// Every record.
    async fn load(&self) -> Result<Vec<Record>, StoreError>;

    /// Replaces the records in `save` and forgets those in `remove`, and returns once that would
    /// survive a power cut. Each record changes whole or not at all; the batch need not be atomic.
    /// A call that is dropped half-way must not overwrite what a later call writes.
    async fn write(&self, save: Vec<Record>, remove: Vec<SessionId>) -> Result<(), StoreError>;
}

/// A stored session. Its bytes are wiped on drop and left out of `Debug`.
#[derive(Clone)]
pub struct Record {
    id: SessionId,
    bytes: Zeroizing<Vec<u8>>,
}

impl Record {
    /// A record as a store has read it.
    pub fn new(id: SessionId, bytes: Vec<u8>) -> Self {
        Self { id, bytes: Zeroizing::new(bytes) }
    }

    /// The session.
    pub fn id(&self) -> SessionId {
        self.id
    }

    /// What to store.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

impl fmt::Debug for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Record({}, {} bytes)", self.id, self.bytes.len())
    }
}

/// Why a store failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// Another process has the store, which this names, open.
    #[error("the session store {0} is locked: another process is using it")]
    Locked(String),
    /// Anything else, in the store's own words.
    #[error("the session store failed: {0}")]
    Failed(String),
}
