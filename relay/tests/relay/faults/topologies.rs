//! Sentinel and Cluster.

use std::time::Duration;

use pairwire_proto::Seat::Wallet;
use pairwire_proto::wire::{ErrorCode, RelayFrame};
use pairwire_test_support::{
    RedisCluster, RedisSentinel, RedisServer, RelayProcess, command, random_key, until,
};

use super::{load, two_nodes};
use crate::settings::assert_refused;
use crate::traffic::Traffic;

#[tokio::test]
async fn a_failover_that_loses_confirmed_writes_renews_every_epoch_and_the_ends_lose_nothing() {
    let mut redis = RedisSentinel::start().await;
    let nodes = two_nodes(&redis.url(), &[]).await;
    let traffic = load(&nodes).await;
    // The replica falls behind for good, so that the master dies with writes that only it has.
    redis.master.cli(&["ACL", "SETUSER", "default", "-psync", "-sync"]).await;
    assert_eq!(redis.master.cli(&["CLIENT", "KILL", "TYPE", "replica"]).await, "1");
    traffic.progress().await;
    redis.master.process.kill();
    let tally = traffic.finish().await;
    assert!(redis.replica.cli(&["ROLE"]).await.starts_with("master"));
    assert_eq!(tally.new_epochs, 24);
}

#[tokio::test]
async fn a_cluster_of_three_masters_serves_even_while_slots_move() {
    let cluster = RedisCluster::start().await;
    let nodes = two_nodes(&cluster.url(), &[]).await;
    let traffic = Traffic::start(&[&nodes[0], &nodes[1]], 40, Duration::from_millis(100)).await;
    for master in &cluster.masters {
        assert!(master.cli(&["KEYS", "pw1:{*}"]).await.contains("native"));
    }
    assert_eq!(traffic.tally().new_epochs, 0);
    move_busy_slots(&cluster.masters[0], &cluster.masters[1]).await;
    assert!(traffic.finish().await.new_epochs > 0);

    let mut single = command("pairwire-relay");
    let output = single.args(["--listen", "127.0.0.1:0", "--store", &cluster.masters[0].url()]);
    let complaint = String::from_utf8(output.output().unwrap().stderr).unwrap();
    assert!(complaint.contains("setting store") && complaint.contains("redis+cluster://"));
}

#[tokio::test]
async fn a_clusters_replica_takes_over_from_a_killed_master() {
    let mut cluster = RedisCluster::start().await;
    let replica = cluster.add_replica().await;
    let nodes = two_nodes(&cluster.url(), &[]).await;
    let traffic = Traffic::start(&[&nodes[0], &nodes[1]], 40, Duration::from_millis(100)).await;
    // It is the only one that the URL names.
    cluster.masters[0].process.kill();
    assert_eq!(replica.cli(&["CLUSTER", "FAILOVER", "TAKEOVER"]).await, "OK");
    assert!(traffic.finish().await.new_epochs > 0);
    tokio::join!(nodes[0].ready(), nodes[1].ready());
}

#[tokio::test]
async fn emptying_any_one_master_is_told_to_idle_clients() {
    let cluster = RedisCluster::start().await;
    // Long, so that the roster has no cause to have anyone read.
    let flags = ["--store", &cluster.url(), "--node-timeout", "1h", "--store-timeout", "1m"];
    let relay = RelayProcess::start(&flags).await;
    relay.ready().await;
    let mut idle = relay.client().await;
    for slot in 1..=60 {
        idle.join(slot, &random_key(), Wallet).await;
    }
    for master in &cluster.masters {
        let channels = master.cli(&["KEYS", "pw1:{*}"]).await.lines().count();
        master.cli(&["FLUSHALL"]).await;
        for _ in 0..channels {
            let frame = idle.frame().await;
            assert!(matches!(frame, RelayFrame::Error { code: ErrorCode::NOT_JOINED, .. }));
        }
    }
}

#[tokio::test]
async fn sentinels_and_their_master_may_have_passwords_of_their_own() {
    let master = RedisServer::start(&["--requirepass", "of master"]).await;
    let sentinel = RedisServer::start(&["--sentinel"]).await;
    sentinel
        .cli(&["SENTINEL", "MONITOR", "main", "127.0.0.1", &master.port.to_string(), "1"])
        .await;
    sentinel.cli(&["ACL", "SETUSER", "default", ">of sentinel"]).await;
    let url =
        |query| format!("redis+sentinel://:of%20master@127.0.0.1:{}/main{query}", sentinel.port);
    RelayProcess::start(&["--store", &url("?sentinel_password=of%20sentinel")]).await.ready().await;
    for query in ["", "?sentinel_password=hunter2"] {
        assert_refused(&["--store", &url(query), "--store-timeout", "1m"], "setting store").await;
    }
}

/// Moves the slots of up to three channels, as `redis-cli --cluster reshard` does.
async fn move_busy_slots(from: &RedisServer, to: &RedisServer) {
    let (from_id, to_id) =
        (from.cli(&["CLUSTER", "MYID"]).await, to.cli(&["CLUSTER", "MYID"]).await);
    let port = to.port.to_string();
    for key in from.cli(&["KEYS", "pw1:{*}"]).await.lines().take(3) {
        let slot = from.cli(&["CLUSTER", "KEYSLOT", key]).await;
        to.cli(&["CLUSTER", "SETSLOT", &slot, "IMPORTING", &from_id]).await;
        from.cli(&["CLUSTER", "SETSLOT", &slot, "MIGRATING", &to_id]).await;
        until("the slot to be empty", async || {
            let keys = from.cli(&["CLUSTER", "GETKEYSINSLOT", &slot, "100"]).await;
            let migrate = ["MIGRATE", "127.0.0.1", &port, "", "0", "30000", "KEYS"];
            from.cli(&migrate.into_iter().chain(keys.lines()).collect::<Vec<_>>()).await;
            keys.is_empty()
        })
        .await;
        for master in [to, from] {
            master.cli(&["CLUSTER", "SETSLOT", &slot, "NODE", &to_id]).await;
        }
    }
}
