//! Sessions that last as long as the process.

use std::collections::BTreeMap;
use std::sync::Arc;

use async_trait::async_trait;
use tokio::sync::Mutex;

use super::{Record, SessionStore, StoreError};
use crate::SessionId;

/// Keeps sessions in memory. Clones share them, so a client opened later on a clone resumes them.
#[derive(Clone, Debug, Default)]
pub struct MemoryStore(Arc<Mutex<BTreeMap<SessionId, Record>>>);

#[async_trait]
impl SessionStore for MemoryStore {
    async fn load(&self) -> Result<Vec<Record>, StoreError> {
        Ok(self.0.lock().await.values().cloned().collect())
    }

    async fn write(&self, save: Vec<Record>, remove: Vec<SessionId>) -> Result<(), StoreError> {
        let mut records = self.0.lock().await;
        records.extend(save.into_iter().map(|record| (record.id(), record)));
        for id in remove {
            records.remove(&id);
        }
        Ok(())
    }
}
