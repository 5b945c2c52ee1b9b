//! QRL Connect's two suites, `ecies` and `pqp3`, on its Socket.IO dialect.
//!
//! Neither end acknowledges anything to the other, so delivery is only as good as the relay's.

mod cipher;
mod dapp;
mod message;
mod post;
mod pqp3;
mod uri;
mod wallet;

pub use dapp::QrlDapp;
pub use message::chain_number;
pub use uri::QrlUri;
pub use wallet::QrlWallet;
