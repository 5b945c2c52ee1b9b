//! The bytes that a node holds half read or not yet written.

use futures_util::SinkExt;
use futures_util::future::join_all;
use pairwire_proto::Seat::{Dapp, Wallet};
use pairwire_proto::wire::{ClientFrame, ErrorCode, RelayFrame};
use pairwire_test_support::{NativeClient, RelayProcess, random_key, until, within};
use tokio::io::AsyncWriteExt;
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::protocol::frame::Frame;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{Data, OpCode};

use crate::limits::{MIB, until_counted};
use crate::wire::{pair, unhurried_send};

/// A SEND of the largest payload, as a WebSocket frame whose mask is all zeros.
fn large_send() -> Vec<u8> {
    let send = unhurried_send(1, 1, 0, &vec![0; MIB]).to_bytes();
    [&[0x82, 0xff][..], &(send.len() as u64).to_be_bytes(), &[0; 4], &send].concat()
}

/// A seated client that has sent the first bytes of `large_send`, and the rest of them.
async fn half_sent(relay: &RelayProcess) -> (NativeClient, Vec<u8>) {
    let (mut client, mut frame) = (relay.client().await, large_send());
    let rest = frame.split_off(20_000);
    client.join(1, &random_key(), Dapp).await;
    client.socket.get_mut().write_all(&frame).await.unwrap();
    (client, rest)
}

/// Leaves more half-sent messages with the relay than fit in `room`, and then finishes them all.
async fn assert_large_messages_take_turns(relay: &RelayProcess, room: usize) {
    let senders = join_all((0..12).map(|_| half_sent(relay))).await;
    let in_transit = async || relay.metric("pairwire_transit_bytes", "").await as usize;
    until("room to run out", async || in_transit().await > room / 2).await;
    let (mut dapp, _wallet) = pair(relay, relay).await;
    dapp.send(1, 1, b"small messages still pass").await.unwrap();
    assert!(in_transit().await <= room);
    join_all(senders.into_iter().map(async |(mut client, rest)| {
        within("a write", client.socket.get_mut().write_all(&rest)).await.unwrap();
        let answer = client.frame().await;
        let is_stored = answer == RelayFrame::Stored { slot: 1, offset: 1 };
        assert!(
            is_stored || matches!(answer, RelayFrame::Error { code: ErrorCode::RATE_LIMITED, .. })
        );
    }))
    .await;
    until("the bytes to be freed", async || in_transit().await == 0).await;
}

#[tokio::test]
async fn large_messages_wait_for_room_among_the_bytes_in_transit() {
    let relay = RelayProcess::start(&["--max-transit-bytes", "2MiB", "--no-rate-limits"]).await;
    assert_large_messages_take_turns(&relay, 2 * MIB).await;
    assert_eq!(relay.metric("pairwire_stored_bytes_total", "").await as usize / MIB, 12);
}

#[tokio::test]
async fn one_address_cannot_take_all_the_bytes_in_transit() {
    let flags = ["--bytes-per-minute", "4MiB", "--mailbox-bytes", "1MiB"];
    assert_large_messages_take_turns(&RelayProcess::start(&flags).await, 2 * MIB).await;
}

#[tokio::test]
async fn a_message_in_fragments_passes_even_the_least_room_in_transit() {
    let relay = RelayProcess::start(&["--max-transit-bytes", "1MiB"]).await;
    let (mut client, send) = (relay.client().await, unhurried_send(1, 1, 0, &vec![0; MIB]));
    client.join(1, &random_key(), Dapp).await;
    let mut head = send.to_bytes();
    let tail = head.split_off(MIB / 2);
    for (part, kind, is_final) in [(head, Data::Binary, false), (tail, Data::Continue, true)] {
        let frame = Message::Frame(Frame::message(part, OpCode::Data(kind), is_final));
        within("a write", client.socket.send(frame)).await.unwrap();
    }
    assert_eq!(client.frame().await, RelayFrame::Stored { slot: 1, offset: 1 });
}

#[tokio::test]
async fn clients_that_do_not_read_cannot_hold_more_than_the_bytes_in_transit() {
    let flags =
        ["--max-transit-bytes", "1MiB", "--mailbox-bytes", "16MiB", "--write-timeout", "5m"];
    let relay = RelayProcess::start(&flags).await;
    let (mut feeder, keys) = (relay.client().await, [(); 4].map(|()| random_key()));
    for (slot, key) in (1..).zip(&keys) {
        feeder.join(slot, key, Dapp).await;
        for offset in 1..=12 {
            feeder.send(slot, offset, &vec![0; MIB]).await.unwrap();
        }
    }
    let mut never_read = Vec::new();
    for key in keys {
        let mut wallet = relay.client().await;
        wallet.write(ClientFrame::Join { slot: 1, seat: Wallet, key, epoch: 0, offset: 0 }).await;
        never_read.push(wallet);
    }
    until_counted(&relay, "pairwire_disconnects_total", "overloaded").await;
}
