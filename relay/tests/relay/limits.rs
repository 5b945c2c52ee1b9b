//! What one client can and cannot take from the others.

use std::iter::repeat_n;
use std::process::Command;
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use pairwire_proto::Seat::{Dapp, Wallet};
use pairwire_proto::wire::{ClientFrame, ErrorCode, RelayFrame};
use pairwire_test_support::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::Message;

use crate::access::status;
use crate::traffic::Traffic;
use crate::wire::{close_code, pair, unhurried_send};

pub const MIB: usize = 1024 * 1024;

fn join(slot: u32) -> ClientFrame {
    ClientFrame::Join { slot, seat: Dapp, key: random_key(), epoch: 0, offset: 0 }
}

async fn refusal(client: &mut NativeClient, frame: ClientFrame) -> (ErrorCode, u32) {
    client.write(frame).await;
    match client.frame().await {
        RelayFrame::Error { code, retry_after_ms, .. } => (code, retry_after_ms),
        other => panic!("expected ERROR, got {other:?}"),
    }
}

pub async fn until_counted(relay: &RelayProcess, metric: &str, reason: &str) {
    until(reason, async || relay.metric(metric, reason).await > 0.0).await;
}

#[tokio::test]
async fn each_rate_is_refused_with_a_time_to_retry_unless_limits_are_off() {
    let rates = "--joins-per-minute 1 --messages-per-minute 3 --bytes-per-minute 1000 \
                 --max-payload 1000 --connects-per-minute 1";
    let flags: Vec<_> = rates.split_whitespace().collect();
    let relay = RelayProcess::start(&flags).await;
    let mut client = relay.client().await;
    for _ in 0..5 {
        client.join(1, &random_key(), Dapp).await;
    }
    client.send(1, 1, b"").await.unwrap();
    client.send(1, 2, &[0; 1000]).await.unwrap();
    for frame in [join(2), unhurried_send(1, 3, 0, &[0; 1000]), unhurried_send(1, 3, 0, b"")] {
        let (code, retry_after_ms) = refusal(&mut client, frame).await;
        assert!(code == ErrorCode::RATE_LIMITED && (1..=60_001).contains(&retry_after_ms));
    }
    assert_eq!(status(&relay, "", &[]).await, 429);
    assert_eq!(relay.metric("pairwire_refusals_total", "rate_limited").await, 4.0);

    let relay = RelayProcess::start(&[&flags[..], &["--no-rate-limits"]].concat()).await;
    let (mut dapp, _wallet) = pair(&relay, &relay).await;
    for offset in 1..=3 {
        dapp.send(1, offset, &[0; 1000]).await.unwrap();
    }
}

#[tokio::test]
async fn channels_and_sockets_past_the_most_are_refused_until_one_goes() {
    let flags = ["--max-channels", "2", "--max-channels-per-socket", "1", "--max-sockets", "3"];
    let relay = RelayProcess::start(&flags).await;
    let (mut first, mut second) = (relay.client().await, relay.client().await);
    first.join(1, &random_key(), Dapp).await;
    assert_eq!(refusal(&mut first, join(2)).await.0, ErrorCode::TOO_MANY_CHANNELS);
    second.join(1, &random_key(), Dapp).await;
    let mut third = relay.client().await;
    assert_eq!(refusal(&mut third, join(1)).await.0, ErrorCode::RELAY_FULL);
    assert_eq!(status(&relay, "", &[]).await, 503);
    drop(third);
    until("room for a socket", async || status(&relay, "", &[]).await == 101).await;
}

#[tokio::test]
async fn an_address_holds_only_its_share_of_connections() {
    let relay = RelayProcess::start(&["--max-sockets-per-address", "1"]).await;
    let first = relay.client().await;
    assert!(NativeClient::dial(relay.address(), "", &[]).await.is_err());
    until_counted(&relay, "pairwire_dropped_connections_total", "rate_limited").await;
    drop(first);
    until("room", async || NativeClient::dial(relay.address(), "", &[]).await.is_ok()).await;
}

#[tokio::test]
async fn an_address_holds_only_its_share_of_seats() {
    let flags = ["--max-sockets-per-address", "3", "--max-channels-per-socket", "10"];
    let relay = RelayProcess::start(&flags).await;
    let mut clients = [relay.client().await, relay.client().await, relay.client().await];
    for slot in 1..=2 * (3 + 10) {
        clients[slot as usize % 3].join(slot, &random_key(), Dapp).await;
    }
    assert_eq!(refusal(&mut clients[0], join(99)).await.0, ErrorCode::RATE_LIMITED);
    clients[0].write(ClientFrame::Leave { slot: 3 }).await;
    clients[0].join(99, &random_key(), Dapp).await;
}

#[tokio::test]
async fn a_socket_that_never_finishes_its_handshake_or_never_joins_is_dropped() {
    let relay = RelayProcess::start(&["--handshake-timeout", "100ms"]).await;
    for opening in ["", "GET /v1/ws HTTP/1.1\r\nhost: rel"] {
        let mut stream = TcpStream::connect(relay.address()).await.unwrap();
        let _ = stream.write_all(opening.as_bytes()).await;
        let _ = within("the relay to hang up", stream.read_to_end(&mut Vec::new())).await;
    }
    let relay = RelayProcess::start(&["--join-timeout", "100ms"]).await;
    assert_eq!(close_code(&mut relay.client().await).await, Some(1008));
}

#[tokio::test]
async fn closing_has_a_smaller_share_than_joining() {
    let relay = RelayProcess::start(&["--joins-per-minute", "50"]).await;
    let mut client = relay.client().await;
    for slot in 1..250 {
        client.join(slot, &random_key(), Dapp).await;
        client.write(ClientFrame::Close { slot, note: "".into() }).await;
        if let RelayFrame::Error { code, .. } = client.frame().await {
            return assert!(code == ErrorCode::RATE_LIMITED && slot > 100);
        }
    }
    panic!("no close was refused");
}

#[tokio::test]
async fn running_out_of_file_descriptors_does_not_stop_the_relay() {
    let address = std::net::SocketAddr::from(([127, 0, 0, 1], free_port()));
    let script = r#"ulimit -n 32 && exec "$0" --listen "$1""#;
    let mut shell = Command::new("sh");
    shell
        .args(["-c", script])
        .arg(command("pairwire-relay").get_program())
        .arg(address.to_string());
    let relay = Process::spawn(&mut shell);
    relay.logged("listening on").await.unwrap();
    let (mut early, mut crowd) = (NativeClient::connect(address).await, Vec::new());
    for _ in 0..48 {
        crowd.push(TcpStream::connect(address).await.unwrap());
    }
    relay.logged("cannot accept").await.unwrap();
    early.join(1, &random_key(), Dapp).await;
    drop(crowd);
    NativeClient::connect(address).await.settle().await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_flood_and_a_client_that_stops_reading_disturb_nobody_and_stay_within_the_bound() {
    let flags = "--max-buffered-bytes 32MiB --max-transit-bytes 8MiB --mailbox-bytes 16MiB \
                 --bytes-per-minute 16MiB --write-timeout 3s --trusted-proxies 127.0.0.1";
    let relay = RelayProcess::start(&flags.split_whitespace().collect::<Vec<_>>()).await;
    let traffic = Traffic::start(&[&relay], 100, Duration::from_millis(200)).await;
    let before = peak_memory(&relay);

    let (mut feeder, _never_reads) = pair(&relay, &relay).await;
    for offset in 1..=12 {
        feeder.send(1, offset, &vec![0; MIB]).await.unwrap();
    }
    tokio::join!(flood(&relay), traffic.progress());
    until_counted(&relay, "pairwire_disconnects_total", "too_slow").await;

    let tally = traffic.finish().await;
    assert!(tally.errors.is_empty() && tally.reconnects == 0, "{tally:?}");
    assert!(relay.metric("pairwire_refusals_total", "rate_limited").await > 0.0);
    assert!(peak_memory(&relay) - before < (32 + 8) * MIB);
}

/// Sends 96 MiB and 20,000 small frames without waiting for any answer.
async fn flood(relay: &RelayProcess) {
    let mut flooder = relay.client().await;
    flooder.join(1, &random_key(), Wallet).await;
    let (mut output, mut input) = flooder.socket.split();
    let write = async {
        let sizes = repeat_n(256 * 1024, 384).chain(repeat_n(8, 20_000));
        for (offset, size) in (1..).zip(sizes) {
            let frame = unhurried_send(1, offset, 0, &vec![0; size]);
            output.feed(Message::Binary(frame.to_bytes())).await.unwrap();
        }
        output.send(Message::Binary(ClientFrame::Ping.to_bytes())).await.unwrap();
    };
    let pong = Message::Binary(RelayFrame::Pong.to_bytes());
    tokio::join!(write, async { while input.next().await.unwrap().unwrap() != pong {} });
}

fn peak_memory(relay: &RelayProcess) -> usize {
    let status = std::fs::read_to_string(format!("/proc/{}/status", relay.process.id())).unwrap();
    let mut words = status.split_whitespace().skip_while(|word| *word != "VmHWM:");
    1024 * words.nth(1).unwrap().parse::<usize>().unwrap()
}
