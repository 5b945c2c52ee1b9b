use futures_util::future::join_all;
use pairwire_test_support::{RelayProcess, until};
use serde_json::{Value, json};

use super::raw::request;

/// The status, and the JSON of the body, which is null if there is none.
async fn call(relay: &RelayProcess, version: u8, body: Value) -> (u16, Value) {
    let (status, text) =
        request(relay, "POST", &format!("/api/v{version}"), &body.to_string()).await;
    (status, if text.is_empty() { Value::Null } else { serde_json::from_str(&text).unwrap() })
}

async fn write(relay: &RelayProcess, method: &str, data: &str) -> (u16, Value) {
    call(relay, 1, json!({"method": method, "sessionId": "s\"1", "data": data})).await
}

async fn read(relay: &RelayProcess, method: &str) -> Value {
    let (status, json) = call(relay, 1, json!({"method": method, "sessionId": "s\"1"})).await;
    assert_eq!(status, 200);
    json
}

#[tokio::test]
async fn each_kind_of_message_has_a_mailbox_of_its_own_that_one_read_empties() {
    let relay = RelayProcess::start(&[]).await;
    for (method, data) in [
        ("sendRequest", "b"),
        ("sendRequest", "a"),
        ("sendRequest", "a"),
        ("sendHandshakeRequest", "replaced"),
        ("sendHandshakeRequest", "dApp's key"),
        ("sendHandshakeResponse", "wallet's key"),
    ] {
        assert_eq!(write(&relay, method, data).await, (201, Value::Null));
    }
    let responses = [
        json!({"sessionId": "s\"1", "data": "d", "publicKey": "k"}),
        json!({"sessionId": "s\"1", "error": "rejectedByUser"}),
    ];
    for mut body in responses.clone() {
        (body["method"], body["channelIds"]) = ("sendResponse".into(), "ignored".into());
        assert_eq!(call(&relay, 1, body).await.0, 201);
    }
    for (method, first, second) in [
        ("getRequests", json!(["b", "a", "a"]), json!([])),
        ("getResponses", json!(responses), json!([])),
        ("getHandshakeRequest", json!({"publicKey": "dApp's key"}), json!({})),
        ("getHandshakeResponse", json!({"publicKey": "wallet's key"}), json!({})),
    ] {
        assert_eq!([read(&relay, method).await, read(&relay, method).await], [first, second]);
    }
}

#[tokio::test]
async fn racing_readers_get_each_message_once() {
    let relay = RelayProcess::start(&[]).await;
    let sent: Vec<String> = (100..200).map(|number| number.to_string()).collect();
    let writes = join_all(sent.iter().map(|data| write(&relay, "sendRequest", data)));
    let (_, mut reads) =
        tokio::join!(writes, join_all(sent.iter().map(|_| read(&relay, "getRequests"))));
    reads.push(read(&relay, "getRequests").await);
    let mut got: Vec<_> =
        reads.iter().flat_map(|r| r.as_array().unwrap()).map(|v| v.as_str().unwrap()).collect();
    got.sort_unstable();
    assert_eq!(got, sent);
}

#[tokio::test]
async fn a_refused_call_is_named_and_takes_nothing() {
    let relay = RelayProcess::start(&["--max-payload", "1KiB", "--mailbox-messages", "1"]).await;
    let id = "a".repeat(32);
    let set = |data: &str| json!({"method": "set", "channelId": id, "data": data});
    assert_eq!(call(&relay, 2, set("kept")).await.0, 201);
    for (version, body) in [
        (2, json!(["get", null, null, [id]])),
        (2, json!({"method": "get", "channelIds": [id, "not an id"]})),
        (2, json!({"method": "get", "channelIds": vec![&id; 101]})),
        (2, json!({"method": "set", "channelId": id, "data": {}})),
        (1, json!({"method": "get", "sessionId": id, "channelIds": [id]})),
        (1, json!({"method": "getRequests", "sessionId": "s".repeat(1025)})),
    ] {
        assert_eq!(call(&relay, version, body).await, (400, json!({"error": "Invalid request"})));
    }
    let too_large = json!({"error": "the payload is larger than the limit of 1024 bytes"});
    assert_eq!(call(&relay, 2, set(&"x".repeat(1024))).await, (413, too_large));
    assert_eq!(call(&relay, 2, set(&"x".repeat(70_000))).await.0, 413);
    assert_eq!(
        call(&relay, 2, set("extra")).await,
        (429, json!({"error": "the peer's mailbox is full"}))
    );
    let (_, channels) = call(&relay, 2, json!({"method": "get", "channelIds": [id]})).await;
    assert_eq!(channels, json!([{"channelId": id, "data": ["kept"]}]));
}

#[tokio::test]
async fn a_get_of_many_full_channels_leaves_the_rest_for_the_next() {
    let relay = RelayProcess::start(&["--max-payload", "1KiB", "--mailbox-bytes", "1KiB"]).await;
    let ids = ["a", "b", "c", "d"].map(|digit| digit.repeat(32));
    for id in &ids {
        call(&relay, 2, json!({"method": "set", "channelId": id, "data": "x".repeat(1000)})).await;
    }
    for expected in [&ids[..2], &ids[2..], &[]] {
        let (_, channels) = call(&relay, 2, json!({"method": "get", "channelIds": ids})).await;
        let got: Vec<_> =
            channels.as_array().unwrap().iter().map(|c| c["channelId"].clone()).collect();
        assert_eq!(got, expected);
    }
}

#[tokio::test]
async fn a_message_lives_as_long_as_the_buffer() {
    let relay = RelayProcess::start(&["--buffer-ttl", "50ms"]).await;
    write(&relay, "sendRequest", "brief").await;
    until("the expiry", async || relay.metric("pairwire_expired_messages_total", "").await == 1.0)
        .await;
    assert_eq!(read(&relay, "getRequests").await, json!([]));
}
