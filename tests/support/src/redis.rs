//! Real Redis servers: alone, under Sentinel, and as a cluster.

use std::fs::File;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::{Process, free_port, until, within};

/// One `redis-server`, which saves only when told to and keeps its port across restarts.
pub struct RedisServer {
    /// The current run.
    pub process: Process,
    /// Its port on 127.0.0.1.
    pub port: u16,
    flags: Vec<String>,
    folder: TempDir,
}

impl RedisServer {
    /// Starts a server with these extra flags, in which `{port}` stands for its port and
    /// `{other port}` for another free one.
    pub async fn start(flags: &[&str]) -> Self {
        loop {
            let (port, folder) = (free_port(), TempDir::new().unwrap());
            std::fs::write(folder.path().join("redis.conf"), "").unwrap();
            let flags = ["--port", "{port}", "--bind", "127.0.0.1"].iter().chain(flags);
            let flags: Vec<_> = flags
                .map(|flag| flag.replace("{port}", &port.to_string()))
                .map(|flag| flag.replace("{other port}", &free_port().to_string()))
                .collect();
            match launch(&folder, &flags).await {
                Ok(process) => return Self { process, port, flags, folder },
                Err(logs) => assert!(logs.contains("in use"), "Redis did not start: {logs}"),
            }
        }
    }

    /// Kills it if it still runs, and starts it again from its last `SAVE`, or empty.
    pub async fn restart(&mut self) {
        self.process.kill();
        self.process = launch(&self.folder, &self.flags).await.unwrap();
    }

    /// The value for `--store`.
    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    /// What `redis-cli` prints for these arguments.
    pub async fn cli(&self, arguments: &[&str]) -> String {
        self.run_cli(arguments, Stdio::null()).await
    }

    /// Runs a file of commands, one a line.
    pub async fn load(&self, path: &str) {
        self.run_cli(&[], File::open(path).unwrap().into()).await;
    }

    async fn run_cli(&self, arguments: &[&str], input: Stdio) -> String {
        let mut cli = tokio::process::Command::new("redis-cli");
        cli.args(["-h", "127.0.0.1", "-p", &self.port.to_string()]).args(arguments);
        let output = within("redis-cli", cli.stdin(input).kill_on_drop(true).output()).await;
        String::from_utf8_lossy(&output.unwrap().stdout).trim().to_owned()
    }

    async fn until_it_says(&self, arguments: &[&str], text: &str) {
        until(text, async || self.cli(arguments).await.contains(text)).await;
    }
}

/// A master, its replica, and one sentinel that fails over after three seconds of silence.
pub struct RedisSentinel {
    /// The first master.
    pub master: RedisServer,
    /// Takes over from it.
    pub replica: RedisServer,
    sentinel: RedisServer,
}

impl RedisSentinel {
    /// Returns once a failover is possible.
    pub async fn start() -> Self {
        let master = RedisServer::start(&["--repl-diskless-sync-delay", "0"]).await;
        let port = master.port.to_string();
        let replica = RedisServer::start(&["--replicaof", "127.0.0.1", &port]).await;
        replica.until_it_says(&["INFO", "replication"], "master_link_status:up").await;
        let sentinel = RedisServer::start(&["--sentinel"]).await;
        sentinel.cli(&["SENTINEL", "MONITOR", "main", "127.0.0.1", &port, "1"]).await;
        let timing = ["down-after-milliseconds", "3000", "failover-timeout", "5000"];
        sentinel.cli(&[&["SENTINEL", "SET", "main"], &timing[..]].concat()).await;
        sentinel.until_it_says(&["SENTINEL", "REPLICAS", "main"], "master-link-status\nok").await;
        Self { master, replica, sentinel }
    }

    /// The value for `--store`.
    pub fn url(&self) -> String {
        format!("redis+sentinel://127.0.0.1:{}/main", self.sentinel.port)
    }
}

/// Three masters that share the hash slots.
pub struct RedisCluster {
    /// In order of their slots.
    pub masters: Vec<RedisServer>,
}

impl RedisCluster {
    /// Returns once every master serves.
    pub async fn start() -> Self {
        let mut masters: Vec<RedisServer> = Vec::new();
        for [first, last] in [["0", "5460"], ["5461", "10922"], ["10923", "16383"]] {
            let master = Self::meet(&masters).await;
            master.cli(&["CLUSTER", "ADDSLOTSRANGE", first, last]).await;
            masters.push(master);
        }
        for master in &masters {
            master.until_it_says(&["CLUSTER", "INFO"], "cluster_state:ok").await;
        }
        Self { masters }
    }

    /// A replica of the first master, once it is in step and known to all.
    pub async fn add_replica(&self) -> RedisServer {
        let replica = Self::meet(&self.masters).await;
        let id = self.masters[0].cli(&["CLUSTER", "MYID"]).await;
        replica.until_it_says(&["CLUSTER", "REPLICATE", &id], "OK").await;
        replica.until_it_says(&["INFO", "replication"], "master_link_status:up").await;
        replica.until_it_says(&["CLUSTER", "INFO"], "cluster_state:ok").await;
        for master in &self.masters {
            master.until_it_says(&["CLUSTER", "REPLICAS", &id], "slave").await;
        }
        replica
    }

    /// The value for `--store`. It names only the first master.
    pub fn url(&self) -> String {
        format!("redis+cluster://127.0.0.1:{}", self.masters[0].port)
    }

    async fn meet(others: &[RedisServer]) -> RedisServer {
        let flags = "--repl-diskless-sync-delay 0 --cluster-enabled yes --cluster-port";
        let flags: Vec<_> = flags.split(' ').chain(["{other port}"]).collect();
        let server = RedisServer::start(&flags).await;
        let (port, bus_port) = (server.port.to_string(), server.flags.last().unwrap());
        for other in others {
            other.cli(&["CLUSTER", "MEET", "127.0.0.1", &port, bus_port]).await;
        }
        server
    }
}

/// Returns the logs if the server exits instead.
async fn launch(folder: &TempDir, flags: &[String]) -> Result<Process, String> {
    let mut command = Command::new("redis-server");
    command.current_dir(folder).args(["redis.conf", "--save", ""]).args(flags);
    let mut process = Process::spawn(&mut command);
    while let Some(line) = process.next_line().await {
        if line.contains("Ready to accept") || line.contains("Sentinel ID is") {
            return Ok(process);
        }
    }
    Err(process.stdout() + &process.stderr())
}
