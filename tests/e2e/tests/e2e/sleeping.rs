//! Browser and wallet share one phone, so only one of them is awake at a time.

use pairwire_client::*;

use crate::ends::*;

#[tokio::test]
async fn pairing_a_request_and_its_answer_pass_with_the_two_never_online_together() {
    let relay = relay(&[]).await;
    for suite in SUITES {
        let mut dapp = DappEnd::new(dapp_options(&relay.url()).suite(suite)).await;
        let uri = dapp.uri().await;
        dapp.dapp.shutdown().await;

        let mut wallet = WalletEnd::new().await;
        let at_wallet = wallet.approve(&uri).await;
        wallet.wallet.shutdown().await;

        dapp.wake().await;
        let at_dapp = dapp
            .event(|event| if let DappEvent::Connected(info) = event { Some(info) } else { None })
            .await;
        assert_eq!(
            (at_dapp.id, &at_dapp.check_code, &at_dapp.accounts),
            (at_wallet.id, &at_wallet.check_code, &at_wallet.accounts)
        );
        dapp.dapp.submit(numbered(7)).unwrap();
        dapp.dapp.shutdown().await;

        wallet.wake().await;
        let request = wallet.request().await;
        assert_eq!(request.session().peer.name, DAPP_NAME);
        echo(request).await;
        wallet.wallet.shutdown().await;

        dapp.wake().await;
        let (tag, outcome) = dapp.settled().await;
        assert_eq!((tag.as_str(), number_of(&outcome.unwrap())), ("7", 7), "{suite}");
    }
}

#[tokio::test]
async fn three_requests_to_a_sleeping_wallet_arrive_once_and_in_order() {
    let relay = relay(&[]).await;
    for suite in SUITES {
        let mut pair = Pair::at(&relay.url(), suite).await;
        pair.wallet.wallet.shutdown().await;
        pair.dapp.reaches(Status::Waiting).await;
        let pending = [0, 1, 2].map(|number| pair.dapp.dapp.request(numbered(number)));

        pair.wallet.wake().await;
        pair.answers_in_turn(pending).await;
        pair.works().await;
    }
}

#[tokio::test]
async fn a_sleeper_learns_of_a_disconnect_after_the_buffer_and_the_channel_have_expired() {
    let relay = relay(&["--buffer-ttl", "1s", "--channel-ttl", "1s"]).await;
    let mut pairs = Vec::new();
    for suite in SUITES {
        let (first, second) =
            (Pair::at(&relay.url(), suite).await, Pair::at(&relay.url(), suite).await);
        first.wallet.wallet.shutdown().await;
        first.dapp.dapp.submit(numbered(1)).unwrap();
        first.dapp.dapp.disconnect().await.unwrap();
        second.dapp.dapp.shutdown().await;
        second.wallet.wallet.revoke(second.id).await.unwrap();
        pairs.push((first, second));
    }
    // The relay's own clock has to pass both lifetimes.
    tokio::time::sleep(std::time::Duration::from_secs(3)).await;

    for (mut first, mut second) in pairs {
        first.wallet.wake().await;
        assert!(matches!(first.wallet.ended().await, EndReason::Peer(_)));
        assert_eq!(first.wallet.wallet.sessions().await, []);
        second.dapp.wake().await;
        assert!(matches!(second.dapp.ended().await, EndReason::Peer(_)));
        assert_eq!(second.dapp.dapp.status(), Status::Disconnected);
    }
}

#[tokio::test]
async fn an_answer_given_before_a_disconnect_still_reaches_the_sleeping_dapp() {
    let relay = relay(&[]).await;
    let mut pair = Pair::at(&relay.url(), Suite::Native).await;
    [1, 2].into_iter().for_each(|number| pair.dapp.dapp.submit(numbered(number)).unwrap());
    pair.dapp.dapp.shutdown().await;
    let (first, second) = (pair.wallet.request().await, pair.wallet.request().await);
    echo(first).await;
    pair.wallet.wallet.revoke(pair.id).await.unwrap();
    assert_eq!(second.commit().await, Err(Withdrawn::SessionEnded));

    pair.dapp.wake().await;
    assert_eq!(number_of(&pair.dapp.settled().await.1.unwrap()), 1);
    let unanswered = pair.dapp.settled().await.1.unwrap_err();
    assert_eq!((unanswered.code(), unanswered.outcome_unknown()), (4900, true));
    assert_eq!(pair.dapp.ended().await, EndReason::Peer("the wallet disconnected".into()));
    assert_eq!(
        outcome(pair.dapp.dapp.request(numbered(3))).await,
        Err(RequestError::Disconnected { sent: false })
    );
}
