//! A dApp: shows a pairing code, and asks the wallet that scans it for a signature.
//!
//! `cargo run -p pairwire-client --example dapp -- http://127.0.0.1:8080`

use pairwire_client::{ChainId, Dapp, DappOptions, Metadata, Request};
use serde_json::json;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let relay = std::env::args().nth(1).ok_or("give the relay's URL")?.parse()?;
    let metadata = Metadata::new("My dApp", "https://dapp.example");
    let (dapp, _events) =
        Dapp::open(DappOptions::new(relay, metadata).chain(ChainId::eip155(1))).await?;
    if let Some(uri) = dapp.uri().await? {
        println!("{uri}"); // Show it as a QR code.
    }

    let session = dapp.paired().await?;
    let account = *session.addresses().first().ok_or("the wallet shares no account")?;
    let signature = dapp.request(Request::new("personal_sign", json!(["0x6869", account]))).await?;
    println!("{}", signature.decode::<String>()?);
    Ok(dapp.disconnect().await?)
}
