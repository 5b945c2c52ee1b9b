//! The Rust client, with both sides in this process, through a relay on the other core. Sockets and
//! system calls count. There is no signer and no store.

use anyhow::{Context, Result, ensure};
use pairwire_client::{
    Approval, Capabilities, ChainId, Dapp, DappOptions, Json, Metadata, RelayPolicy, RelayUrl,
    Request, Wallet, WalletEvent, WalletEvents, WalletOptions,
};
use pairwire_test_support::PATIENCE;
use tokio::time::timeout;

use super::{Figures, PAYLOAD_BYTES};
use crate::report::Figure;
use crate::server::Server;
use crate::usage::{Cpu, cpu};

const PAIRINGS: u32 = 1000;
const REQUESTS: u32 = 20_000;
const METHOD: &str = "personal_sign";
const ACCOUNT: &str = "eip155:1:0x00000000000000000000000000000000000000aa";

pub fn measure() -> Figures {
    let server = Server::relay(&[])?;
    let relay: RelayUrl = format!("ws://127.0.0.1:{}", server.port).parse()?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(async { timeout(PATIENCE, pair_and_ask(relay)).await })?
}

async fn pair_and_ask(relay: RelayUrl) -> Figures {
    let pairing = cpu_for_each(PAIRINGS, async || Pair::new(&relay).await.map(drop)).await?;
    let mut pair = Pair::new(&relay).await?;
    let params = Json::encode(&["a".repeat(PAYLOAD_BYTES - r#"[""]"#.len())])?;
    let request = cpu_for_each(REQUESTS, async || pair.echo(&params).await).await?;
    Ok(vec![
        (Figure::Pairing, pairing.total),
        (Figure::UserPairing, pairing.user),
        (Figure::Request, request.total),
        (Figure::UserRequest, request.user),
    ])
}

async fn cpu_for_each(count: u32, mut step: impl AsyncFnMut() -> Result<()>) -> Result<Cpu> {
    let before = cpu(std::process::id())?;
    for _ in 0..count {
        step().await?;
    }
    Ok(cpu(std::process::id())?.each(before, count.into()))
}

struct Pair {
    dapp: Dapp,
    _wallet: Wallet,
    requests: WalletEvents,
}

impl Pair {
    /// Each side starts from nothing, and dials a socket of its own.
    async fn new(relay: &RelayUrl) -> Result<Self> {
        let (metadata, chain) = (Metadata::new("Bench", "https://example.org"), "eip155:1");
        let chain: ChainId = chain.parse()?;
        let options = DappOptions::new(relay.clone(), metadata.clone()).chain(chain.clone());
        let (dapp, _) = Dapp::open(options).await?;
        let options = WalletOptions::new(metadata).relays(RelayPolicy::none().allow(relay));
        let (wallet, requests) = Wallet::open(options).await?;
        let uri = dapp.uri().await?.context("a new dApp has no code")?;
        let supported = Capabilities::default().with_chains([chain]).with_methods([METHOD]);
        let approval = Approval::new(supported, [ACCOUNT.parse()?]);
        let session = wallet.scan(&uri.to_string()).await?.approve(approval).await?;
        ensure!(dapp.paired().await?.check_code == session.check_code, "the check codes differ");
        Ok(Self { dapp, _wallet: wallet, requests })
    }

    async fn echo(&mut self, params: &Json) -> Result<()> {
        let pending = self.dapp.request(Request::new(METHOD, params.clone()));
        let request = loop {
            let event = self.requests.next().await.context("the wallet has stopped")?;
            if let WalletEvent::Request(request) = event {
                break request;
            }
        };
        let result = request.params().clone();
        request.respond(Ok(result)).await?;
        ensure!(pending.await? == *params, "the answer was changed");
        Ok(())
    }
}
