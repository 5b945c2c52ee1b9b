//! An append-only file of JSON lines. A line is on disk before `append` returns.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;

use serde::Serialize;
use tokio::sync::Mutex;

use crate::private_file;

const VERSION: u32 = 1;

#[derive(Debug)]
pub(super) struct Journal(Arc<Mutex<File>>);

#[derive(Serialize)]
struct Line<'a, T> {
    version: u32,
    #[serde(flatten)]
    entry: &'a T,
}

impl Journal {
    pub(super) fn open_file(path: &Path) -> io::Result<File> {
        let file = private_file::options().read(true).append(true).create(true).open(path)?;
        private_file::sync_folder_of(path)?;
        Ok(file)
    }

    pub(super) fn new(file: File) -> Self {
        Self(Arc::new(Mutex::new(file)))
    }

    pub(super) async fn append(&self, entry: &impl Serialize) -> io::Result<()> {
        let line = serde_json::to_string(&Line { version: VERSION, entry })?;
        let mut file = self.0.clone().lock_owned().await;
        tokio::task::spawn_blocking(move || {
            // A crash or a full disk can leave half a line, which must not swallow this one.
            let start = if ends_a_line(&mut file)? { "" } else { "\n" };
            file.write_all(format!("{start}{line}\n").as_bytes())?;
            file.sync_data()
        })
        .await?
    }
}

fn ends_a_line(file: &mut File) -> io::Result<bool> {
    let mut last = *b"\n";
    if file.metadata()?.len() > 0 {
        file.seek(SeekFrom::End(-1))?;
        file.read_exact(&mut last)?;
    }
    Ok(last == *b"\n")
}
