//! Sockets that are cut or swallowed, and a relay that dies.

use std::sync::atomic::Ordering::SeqCst;

use pairwire_client::*;
use pairwire_test_support::until;

use crate::ends::*;
use crate::proxy::Network;

#[tokio::test]
async fn a_thousand_requests_each_arrive_once_and_are_answered_through_cuts_at_random_bytes() {
    let relay = relay(&[]).await;
    let (network, url) = Network::before(relay.address()).await;
    let mut pair = Pair::at(&url, Suite::Native).await;
    network.cut_within.store(60_000, SeqCst);

    let pending: Vec<_> =
        (0..1000).map(|number| pair.dapp.dapp.request(numbered(number))).collect();
    pair.answers_all(pending).await;
    pair.works().await;
    assert!(network.connections.load(SeqCst) > 20, "the sockets were hardly cut");
}

#[tokio::test]
async fn both_ends_notice_a_socket_that_swallows_and_the_request_written_into_it_arrives_once() {
    let relay = relay(&["--ping-interval", "1s", "--ping-timeout", "2s"]).await;
    let (network, url) = Network::before(relay.address()).await;
    let mut pair = Pair::at(&url, Suite::Native).await;
    pair.works().await;

    network.swallow_up_to.store(network.connections.load(SeqCst), SeqCst);
    let pending = pair.dapp.dapp.request(numbered(1));
    until("the request to be swallowed", async || network.swallowed_bytes.load(SeqCst) >= 256)
        .await;
    pair.dapp
        .event(|event| matches!(event, DappEvent::Status(Status::Reconnecting)).then_some(()))
        .await;
    pair.wallet
        .event(|event| {
            matches!(event, WalletEvent::Status { status: Status::Reconnecting, .. }).then_some(())
        })
        .await;

    echo(pair.wallet.request().await).await;
    assert_eq!(number_of(&outcome(pending).await.unwrap()), 1);
    pair.works().await;
}

#[tokio::test]
async fn requests_in_flight_are_answered_and_signed_once_when_the_relay_restarts_empty() {
    let mut relay = relay(&[]).await;
    let mut pair = Pair::at(&relay.url(), Suite::Native).await;
    [0, 1].into_iter().for_each(|number| pair.dapp.dapp.submit(numbered(number)).unwrap());
    let (answered, showing) = (pair.wallet.request().await, pair.wallet.request().await);
    pair.dapp.dapp.shutdown().await;
    // This answer is in the dApp's mailbox when the relay dies.
    echo(answered).await;
    relay.restart().await;
    pair.dapp.wake().await;
    assert_eq!(number_of(&pair.dapp.settled().await.1.unwrap()), 0);

    // And this one is given while the relay is down.
    relay.kill();
    echo(showing).await;
    relay.restart().await;
    assert_eq!(number_of(&pair.dapp.settled().await.1.unwrap()), 1);

    // And this request is in the wallet's mailbox.
    pair.wallet.wallet.shutdown().await;
    pair.dapp.reaches(Status::Waiting).await;
    let waiting = pair.dapp.dapp.request(numbered(2));
    relay.restart().await;
    pair.wallet.wake().await;
    echo(pair.wallet.request().await).await;
    assert_eq!(number_of(&outcome(waiting).await.unwrap()), 2);
    pair.works().await;
}

#[tokio::test]
async fn every_suite_reconnects_to_a_restarted_relay() {
    let mut relay = relay(&[]).await;
    for suite in SUITES {
        let mut pair = Pair::at(&relay.url(), suite).await;
        pair.works().await;
        relay.kill();
        pair.dapp.reaches(Status::Reconnecting).await;
        relay.restart().await;
        pair.works().await;
    }
}

#[tokio::test]
async fn pqp3_ends_by_name_when_the_relay_has_lost_a_message() {
    let mut relay = relay(&[]).await;
    let mut pair = Pair::at(&relay.url(), Suite::Pqp3).await;
    pair.works().await;
    pair.wallet.wallet.shutdown().await;
    pair.dapp.reaches(Status::Waiting).await;
    pair.dapp.dapp.submit(numbered(1)).unwrap();
    pair.dapp.dapp.shutdown().await;
    relay.restart().await;
    pair.dapp.wake().await;
    pair.dapp.dapp.submit(numbered(2)).unwrap();
    pair.wallet.wake().await;
    assert_eq!(pair.wallet.ended().await, EndReason::MessageMissing);
    assert!(matches!(pair.dapp.ended().await, EndReason::Peer(_)));
}

#[tokio::test]
async fn the_statuses_tell_the_peer_away_from_the_relay_away_from_the_end() {
    let mut relay = relay(&[]).await;
    let mut dapp = DappEnd::new(dapp_options(&relay.url())).await;
    let wallet = WalletEnd::new().await;
    let proposal = wallet.wallet.scan(&dapp.uri().await).await.unwrap();
    dapp.reaches(Status::KeyExchange).await;
    proposal.approve(approval()).await.unwrap();
    dapp.reaches(Status::Connected).await;
    wallet.wallet.shutdown().await;
    dapp.reaches(Status::Waiting).await;
    relay.kill();
    dapp.reaches(Status::Reconnecting).await;
    relay.restart().await;
    dapp.reaches(Status::Waiting).await;
    dapp.dapp.disconnect().await.unwrap();

    let mut statuses = Vec::new();
    while statuses.last().is_none_or(|status| status != "disconnected") {
        statuses.push(
            dapp.event(|event| {
                if let DappEvent::Status(status) = event { Some(status.to_string()) } else { None }
            })
            .await,
        );
    }
    // Between the two channels the dApp may arrive first, and wait for a moment.
    let statuses = statuses.join(" ").replace("key_exchange waiting", "key_exchange");
    assert_eq!(
        statuses,
        "connecting waiting key_exchange connected waiting reconnecting waiting disconnected"
    );
}

#[tokio::test]
async fn five_failed_dials_are_reported_and_dialling_goes_on_and_can_be_hurried() {
    let mut relay = relay(&[]).await;
    let (network, url) = Network::before(relay.address()).await;
    relay.kill();
    let mut dapp = DappEnd::new(dapp_options(&url)).await;
    dapp.event(|event| matches!(event, DappEvent::ConnectionLost { .. }).then_some(())).await;
    assert_eq!(network.connections.load(SeqCst), 5);

    // Left to the backoff, twenty more dials would take minutes.
    until("twenty more dials", async || {
        dapp.dapp.reconnect_now();
        network.connections.load(SeqCst) >= 25
    })
    .await;
    relay.restart().await;
    dapp.dapp.reconnect_now();
    Pair::of(dapp, WalletEnd::new().await).await.works().await;
}
