//! Requests that expire or are cancelled with the prompt open.

use std::time::Duration;

use pairwire_client::*;
use pairwire_test_support::within;

use crate::ends::*;

async fn is_refused_as(request: IncomingRequest, reason: Withdrawn) {
    assert_eq!(within("the wallet to be told", request.withdrawn()).await, reason);
    assert_eq!(request.commit().await, Err(reason));
    assert_eq!(request.respond(Ok(Json::null())).await, Err(RespondError::Withdrawn(reason)));
}

#[tokio::test]
async fn an_expired_request_is_withdrawn_and_its_outcome_is_unknown_never_rejected() {
    let relay = relay(&[]).await;
    let mut pair = Pair::at(&relay.url(), Suite::Native).await;
    let pending = pair.dapp.dapp.request(numbered(1).timeout(Duration::from_secs(4)));
    let request = pair.wallet.request().await;
    let error = outcome(pending).await.unwrap_err();
    assert_eq!((&error, error.code()), (&RequestError::TimedOut { sent: true }, -32050));
    assert!(error.to_string().contains("outcome unknown"), "{error}");
    is_refused_as(request, Withdrawn::Expired).await;
    pair.works().await;
}

#[tokio::test]
async fn a_request_is_withdrawn_when_it_is_cancelled_dropped_or_cancelled_by_tag() {
    let relay = relay(&[]).await;
    let mut pair = Pair::at(&relay.url(), Suite::Native).await;
    let [mut cancelled, dropped, tagged] =
        [0, 1, 2].map(|number| pair.dapp.dapp.request(numbered(number)));
    let showing =
        [pair.wallet.request().await, pair.wallet.request().await, pair.wallet.request().await];
    cancelled.cancel();
    drop(dropped);
    pair.dapp.dapp.cancel("2");
    for pending in [cancelled, tagged] {
        assert_eq!(outcome(pending).await, Err(RequestError::Cancelled { sent: true }));
    }
    for request in showing {
        is_refused_as(request, Withdrawn::Cancelled).await;
    }
    pair.works().await;
}

#[tokio::test]
async fn a_request_that_never_left_says_so() {
    let relay = relay(&[]).await;
    let dapp = DappEnd::new(dapp_options(&relay.url())).await;
    let error = outcome(dapp.dapp.request(numbered(1).timeout(Duration::from_millis(1))))
        .await
        .unwrap_err();
    assert_eq!((error.code(), error.outcome_unknown()), (-32051, false));
    Pair::of(dapp, WalletEnd::new().await).await.works().await;
}
