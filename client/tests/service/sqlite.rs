//! The SQLite session store.

use std::path::Path;

use pairwire_client::service::ApproveAll;
use pairwire_client::{Record, SessionId, SessionStore, SqliteStore, StoreError};
use pairwire_test_support::RelayProcess;

use crate::rig::*;

const KEY: [u8; 32] = [7; 32];

fn id(number: u32) -> SessionId {
    format!("00000000-0000-8000-8000-{number:012}").parse().unwrap()
}

async fn contents(path: &Path) -> Result<Vec<(SessionId, Vec<u8>)>, StoreError> {
    let records = SqliteStore::open(path, &KEY)?.load().await?;
    let mut contents: Vec<_> =
        records.iter().map(|record| (record.id(), record.bytes().to_vec())).collect();
    contents.sort();
    Ok(contents)
}

#[tokio::test]
async fn sessions_resume_from_a_file_that_shows_nothing_of_them() {
    let folder = tempfile::tempdir().unwrap();
    let store = SqliteStore::open(folder.path().join("sessions.db"), &KEY).unwrap();
    let options = holding([ethereum_key()]).approver(ApproveAll);
    let service = serve(wallet().store(store.clone()), options.clone()).await;
    let rig = Rig { relay: RelayProcess::start(&[]).await, service };
    let (kept, revoked) = (rig.ethereum_dapp().await, rig.ethereum_dapp().await);
    rig.service.wallet().revoke(revoked.session().unwrap().id).await.unwrap();
    rig.service.shutdown().await;

    let records = store.load().await.unwrap();
    assert!(String::from_utf8_lossy(records[0].bytes()).contains("app.example"));
    for file in folder.path().read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        assert!(!String::from_utf8_lossy(&std::fs::read(&file).unwrap()).contains("app.example"));
        #[cfg(unix)]
        assert_eq!(std::os::unix::fs::MetadataExt::mode(&file.metadata().unwrap()) & 0o777, 0o600);
    }
    let request = sign(&kept, "sent while the wallet was down");
    let service = serve(wallet().store(store), options).await;
    assert!(settled(request).await.is_ok());
    assert_eq!(service.wallet().sessions().await.len(), 1);
}

#[tokio::test]
async fn ten_thousand_records_are_written_replaced_and_removed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sessions.db");
    let store = SqliteStore::open(&path, &KEY).unwrap();
    let records = (0..10_000).map(|number| Record::new(id(number), number.to_string().into()));
    store.write(records.collect(), vec![]).await.unwrap();
    store.write(vec![Record::new(id(1), b"new".into())], vec![id(0), id(77_777)]).await.unwrap();
    assert!(matches!(SqliteStore::open(&path, &KEY), Err(StoreError::Locked(_))));
    drop(store);
    let found = contents(&path).await.unwrap();
    assert_eq!(
        (found.len(), &found[0], &found[9998]),
        (9999, &(id(1), b"new".into()), &(id(9999), b"9999".into()))
    );
}

#[tokio::test]
async fn the_sample_opens_with_its_key_alone_and_a_record_cannot_be_moved() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sessions.db");
    std::fs::copy(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/samples/sessions-v1.db"), &path)
        .unwrap();
    assert!(
        SqliteStore::open(&path, &[8; 32])
            .unwrap_err()
            .to_string()
            .contains("the key is not the one")
    );
    assert_eq!(contents(&path).await.unwrap(), [(id(1), b"a sample record".into())]);

    let edit = |sql: &str| rusqlite::Connection::open(&path).unwrap().execute_batch(sql).unwrap();
    for (sql, cause) in [
        (format!("UPDATE sessions SET id = '{}'", id(2)), "is damaged"),
        ("PRAGMA user_version = 2".into(), "only a newer release"),
        ("PRAGMA application_id = 0".into(), "another program's"),
    ] {
        edit(&sql);
        assert!(contents(&path).await.unwrap_err().to_string().contains(cause), "{sql}");
    }
}
