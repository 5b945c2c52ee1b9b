//! The outside dialects, spoken by hand, for what their real clients would never send.
//! `tests/interop` has those clients.

mod qrl;
mod qrl_polling;
mod radix;
pub mod raw;
mod walletconnect;
