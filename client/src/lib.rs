//! The Pairwire client.
