//! The contenders, each started afresh on loopback and pinned to the server's core.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use clap::ValueEnum;
use pairwire_test_support::{PATIENCE, Process, command, free_port};
use tempfile::NamedTempFile;

use crate::usage::{self, Cpu};

const SERVER_CORE: &str = "0";
const PACKAGE: &str = env!("CARGO_MANIFEST_DIR");

/// The limiter runs for every message, but all the load comes from one address.
const HIGH_LIMITS: [&str; 5] = [
    "--max-sockets-per-address=100000",
    "--connects-per-minute=1000000000",
    "--joins-per-minute=1000000000",
    "--messages-per-minute=1000000000",
    "--bytes-per-minute=4000MiB",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, ValueEnum)]
pub enum Contender {
    /// Pairwire's native wire.
    Native,
    /// Pairwire's Socket.IO dialect.
    Socketio,
    /// NATS over WebSocket.
    Nats,
    /// A Socket.IO forwarder on Node.
    Node,
    /// A bare uWebSockets forwarder on Bun.
    Floor,
}

impl Contender {
    pub fn name(self) -> &'static str {
        match self {
            Self::Native => "Pairwire native",
            Self::Socketio => "Pairwire Socket.IO",
            Self::Nats => "NATS",
            Self::Node => "Node Socket.IO",
            Self::Floor => "uWebSockets",
        }
    }

    pub fn start(self) -> Result<Server> {
        let port = free_port();
        let forwarder = |runtime: &str, script: &str| {
            let script = format!("{PACKAGE}/forwarders/{script}.js");
            Server::start(pinned(runtime).arg(script).arg(port.to_string()), port)
        };
        match self {
            Self::Native | Self::Socketio => Server::relay(&[]),
            Self::Nats => Server::nats(port),
            Self::Node => forwarder("node", "socketio"),
            Self::Floor => forwarder(&format!("{PACKAGE}/node_modules/.bin/bun"), "bare"),
        }
    }
}

/// Dropping it kills it.
pub struct Server {
    pub port: u16,
    process: Process,
}

impl Server {
    pub fn relay(flags: &[&str]) -> Result<Self> {
        let (port, relay) = (free_port(), command("pairwire-relay"));
        let mut command = pinned(relay.get_program());
        for (inherited, _) in relay.get_envs() {
            command.env_remove(inherited);
        }
        command.arg(format!("--listen=127.0.0.1:{port}")).args(HIGH_LIMITS).args(flags);
        Self::start(&mut command, port)
    }

    pub fn redis() -> Result<Self> {
        let (port, mut command) = (free_port(), pinned("redis-server"));
        command.args(["--bind", "127.0.0.1", "--save", "", "--port", &port.to_string()]);
        Self::start(&mut command, port)
    }

    fn nats(port: u16) -> Result<Self> {
        let mut settings = NamedTempFile::new()?;
        writeln!(settings, "listen: 127.0.0.1:{}", free_port())?;
        writeln!(settings, "websocket {{ listen: \"127.0.0.1:{port}\", no_tls: true }}")?;
        Self::start(pinned("nats-server").arg("--config").arg(settings.path()), port)
    }

    fn start(command: &mut Command, port: u16) -> Result<Self> {
        let (process, started) = (Process::spawn(command), Instant::now());
        while TcpStream::connect((Ipv4Addr::LOCALHOST, port)).is_err() {
            let logs = process.stderr() + &process.stdout();
            ensure!(started.elapsed() < PATIENCE, "{command:?} does not listen: {logs}");
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(Self { port, process })
    }

    pub fn cpu(&self) -> Result<Cpu> {
        usage::cpu(self.process.id())
    }

    pub fn resident_bytes(&self) -> Result<f64> {
        usage::resident_bytes(self.process.id())
    }
}

/// Sends a request after which the server hangs up, and returns its whole answer.
pub fn ask(port: u16, request: &str) -> Result<String> {
    let (mut stream, mut answer) =
        (TcpStream::connect((Ipv4Addr::LOCALHOST, port))?, String::new());
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.write_all(request.as_bytes())?;
    stream.read_to_string(&mut answer)?;
    Ok(answer)
}

fn pinned(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new("taskset");
    command.args(["--cpu-list", SERVER_CORE]).arg(program);
    command.env("NODE_ENV", "production").env("DO_NOT_TRACK", "1");
    command
}
