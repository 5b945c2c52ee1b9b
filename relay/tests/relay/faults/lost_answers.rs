//! Redis does what it was asked, and the link breaks before it can say so.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use pairwire_test_support::{RedisServer, RelayProcess, until};
use tokio::io::{AsyncReadExt, AsyncWriteExt, copy};
use tokio::net::{TcpListener, TcpStream};

use crate::dialects::raw::request;

const MAIL: &str = "precious";

/// A way to Redis that breaks once, in place of passing on an answer that holds the mail.
async fn breaking_link(redis_port: u16) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (address, has_broken) = (listener.local_addr().unwrap(), Arc::new(AtomicBool::new(false)));
    tokio::spawn(async move {
        while let Ok((relay, _)) = listener.accept().await {
            let redis = TcpStream::connect(("127.0.0.1", redis_port)).await.unwrap();
            tokio::spawn(pass_on(relay, redis, has_broken.clone()));
        }
    });
    address
}

async fn pass_on(mut relay: TcpStream, mut redis: TcpStream, has_broken: Arc<AtomicBool>) {
    let ((mut calls, mut to_relay), (mut answers, mut to_redis)) = (relay.split(), redis.split());
    let answer = async {
        let mut bytes = vec![0; 64 * 1024];
        while let Ok(length @ 1..) = answers.read(&mut bytes).await {
            let breaks = String::from_utf8_lossy(&bytes[..length]).contains(MAIL)
                && !has_broken.swap(true, Ordering::SeqCst);
            if breaks || to_relay.write_all(&bytes[..length]).await.is_err() {
                return;
            }
        }
    };
    tokio::select! {
        _ = copy(&mut calls, &mut to_redis) => {}
        () = answer => {}
    }
}

#[tokio::test]
async fn a_read_that_is_refused_has_taken_nothing() {
    let redis = RedisServer::start(&[]).await;
    let store = format!("redis://{}", breaking_link(redis.port).await);
    let relay = RelayProcess::start(&["--store", &store, "--store-timeout", "1m"]).await;
    relay.ready().await;
    let call = async |method: &str| {
        let body = format!(r#"{{"method":"{method}","sessionId":"s","data":"{MAIL}"}}"#);
        request(&relay, "POST", "/api/v1", &body).await
    };
    assert_eq!(call("sendRequest").await.0, 201);
    assert_eq!(call("getRequests").await.0, 503);
    let mut answer = (0, String::new());
    until("the link to be mended", async || {
        answer = call("getRequests").await;
        answer.0 == 200
    })
    .await;
    assert_eq!(answer.1, format!(r#"["{MAIL}"]"#));
    assert_eq!(call("getRequests").await.1, "[]");
}
