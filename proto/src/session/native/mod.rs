//! The native suite on the native wire, as `docs/protocol.md` specifies them.

mod cipher;
mod dapp;
mod dapp_pairing;
mod envelope;
mod handshake;
mod lane;
mod message;
mod uri;
#[cfg(test)]
mod vectors;
mod wallet;
mod wallet_pairing;

pub use dapp::NativeDapp;
pub use uri::NativeUri;
pub use wallet::NativeWallet;
