//! The largest payload passes, and one byte more fails by name and harms nothing.

use pairwire_client::limits::{MAX_JSON_BYTES, QRL_MAX_JSON_BYTES};
use pairwire_client::*;

use crate::ends::*;

/// A JSON array of exactly this many bytes.
fn json_of(bytes: usize) -> Json {
    let text: String = ('a'..='z').cycle().take(bytes - 4).collect();
    format!("[\"{text}\"]").parse().unwrap()
}

async fn holds_at(limit: usize, suite: Suite, relay_flags: &[&str]) {
    let relay = relay(relay_flags).await;
    let mut pair = Pair::at(&relay.url(), suite).await;
    let pending = pair.dapp.dapp.request(Request::new(METHOD, json_of(limit)));
    echo(pair.wallet.request().await).await;
    assert_eq!(outcome(pending).await.unwrap(), json_of(limit));

    let error = outcome(pair.dapp.dapp.request(Request::new(METHOD, json_of(limit + 1))))
        .await
        .unwrap_err();
    assert_eq!(error, RequestError::TooLarge { size: limit + 1, limit });
    assert!(error.to_string().contains(&limit.to_string()), "{error}");

    let pending = pair.dapp.dapp.request(numbered(1));
    let Err(RespondError::TooLarge(error)) =
        pair.wallet.request().await.respond(Ok(json_of(limit + 1))).await
    else {
        panic!()
    };
    assert!(error.code == -32005 && error.message.contains(&limit.to_string()), "{error}");
    assert_eq!(outcome(pending).await, Err(RequestError::Wallet(error)));
    pair.works().await;
}

#[tokio::test]
async fn the_native_limit_holds_to_the_byte() {
    assert_eq!(MAX_JSON_BYTES, 1_044_480);
    holds_at(MAX_JSON_BYTES, Suite::Native, &[]).await;
}

#[tokio::test]
async fn a_relays_lower_limit_holds_to_the_byte() {
    holds_at(20_000 - 4096, Suite::Native, &["--max-payload", "20000"]).await;
}

#[tokio::test]
async fn the_qrl_limit_holds_to_the_byte() {
    holds_at(QRL_MAX_JSON_BYTES, Suite::Ecies, &[]).await;
    holds_at(QRL_MAX_JSON_BYTES, Suite::Pqp3, &[]).await;
}

#[tokio::test]
async fn more_than_a_mailbox_holds_waits_its_turn_for_a_sleeping_wallet() {
    let relay = relay(&["--mailbox-messages", "4"]).await;
    let mut pair = Pair::at(&relay.url(), Suite::Native).await;
    pair.wallet.wallet.shutdown().await;
    let pending: Vec<_> = (0..12).map(|number| pair.dapp.dapp.request(numbered(number))).collect();
    pairwire_test_support::until("a refusal", async || {
        relay.metric("pairwire_refusals_total", "mailbox_full").await > 0.0
    })
    .await;
    pair.wallet.wake().await;
    pair.answers_all(pending).await;
}

#[tokio::test]
async fn big_numbers_stay_exact() {
    let relay = relay(&[]).await;
    for suite in SUITES {
        let mut pair = Pair::at(&relay.url(), suite).await;
        let exact: Json =
            "[123456789012345678901234567890, 1.10, {\"b\":1,\"a\":2}]".parse().unwrap();
        let pending = pair.dapp.dapp.request(Request::new(METHOD, exact.clone()));
        echo(pair.wallet.request().await).await;
        assert_eq!(outcome(pending).await.unwrap().as_str(), exact.as_str());
    }
}

#[tokio::test]
async fn a_wallets_news_does_not_pile_up_at_a_dapp_that_reads_no_events() {
    let relay = relay(&[]).await;
    let mut pair = Pair::at(&relay.url(), Suite::Native).await;
    const CHANGES: usize = 1500;
    for number in 1..=CHANGES {
        let accounts = vec![account(&number.to_string())];
        pair.wallet.wallet.set_accounts(pair.id, accounts.clone()).await.unwrap();
        if number % 10 == 0 {
            // A round trip, so that the wallet never holds changes back and merges them itself.
            pair.works().await;
        }
    }
    let (newest, mut told) = ([account(&CHANGES.to_string())], 0);
    let count = |event| {
        let DappEvent::AccountsChanged(accounts) = event else { return None };
        told += 1;
        (accounts == newest).then_some(())
    };
    pair.dapp.event(count).await;
    assert!(told < 1100, "{told}");
}

#[tokio::test]
async fn the_most_requests_for_a_chain_that_the_suite_cannot_carry_all_fail() {
    let relay = relay(&[]).await;
    let dapp = DappEnd::new(dapp_options(&relay.url()).suite(Suite::Pqp3)).await;
    let ask = |number| dapp.dapp.request(numbered(number).chain(ChainId::eip155(10)));
    let pending: Vec<_> = (0..limits::MAX_OPEN_REQUESTS).map(ask).collect();
    let mut pair = Pair::of(dapp, WalletEnd::new().await).await;
    for pending in pending {
        assert_eq!(outcome(pending).await.unwrap_err().code(), RpcError::CHAIN_DISCONNECTED);
    }
    pair.works().await;
}
