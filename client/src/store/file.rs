//! Sessions in a folder, a file each.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use tokio::sync::Mutex;

use super::{Record, SessionStore, StoreError};
use crate::{SessionId, private_file};

const LOCK: &str = "lock";
const EXTENSION: &str = "session";
const UNFINISHED_EXTENSION: &str = "session-new";

/// Keeps each session in `<folder>/<id>.session`, readable by its owner alone and replaced
/// atomically. The folder is locked against other processes until the last clone is dropped.
#[derive(Clone, Debug)]
pub struct FileStore(Arc<Mutex<Folder>>);

#[derive(Debug)]
struct Folder {
    path: PathBuf,
    _lock: File,
}

impl FileStore {
    /// Opens the folder, making it if need be.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, StoreError> {
        let path = folder.as_ref().to_owned();
        let lock = create_folder(&path)
            .and_then(|()| private_file::options().write(true).create(true).open(path.join(LOCK)));
        let lock = lock.map_err(|error| failure(&path, &error))?;
        match lock.try_lock() {
            Ok(()) => Ok(Self(Arc::new(Mutex::new(Folder { path, _lock: lock })))),
            Err(TryLockError::WouldBlock) => Err(StoreError::Locked(path.display().to_string())),
            Err(TryLockError::Error(error)) => Err(failure(&path, &error)),
        }
    }

    /// Holds the folder until `job` is done, even if the caller stops waiting.
    async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce(&Folder) -> io::Result<T> + Send + 'static,
    ) -> Result<T, StoreError> {
        let folder = Arc::clone(&self.0).lock_owned().await;
        let task = tokio::task::spawn_blocking(move || {
            job(&folder).map_err(|error| failure(&folder.path, &error))
        });
        task.await.map_err(|error| StoreError::Failed(error.to_string()))?
    }
}

#[async_trait]
impl SessionStore for FileStore {
    async fn load(&self) -> Result<Vec<Record>, StoreError> {
        self.run(Folder::load).await
    }

    async fn write(&self, save: Vec<Record>, remove: Vec<SessionId>) -> Result<(), StoreError> {
        self.run(move |folder| folder.write(&save, &remove)).await
    }
}

impl Folder {
    fn load(&self) -> io::Result<Vec<Record>> {
        let mut records = Vec::new();
        for entry in fs::read_dir(&self.path)? {
            let path = entry?.path();
            let Some(id) = path.file_stem().and_then(|stem| stem.to_str()?.parse().ok()) else {
                continue;
            };
            match path.extension().and_then(|extension| extension.to_str()) {
                Some(EXTENSION) => records.push(Record::new(id, fs::read(&path)?)),
                // Left by a crash, and it holds keys.
                Some(UNFINISHED_EXTENSION) => fs::remove_file(&path)?,
                _ => {}
            }
        }
        Ok(records)
    }

    fn write(&self, save: &[Record], remove: &[SessionId]) -> io::Result<()> {
        for record in save {
            let unfinished = self.file(record.id(), UNFINISHED_EXTENSION);
            let mut file = private_file::options()
                .write(true)
                .create(true)
                .truncate(true)
                .open(&unfinished)?;
            file.write_all(record.bytes())?;
            file.sync_data()?;
            fs::rename(unfinished, self.file(record.id(), EXTENSION))?;
        }
        for id in remove {
            match fs::remove_file(self.file(*id, EXTENSION)) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
                _ => {}
            }
        }
        private_file::sync_folder_of(&self.path.join(LOCK))
    }

    fn file(&self, id: SessionId, extension: &str) -> PathBuf {
        self.path.join(format!("{id}.{extension}"))
    }
}

fn create_folder(path: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path)
}

fn failure(path: &Path, error: &io::Error) -> StoreError {
    StoreError::Failed(format!("{}: {error}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn id(last: u8) -> SessionId {
        format!("00000000-0000-0000-0000-0000000000{last:02x}").parse().unwrap()
    }

    #[tokio::test]
    async fn records_are_private_replaced_and_removed_and_other_files_are_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("state");
        let store = FileStore::open(&path).unwrap();
        store
            .write(
                vec![Record::new(id(1), b"long and old".into()), Record::new(id(2), vec![])],
                vec![],
            )
            .await
            .unwrap();
        store.write(vec![Record::new(id(1), b"new".into())], vec![id(2), id(3)]).await.unwrap();
        fs::write(path.join("notes.txt"), "mine").unwrap();
        fs::write(path.join(format!("{}.session-new", id(1))), "half").unwrap();

        let records = store.load().await.unwrap();
        assert_eq!(
            records.iter().map(|record| (record.id(), record.bytes())).collect::<Vec<_>>(),
            [(id(1), &b"new"[..])]
        );
        assert_eq!(fs::read_dir(&path).unwrap().count(), 3, "the record, the lock and the note");
        #[cfg(unix)]
        for (path, mode) in [(path.join(format!("{}.session", id(1))), 0o600), (path, 0o700)] {
            assert_eq!(
                std::os::unix::fs::MetadataExt::mode(&fs::metadata(path).unwrap()) & 0o777,
                mode
            );
        }
    }

    #[test]
    fn a_folder_has_one_user_at_a_time() {
        let folder = tempfile::tempdir().unwrap();
        let first = FileStore::open(folder.path()).unwrap();
        assert!(matches!(FileStore::open(folder.path()), Err(StoreError::Locked(_))));
        drop(first);
        assert!(FileStore::open(folder.path()).is_ok());
    }
}
