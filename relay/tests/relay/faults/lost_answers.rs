//! Redis does what it was asked, and the link breaks before it can say so.

use pairwire_test_support::{RedisServer, RelayProcess, until};

use crate::dialects::raw::request;
use crate::redis_link::RedisLink;

const MAIL: &str = "precious";

#[tokio::test]
async fn a_read_that_is_refused_has_taken_nothing() {
    let redis = RedisServer::start(&[]).await;
    let link = RedisLink::start(&redis).await;
    link.break_once_at(MAIL);
    let relay = RelayProcess::start(&["--store", &link.url, "--store-timeout", "1m"]).await;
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
