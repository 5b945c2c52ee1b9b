//! Sentinel and Cluster.

use std::time::Duration;

use pairwire_test_support::{RedisCluster, RedisSentinel, RedisServer, command, until};

use super::{load, two_nodes};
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
