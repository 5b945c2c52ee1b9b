//! A pairing code works once. Codes that grow old are in `pairwire-proto`'s tests, on a fake clock.

use pairwire_client::*;
use pairwire_test_support::within;

use crate::ends::*;

fn end_of<T: std::fmt::Debug>(result: Result<T, Error>) -> EndReason {
    match result {
        Err(Error::Ended(reason)) => reason,
        other => panic!("{other:?}"),
    }
}

#[tokio::test]
async fn a_code_scanned_twice_by_one_wallet_makes_one_session() {
    let relay = relay(&[]).await;
    for suite in SUITES {
        let (dapp, mut wallet) =
            (DappEnd::new(dapp_options(&relay.url()).suite(suite)).await, WalletEnd::new().await);
        let uri = dapp.uri().await;
        let (first, second) = tokio::join!(wallet.wallet.scan(&uri), wallet.wallet.scan(&uri));
        let (first, second) = (first.unwrap(), second.unwrap());
        assert_eq!(
            (first.dapp().name.as_str(), first.dapp().url.as_str()),
            (DAPP_NAME, "https://heron.example")
        );
        let id = first.approve(approval()).await.unwrap().id;
        assert_eq!(second.approve(approval()).await.unwrap().id, id);

        wallet.wallet.shutdown().await;
        wallet.wake().await;
        assert!(
            matches!(wallet.wallet.scan(&uri).await, Err(Error::AlreadyPaired(same)) if same == id)
        );
        assert_eq!(wallet.wallet.sessions().await.len(), 1);
        Pair { dapp, wallet, id }.works().await;
    }
}

#[tokio::test]
async fn a_second_wallet_is_told_that_the_code_is_used_whether_the_dapp_sleeps_or_not() {
    let relay = relay(&[]).await;
    let mut dapp = DappEnd::new(dapp_options(&relay.url())).await;
    let uri = dapp.uri().await;
    dapp.dapp.shutdown().await;
    let (wallet, latecomer) = (WalletEnd::new().await, WalletEnd::new().await);
    let id = wallet.approve(&uri).await.id;
    assert_eq!(end_of(latecomer.wallet.scan(&uri).await), EndReason::CodeUsed);

    dapp.wake().await;
    let mut pair = Pair { dapp, wallet, id };
    pair.works().await;
    assert_eq!(end_of(latecomer.wallet.scan(&uri).await), EndReason::CodeUsed);
    pair.works().await;
}

#[tokio::test]
async fn a_second_wallet_is_told_so_in_the_qrl_suites_too() {
    let relay = relay(&[]).await;
    for suite in [Suite::Ecies, Suite::Pqp3] {
        let dapp = DappEnd::new(dapp_options(&relay.url()).suite(suite)).await;
        let uri = dapp.uri().await;
        let mut pair = Pair::of(dapp, WalletEnd::new().await).await;
        assert_eq!(end_of(WalletEnd::new().await.wallet.scan(&uri).await), EndReason::CodeUsed);
        pair.works().await;
    }
}

#[tokio::test]
async fn of_two_wallets_with_the_prompt_open_the_first_to_approve_wins() {
    let relay = relay(&[]).await;
    let dapp = DappEnd::new(dapp_options(&relay.url())).await;
    let (uri, wallet, rival) = (dapp.uri().await, WalletEnd::new().await, WalletEnd::new().await);
    let (early, late) =
        (wallet.wallet.scan(&uri).await.unwrap(), rival.wallet.scan(&uri).await.unwrap());
    let id = early.approve(approval()).await.unwrap().id;
    assert_eq!(end_of(late.approve(approval()).await), EndReason::CodeUsed);
    Pair { dapp, wallet, id }.works().await;
}

#[tokio::test]
async fn a_code_that_the_dapp_withdrew_closes_the_prompt_and_is_said_to_have_expired() {
    let relay = relay(&[]).await;
    let (dapp, wallet) = (DappEnd::new(dapp_options(&relay.url())).await, WalletEnd::new().await);
    let uri = dapp.uri().await;
    let proposal = wallet.wallet.scan(&uri).await.unwrap();
    dapp.dapp.disconnect().await.unwrap();
    assert_eq!(within("the prompt to close", proposal.withdrawn()).await, EndReason::CodeExpired);
    assert_eq!(end_of(proposal.approve(approval()).await), EndReason::CodeExpired);
    assert_eq!(end_of(wallet.wallet.scan(&uri).await), EndReason::CodeExpired);
}

#[tokio::test]
async fn an_old_prompt_cannot_approve_a_later_code_that_reuses_its_channel() {
    let mut relay = relay(&[]).await;
    let dapp = DappEnd::new(dapp_options(&relay.url()).suite(Suite::Ecies)).await;
    let (uri, wallet) = (dapp.uri().await, WalletEnd::new().await);
    dapp.dapp.shutdown().await;
    let old = wallet.wallet.scan(&uri).await.unwrap();
    old.clone().refuse(RpcError::user_rejected()).await.unwrap();
    wallet.wallet.revoke(old.id()).await.unwrap();
    relay.restart().await;

    let later = wallet.wallet.scan(&uri.replace("Quiet", "Loud")).await.unwrap();
    assert_eq!((later.id(), later.dapp().name.as_str()), (old.id(), "Loud Heron Exchange"));
    assert_eq!(
        end_of(within("the verdict", old.approve(approval())).await),
        EndReason::CodeExpired
    );
}

#[tokio::test]
async fn a_refusal_reaches_the_dapp() {
    let relay = relay(&[]).await;
    for suite in SUITES {
        let (dapp, wallet) =
            (DappEnd::new(dapp_options(&relay.url()).suite(suite)).await, WalletEnd::new().await);
        wallet
            .wallet
            .scan(&dapp.uri().await)
            .await
            .unwrap()
            .refuse(RpcError::user_rejected())
            .await
            .unwrap();
        match end_of(within("the refusal", dapp.dapp.paired()).await) {
            EndReason::Refused(error) => assert_eq!((suite, error.code), (Suite::Native, 4001)),
            reason => {
                assert!(suite != Suite::Native && matches!(reason, EndReason::Peer(_)), "{reason}")
            }
        }
        assert_eq!(wallet.wallet.sessions().await, []);
    }
}

#[tokio::test]
async fn by_default_a_wallet_does_not_dial_the_loopback_relay_that_a_code_names() {
    let relay = relay(&[]).await;
    let (network, url) = crate::proxy::Network::before(relay.address()).await;
    let uri = DappEnd::new(dapp_options(&url)).await.uri().await;
    let backend = WalletEnd::open(WalletOptions::new(Metadata::default())).await;
    for uri in [
        uri.clone(),
        uri.replace("=http", "=https"),
        uri.replace("=http", "=https").replace("127.0.0.1", "localhost"),
    ] {
        assert!(
            matches!(backend.wallet.scan(&uri).await, Err(Error::RelayNotAllowed { .. })),
            "{uri}"
        );
    }
    assert_eq!(network.connections.load(std::sync::atomic::Ordering::SeqCst), 1, "only the dApp");
}
