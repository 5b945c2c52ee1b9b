//! One wallet with many sessions.

use std::collections::HashSet;

use futures_util::{StreamExt, stream};
use pairwire_client::*;
use pairwire_test_support::until;

use crate::ends::*;

const SESSIONS: usize = 10_000;

#[tokio::test(flavor = "multi_thread")]
async fn one_wallet_holds_ten_thousand_sessions_on_one_socket_and_resumes_them_all() {
    let relay = relay(&[]).await;
    let (url, mut wallet) = (relay.url(), WalletEnd::new().await);
    let pair_and_leave = async |_| {
        let dapp = DappEnd::new(dapp_options(&url)).await;
        let id = wallet.approve(&dapp.uri().await).await.id;
        dapp.dapp.paired().await.unwrap();
        dapp.dapp.shutdown().await;
        (id, dapp)
    };
    let mut dapps: Vec<_> =
        stream::iter(0..SESSIONS).map(pair_and_leave).buffer_unordered(256).collect().await;
    wallet.wallet.shutdown().await;

    wallet.wake().await;
    let mut resumed = HashSet::new();
    while resumed.len() < SESSIONS {
        resumed.insert(
            wallet
                .event(
                    |event| {
                        if let WalletEvent::Connected(info) = event { Some(info.id) } else { None }
                    },
                )
                .await,
        );
    }
    assert!(dapps.iter().all(|(id, _)| resumed.contains(id)));
    until("the dApps' sockets to be gone", async || {
        relay.metric("pairwire_sockets", "native").await == 1.0
    })
    .await;

    // A prompt left open in one session holds up no other.
    let (slow_id, mut slow) = dapps.swap_remove(0);
    slow.wake().await;
    let _waiting = slow.dapp.request(numbered(0));
    let prompt = wallet.request().await;
    for (id, mut dapp) in dapps.into_iter().step_by(1000) {
        dapp.wake().await;
        let mut pair = Pair { dapp, wallet, id };
        pair.works().await;
        wallet = pair.wallet;
    }
    wallet.wallet.revoke(slow_id).await.unwrap();
    assert_eq!(prompt.withdrawn().await, Withdrawn::SessionEnded);
    assert!(matches!(slow.ended().await, EndReason::Peer(_)));
    assert_eq!(wallet.wallet.sessions().await.len(), SESSIONS - 1);
}

#[tokio::test]
async fn a_scan_past_the_limit_of_sessions_is_refused_at_once() {
    let relay = relay(&[]).await;
    let wallet = WalletEnd::open(wallet_options().max_sessions(1)).await;
    let mut pair = Pair::of(DappEnd::new(dapp_options(&relay.url())).await, wallet).await;
    let another = DappEnd::new(dapp_options(&relay.url())).await;
    assert!(matches!(
        pair.wallet.wallet.scan(&another.uri().await).await,
        Err(Error::TooManySessions(1))
    ));
    pair.works().await;
}
