//! A wallet with a throwaway key: pairs with one dApp, and signs whatever it asks until it leaves.
//!
//! `cargo run -p pairwire-client --features service --example wallet -- 'pairwire://pair?…'`

use pairwire_client::service::{ApproveAll, Keyring, Service, ServiceOptions};
use pairwire_client::signer::{Algorithm, LocalKey};
use pairwire_client::text::printable;
use pairwire_client::{Metadata, RelayPolicy, WalletEvent, WalletOptions};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let uri = std::env::args().nth(1).ok_or("give the dApp's pairing code")?;
    let keyring = Keyring::default();
    keyring.add(LocalKey::generate(Algorithm::Secp256k1))?;
    let metadata = Metadata::new("My wallet", "https://wallet.example");
    let wallet = WalletOptions::new(metadata).relays(RelayPolicy::default().allow_loopback());
    // A real wallet gives an `Approver` that asks its owner.
    let (service, mut events) =
        Service::open(wallet, ServiceOptions::new(keyring).approver(ApproveAll)).await?;

    let proposal = service.wallet().scan(&uri).await?;
    println!("pairing with a dApp that calls itself {}", printable(&proposal.dapp().name));
    service.pair(proposal).await?;
    while let Some(event) = events.next().await {
        if let WalletEvent::Ended { reason, .. } = event {
            println!("{reason}");
            break;
        }
        service.handle(event);
    }
    Ok(())
}
