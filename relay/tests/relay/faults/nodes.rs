//! Clients that move between nodes, and nodes that die.

use pairwire_proto::Seat::{Dapp, Wallet};
use pairwire_proto::wire::{ClientFrame, RelayFrame};
use pairwire_test_support::{RedisServer, random_key};

use super::{load, two_nodes};
use crate::wire::pair;

#[tokio::test]
async fn what_one_node_confirms_the_other_delivers_at_once() {
    let redis = RedisServer::start(&[]).await;
    let [a, b] = two_nodes(&redis.url(), &["--store-timeout", "1m"]).await;
    let (key, mut dapp, mut wallet) = (random_key(), a.client().await, b.client().await);
    let epoch = dapp.join(1, &key, Dapp).await.epoch;
    for number in 1..=1000_u64 {
        dapp.send(1, number, &number.to_be_bytes()).await.unwrap();
        wallet.resume(1, &key, Wallet, (epoch, number - 1)).await;
        assert_eq!(wallet.message().await, (number, number.to_be_bytes().to_vec().into()));
        assert_eq!(wallet.frame().await, RelayFrame::Live { slot: 1 });
        wallet.write(ClientFrame::Leave { slot: 1 }).await;
        wallet.settle().await;
    }
}

#[tokio::test]
async fn killing_a_node_and_then_restarting_both_in_turn_loses_nothing() {
    let redis = RedisServer::start(&[]).await;
    let mut nodes = two_nodes(&redis.url(), &[]).await;
    let traffic = load(&nodes).await;
    nodes[0].kill();
    traffic.progress().await;
    nodes[0].restart().await;
    for index in [1, 0] {
        nodes[index].process.signal("TERM");
        assert!(nodes[index].process.exit().await.success());
        traffic.progress().await;
        nodes[index].restart().await;
    }
    let tally = traffic.finish().await;
    assert!(tally.reconnects >= 24 && tally.new_epochs == 0, "{tally:?}");
}

#[tokio::test]
async fn a_frozen_nodes_seat_frees_itself_and_its_holder_is_told_on_waking() {
    let redis = RedisServer::start(&[]).await;
    let [a, b] = two_nodes(&redis.url(), &["--node-timeout", "3s"]).await;
    let (mut dapp, mut wallet) = pair(&a, &b).await;
    b.process.signal("STOP");
    assert_eq!(dapp.next().await, Some(RelayFrame::Presence { slot: 1, present: false }));
    b.process.signal("CONT");
    let frame = wallet.frame().await;
    assert!(
        matches!(frame, RelayFrame::Error { slot: 1, code, .. } if code.name() == "not_joined")
    );
}
