//! The Pairwire client.

mod family;

pub use family::Family;
