//! Sessions in one SQLite file, each sealed under a key that the caller keeps elsewhere.

use std::fmt::{self, Display};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use rusqlite::{Connection, ErrorCode, OpenFlags, TransactionBehavior};
use tokio::sync::Mutex;

use super::{Record, SessionStore, StoreError};
use crate::{SessionId, private_file};

const VERSION: i32 = 1;
/// "PWss", by which the file is known from other programs' databases.
const APPLICATION_ID: i32 = 0x5057_7373;
const NONCE_BYTES: usize = 24;
const KEY_CHECK: &str = "key check";

/// A store for many sessions: a batch of any size costs one sync to disk.
///
/// Each record is sealed with XChaCha20-Poly1305 and bound to its id, so the file shows only the
/// ids and sizes. It is locked against other processes until the last clone is dropped.
#[derive(Clone)]
pub struct SqliteStore(Arc<Mutex<Database>>);

struct Database {
    path: PathBuf,
    connection: Connection,
    cipher: XChaCha20Poly1305,
}

type Fault = Box<dyn std::error::Error>;

impl SqliteStore {
    /// Opens the file, making it if need be. `key` is 32 random bytes, not a password. With another
    /// key than the file was made with, it fails and changes nothing.
    pub fn open(path: impl AsRef<Path>, key: &[u8; 32]) -> Result<Self, StoreError> {
        let path = path.as_ref();
        let database = Database::open(path, key).map_err(|fault| failure(path, &fault))?;
        Ok(Self(Arc::new(Mutex::new(database))))
    }

    /// Holds the database until `job` is done, even if the caller stops waiting.
    async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Database) -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, StoreError> {
        let database = Arc::clone(&self.0).lock_owned().await;
        let task = tokio::task::spawn_blocking(move || {
            job(&database).map_err(|fault| failure(&database.path, &fault))
        });
        task.await.map_err(|error| StoreError::Failed(error.to_string()))?
    }
}

#[async_trait]
impl SessionStore for SqliteStore {
    async fn load(&self) -> Result<Vec<Record>, StoreError> {
        self.run(Database::load).await
    }

    async fn write(&self, save: Vec<Record>, remove: Vec<SessionId>) -> Result<(), StoreError> {
        self.run(move |database| database.write(&save, &remove)).await
    }
}

impl fmt::Debug for SqliteStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SqliteStore").finish_non_exhaustive()
    }
}

impl Database {
    fn open(path: &Path, key: &[u8; 32]) -> Result<Self, Fault> {
        // Only a new file is opened here: closing any handle drops this process's locks on it.
        match private_file::options().write(true).create_new(true).open(path) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => return Err(error.into()),
            _ => private_file::sync_folder_of(path)?,
        }
        let connection = Connection::open_with_flags(
            std::path::absolute(path)?,
            OpenFlags::SQLITE_OPEN_READ_WRITE,
        )?;
        connection.busy_timeout(Duration::ZERO)?;
        connection.execute_batch(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON",
        )?;
        let database =
            Self { path: path.to_owned(), connection, cipher: XChaCha20Poly1305::new(key.into()) };
        database.create_or_check()?;
        database.connection.execute_batch("PRAGMA journal_mode = WAL")?;
        Ok(database)
    }

    fn create_or_check(&self) -> Result<(), Fault> {
        let transaction =
            rusqlite::Transaction::new_unchecked(&self.connection, TransactionBehavior::Exclusive)?;
        let number = |query| transaction.query_row(query, [], |row| row.get::<_, i32>(0));
        match (number("PRAGMA application_id")?, number("PRAGMA user_version")?) {
            (APPLICATION_ID, VERSION) => {
                let check: Vec<u8> =
                    transaction.query_row("SELECT sealed FROM key_check", [], |row| row.get(0))?;
                self.unseal(KEY_CHECK, &check)
                    .ok_or("the key is not the one that it was made with")?;
            }
            (APPLICATION_ID, version) => {
                return Err(format!(
                    "it has format version {version}, which only a newer release can open"
                )
                .into());
            }
            _ if number("SELECT count(*) FROM sqlite_schema")? > 0 => {
                return Err("it is another program's database".into());
            }
            _ => {
                transaction.execute_batch(&format!(
                    "PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION};
                     CREATE TABLE sessions (id TEXT PRIMARY KEY, sealed BLOB NOT NULL) STRICT;
                     CREATE TABLE key_check (sealed BLOB NOT NULL) STRICT"
                ))?;
                transaction
                    .execute("INSERT INTO key_check VALUES (?1)", [self.seal(KEY_CHECK, &[])?])?;
            }
        }
        Ok(transaction.commit()?)
    }

    fn load(&self) -> Result<Vec<Record>, Fault> {
        let mut query = self.connection.prepare("SELECT id, sealed FROM sessions")?;
        let rows =
            query.query_map([], |row| Ok((row.get::<_, String>(0)?, row.get::<_, Vec<u8>>(1)?)))?;
        let mut records = Vec::new();
        for row in rows {
            let (id, sealed) = row?;
            let id: SessionId = id.parse()?;
            let bytes =
                self.unseal(id, &sealed).ok_or_else(|| format!("the session {id} is damaged"))?;
            records.push(Record::new(id, bytes));
        }
        Ok(records)
    }

    fn write(&self, save: &[Record], remove: &[SessionId]) -> Result<(), Fault> {
        let transaction = self.connection.unchecked_transaction()?;
        for record in save {
            let row = (record.id().to_string(), self.seal(record.id(), record.bytes())?);
            transaction
                .prepare_cached("INSERT OR REPLACE INTO sessions VALUES (?1, ?2)")?
                .execute(row)?;
        }
        for id in remove {
            transaction
                .prepare_cached("DELETE FROM sessions WHERE id = ?1")?
                .execute([id.to_string()])?;
        }
        Ok(transaction.commit()?)
    }

    fn seal(&self, name: impl Display, msg: &[u8]) -> Result<Vec<u8>, Fault> {
        let nonce: [u8; NONCE_BYTES] = rand::random();
        let sealed = self.cipher.encrypt(&nonce.into(), Payload { msg, aad: &binding(name) });
        Ok([&nonce[..], &sealed.map_err(|_| "a record is too large to seal")?].concat())
    }

    fn unseal(&self, name: impl Display, sealed: &[u8]) -> Option<Vec<u8>> {
        let (nonce, msg) = sealed.split_first_chunk::<NONCE_BYTES>()?;
        self.cipher.decrypt(nonce.into(), Payload { msg, aad: &binding(name) }).ok()
    }
}

fn binding(name: impl Display) -> Vec<u8> {
    format!("pairwire/1 sqlite {name}").into_bytes()
}

fn failure(path: &Path, fault: &Fault) -> StoreError {
    match fault.downcast_ref().and_then(rusqlite::Error::sqlite_error_code) {
        Some(ErrorCode::DatabaseBusy) => StoreError::Locked(path.display().to_string()),
        _ => StoreError::Failed(format!("{}: {fault}", path.display())),
    }
}
